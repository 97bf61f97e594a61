/* Finds the distinct points of a problem, and puts them in the order of a k-d tree. */
#include "points/metric.h"
#include "support/arena.h"
#include "support/pool.h"

enum { NONE = -1, SELECTION_WORK = 8 /* for each point, as the pool counts work */ };

/* The finaliser of SplitMix64 (Steele, Lea and Flood, 2014). */
static uint64_t scrambled(uint64_t x) {
    x = (x ^ x >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ x >> 27) * UINT64_C(0x94d049bb133111eb);
    return x ^ x >> 31;
}

static uint64_t hash_of(const double *row, int width) {
    uint64_t hash = 0;
    for (int k = 0; k < width; k++) {
        const double entry = row[k] == 0 ? 0 : row[k]; /* The two zeros are one number. */
        uint64_t pattern;
        memcpy(&pattern, &entry, sizeof pattern);
        hash = scrambled(hash + pattern + 1);
    }
    return hash;
}

static bool rows_agree(const double *x, const double *y, int width) {
    for (int k = 0; k < width; k++)
        if (x[k] != y[k]) return false;
    return true;
}

int64_t finom_number_rows(const double *rows, int64_t count, int width, int64_t *numbers, int64_t *firsts) {
    int64_t slots = 2, distinct = 0;
    while (slots < 2 * count) slots *= 2;
    arena memory = {0};
    int64_t *table = arena_take(&memory, slots, sizeof *table); /* of rows, with open addressing */
    if (!table) return -1;
    for (int64_t slot = 0; slot < slots; slot++) table[slot] = NONE;
    for (int64_t i = 0; i < count; i++) {
        const double *row = row_of(rows, i, width);
        int64_t slot = (int64_t)(hash_of(row, width) & (uint64_t)(slots - 1));
        while (table[slot] != NONE && !rows_agree(row, row_of(rows, table[slot], width), width))
            slot = (slot + 1) & (slots - 1);
        if (table[slot] == NONE) {
            table[slot] = firsts[distinct] = i;
            numbers[i] = distinct++;
        } else {
            numbers[i] = numbers[table[slot]];
        }
    }
    arena_release(&memory);
    return distinct;
}

/* ---- The k-d tree ---- */

typedef struct {
    double coordinate;
    int64_t row;
} keyed_row;

typedef struct {
    const finom_cloud *cloud;
    int height;
    int64_t *order;
    keyed_row *keyed; /* (size) */
} halving;

static int widest_axis(const finom_cloud *cloud, const int64_t *members, int64_t count) {
    enum { AXES_AT_ONCE = 8 }; /* a cache line of each row */
    int widest = 0;
    double widest_span = 0;
    for (int first = 0; first < cloud->ndim; first += AXES_AT_ONCE) {
        const int axes = (int)smaller(AXES_AT_ONCE, cloud->ndim - first);
        double low[AXES_AT_ONCE], high[AXES_AT_ONCE];
        for (int k = 0; k < axes; k++) low[k] = INFINITY, high[k] = -INFINITY;
        for (int64_t i = 0; i < count; i++) {
            const double *row = row_of(cloud->rows, members[i], cloud->width) + first;
            for (int k = 0; k < axes; k++) {
                low[k] = low[k] < row[k] ? low[k] : row[k];
                high[k] = high[k] > row[k] ? high[k] : row[k];
            }
        }
        for (int k = 0; k < axes; k++)
            if (high[k] - low[k] > widest_span) widest_span = high[k] - low[k], widest = first + k;
    }
    return widest;
}

/* Ties go by the row, so that no two keys are equal, and a line of a grid is cut in one place. */
INLINE bool comes_before(keyed_row x, keyed_row y) {
    return (x.coordinate < y.coordinate) | ((x.coordinate == y.coordinate) & (x.row < y.row));
}

/* Quickselect: brings the `wanted` smallest entries to the front. Its partition, Lomuto's, has no branch. */
static void select_smallest(keyed_row *entries, int64_t count, int64_t wanted) {
    for (uint64_t seed = 1; wanted > 0 && wanted < count; seed++) {
        const uint64_t chosen = (scrambled(seed) >> 32) * (uint64_t)count >> 32;
        const keyed_row pivot = entries[chosen];
        entries[chosen] = entries[count - 1];
        int64_t below = 0;
        for (int64_t i = 0; i < count - 1; i++) {
            const keyed_row entry = entries[i];
            entries[i] = entries[below];
            entries[below] = entry;
            below += comes_before(entry, pivot);
        }
        entries[count - 1] = entries[below];
        entries[below] = pivot;
        if (wanted <= below)
            count = below;
        else
            entries += below + 1, count -= below + 1, wanted -= below + 1;
    }
}

static void halve_some(void *context, int worker, int64_t begin, int64_t end) {
    (void)worker;
    const halving *job = context;
    const finom_cloud *cloud = job->cloud;
    const int64_t half = (int64_t)1 << (job->height - 1);
    for (int64_t first = 2 * half * begin; first < 2 * half * end && first + half < cloud->size; first += 2 * half) {
        const int64_t count = smaller(2 * half, cloud->size - first);
        int64_t *members = job->order + first;
        keyed_row *keyed = job->keyed + first;
        const int axis = widest_axis(cloud, members, count);
        for (int64_t i = 0; i < count; i++)
            keyed[i] = (keyed_row){row_of(cloud->rows, members[i], cloud->width)[axis], members[i]};
        select_smallest(keyed, count, half);
        for (int64_t i = 0; i < count; i++) members[i] = keyed[i].row;
    }
}

bool finom_halve_cells(const finom_cloud *cloud, int height, int64_t *order, int threads) {
    arena memory = {0};
    halving job = {cloud, height, order, arena_take(&memory, cloud->size, sizeof(keyed_row))};
    if (memory.failed) return false;
    const int64_t cells = divide_up(cloud->size, (int64_t)1 << height), work = (int64_t)cloud->size * SELECTION_WORK;
    run_pass(halve_some, &job, cells, work, count_tasks(threads, cells, work / SELECTION_WORK));
    arena_release(&memory);
    return true;
}
