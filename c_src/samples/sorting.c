/* Sorts each set of samples, and sums its mass from both ends, so that a light sample far out keeps its digits. */
#include "finom_samples.h"

#include <math.h>
#include <string.h>

#include "simplex/sum.h"
#include "support/arena.h"
#include "support/pool.h"

enum {
    SAMPLE_WORK = 8,    /* the work for each sample, which sets the number of threads */
    MOST_TO_INSERT = 24 /* a bucket with more samples is sorted by merging */
};

typedef struct {
    double value;
    int64_t index; /* among the given samples */
} sample;

/* What one task needs to sort a set. Each array has room for the largest one. */
typedef struct {
    sample *samples, *spare;
    int64_t *bucket_ends;
} scratch;

static void insertion_sort(sample *samples, int64_t count) {
    for (int64_t i = 1; i < count; i++) {
        const sample moved = samples[i];
        int64_t place = i;
        for (; place > 0 && samples[place - 1].value > moved.value; place--) samples[place] = samples[place - 1];
        samples[place] = moved;
    }
}

static void merge_sort(sample *samples, int64_t count, sample *spare) {
    if (count <= MOST_TO_INSERT) {
        insertion_sort(samples, count);
        return;
    }
    const int64_t half = count / 2;
    merge_sort(samples, half, spare);
    merge_sort(samples + half, count - half, spare);
    memcpy(spare, samples, (size_t)half * sizeof(sample));
    for (int64_t left = 0, right = half, place = 0; left < half; place++)
        samples[place] = right < count && samples[right].value < spare[left].value ? samples[right++] : spare[left++];
}

/* Deals the samples into as many buckets of equal width, which leaves most of them next to their places. So the time is
   linear for a smooth distribution, and that of a merge sort at worst. */
static void sort_values(const double *values, int64_t start, int64_t count, scratch room) {
    double lowest = INFINITY, highest = -INFINITY;
    for (int64_t i = 0; i < count; i++) {
        lowest = values[i] < lowest ? values[i] : lowest;
        highest = values[i] > highest ? values[i] : highest;
    }
    const double buckets_per_length = (double)(count - 1) / (highest - lowest);
    const double scale = isfinite(buckets_per_length) ? buckets_per_length : 0;

    int64_t *ends = room.bucket_ends; /* first the size of each bucket, then where its next sample goes */
    memset(ends, 0, (size_t)count * sizeof *ends);
    for (int64_t i = 0; i < count; i++) ends[(int64_t)((values[i] - lowest) * scale)]++;
    int64_t fullest = 0;
    for (int64_t bucket = 0, before = 0; bucket < count; bucket++) {
        const int64_t size = ends[bucket];
        ends[bucket] = before;
        before += size;
        fullest = larger(fullest, size);
    }
    for (int64_t i = 0; i < count; i++)
        room.samples[ends[(int64_t)((values[i] - lowest) * scale)]++] = (sample){values[i], start + i};

    if (fullest > MOST_TO_INSERT)
        for (int64_t bucket = 0, begin = 0; bucket < count; begin = ends[bucket++])
            merge_sort(room.samples + begin, ends[bucket] - begin, room.spare);
    else
        insertion_sort(room.samples, count);
}

static inline double weight_of(const double *weights, sample s) { return weights ? weights[s.index] : 1; }

/* Fills in the `tails` of one sorted set, and returns the place of its median. */
static int64_t sum_tails(const sample *samples, int64_t count, const double *weights, double *tails) {
    exact_sum whole = {0}, below = {0}, above = {0};
    for (int64_t i = 0; i < count; i++) add_term(&whole, weight_of(weights, samples[i]));
    const double total = total_of(whole);

    int64_t median = 0;
    for (; median < count - 1; median++) {
        add_term(&below, weight_of(weights, samples[median]));
        const double share = total_of(below) / total;
        if (share >= 0.5) break;
        tails[median + 1] = share;
    }
    for (int64_t gap = count - 1; gap > median; gap--) {
        add_term(&above, weight_of(weights, samples[gap]));
        const double share = total_of(above) / total;
        tails[gap] = share < 0.5 ? share : 0.5;
    }
    tails[0] = tails[count] = -1;
    return median;
}

typedef struct {
    finom_given_sets given;
    finom_sorted_sets sorted;
    int64_t first;  /* the number of the first set */
    scratch *rooms; /* by task */
} sorting;

static void sort_sets(void *context, int task, int64_t begin, int64_t end) {
    const sorting *s = context;
    const sample *samples = s->rooms[task].samples;
    for (int64_t set = s->first + begin; set < s->first + end; set++) {
        const int64_t start = s->sorted.starts[set], count = s->sorted.starts[set + 1] - start;
        sort_values(s->given.values + start, start, count, s->rooms[task]);
        for (int64_t i = 0; i < count; i++) s->sorted.values[start + i] = samples[i].value;
        if (s->sorted.columns)
            for (int64_t i = 0; i < count; i++) s->sorted.columns[start + i] = s->given.columns[samples[i].index];
        s->sorted.medians[set] = sum_tails(samples, count, s->given.weights, s->sorted.tails + start + set);
    }
}

bool finom_sort_samples(finom_given_sets given, finom_sorted_sets sorted, int64_t first, int64_t end, int threads) {
    int64_t longest = 1;
    for (int64_t set = first; set < end; set++) longest = larger(longest, sorted.starts[set + 1] - sorted.starts[set]);
    const int64_t size = sorted.starts[end] - sorted.starts[first];

    /* Sets of very unequal sizes get fewer tasks, which keeps the scratch space in proportion to all samples. */
    const int tasks = count_tasks(threads, smaller(end - first, 2 * size / longest), SAMPLE_WORK * size);
    arena memory = {0};
    sorting s = {given, sorted, first, arena_take(&memory, tasks, sizeof(scratch))};
    for (int task = 0; task < tasks && !memory.failed; task++) {
        s.rooms[task].samples = arena_take(&memory, longest, sizeof(sample));
        s.rooms[task].spare = arena_take(&memory, longest / 2 + 1, sizeof(sample));
        s.rooms[task].bucket_ends = arena_take(&memory, longest, sizeof(int64_t));
    }
    const bool has_memory = !memory.failed;
    if (has_memory) run_tasks(sort_sets, &s, end - first, tasks);
    arena_release(&memory);
    return has_memory;
}
