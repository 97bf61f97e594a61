/* Finds the distinct points of a problem, and puts them in the order of a k-d tree. */
#include "points/cost.h"
#include "support/arena.h"
#include "support/pool.h"

enum { NONE = -1, SELECTION_WORK = 8 /* for each point, in the units of `count_tasks` */ };

/* The finaliser of SplitMix64 (Steele, Lea and Flood, 2014). */
static uint64_t scrambled(uint64_t x) {
    x = (x ^ x >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ x >> 27) * UINT64_C(0x94d049bb133111eb);
    return x ^ x >> 31;
}

static uint64_t hash_of(const double *site, int width) {
    uint64_t hash = 0;
    for (int k = 0; k < width; k++) {
        const double entry = site[k] == 0 ? 0 : site[k]; /* The two zeros are one number. */
        uint64_t pattern;
        memcpy(&pattern, &entry, sizeof pattern);
        hash = scrambled(hash + pattern + 1);
    }
    return hash;
}

static bool sites_agree(const double *x, const double *y, int width) {
    for (int k = 0; k < width; k++)
        if (x[k] != y[k]) return false;
    return true;
}

int64_t finom_number_sites(const double *sites, int64_t count, int width, int64_t *numbers, int64_t *firsts) {
    int64_t slots = 2, distinct = 0;
    while (slots < 2 * count) slots *= 2;
    arena memory = {0};
    /* A hash table of the sites' indices, with open addressing. */
    int64_t *table = arena_take(&memory, slots, sizeof *table);
    if (!table) return -1;
    for (int64_t slot = 0; slot < slots; slot++) table[slot] = NONE;
    for (int64_t i = 0; i < count; i++) {
        const double *site = site_at(sites, i, width);
        int64_t slot = (int64_t)(hash_of(site, width) & (uint64_t)(slots - 1));
        while (table[slot] != NONE && !sites_agree(site, site_at(sites, table[slot], width), width))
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
    int64_t index;
} keyed_site;

typedef struct {
    const finom_point_set *points;
    int height;
    int64_t *order;
    keyed_site *keyed; /* (size) */
} halving;

static int widest_axis(const finom_point_set *points, const int64_t *members, int64_t count) {
    enum { AXES_AT_ONCE = 8 }; /* as many coordinates as fill a cache line */
    int widest = 0;
    double widest_span = 0;
    for (int first = 0; first < points->ndim; first += AXES_AT_ONCE) {
        const int axes = (int)smaller(AXES_AT_ONCE, points->ndim - first);
        double low[AXES_AT_ONCE], high[AXES_AT_ONCE];
        for (int k = 0; k < axes; k++) low[k] = INFINITY, high[k] = -INFINITY;
        for (int64_t i = 0; i < count; i++) {
            const double *site = site_at(points->sites, members[i], points->width) + first;
            for (int k = 0; k < axes; k++) {
                low[k] = low[k] < site[k] ? low[k] : site[k];
                high[k] = high[k] > site[k] ? high[k] : site[k];
            }
        }
        for (int k = 0; k < axes; k++)
            if (high[k] - low[k] > widest_span) widest_span = high[k] - low[k], widest = first + k;
    }
    return widest;
}

/* Ties go by the site's index, so that no two keys are equal, and a line of a grid is cut in one place. */
INLINE bool comes_before(keyed_site x, keyed_site y) {
    return (x.coordinate < y.coordinate) | ((x.coordinate == y.coordinate) & (x.index < y.index));
}

/* Quickselect: brings the `wanted` smallest entries to the front. Its partition, Lomuto's, has no branch. */
static void select_smallest(keyed_site *entries, int64_t count, int64_t wanted) {
    for (uint64_t seed = 1; wanted > 0 && wanted < count; seed++) {
        const uint64_t chosen = (scrambled(seed) >> 32) * (uint64_t)count >> 32;
        const keyed_site pivot = entries[chosen];
        entries[chosen] = entries[count - 1];
        int64_t below = 0;
        for (int64_t i = 0; i < count - 1; i++) {
            const keyed_site entry = entries[i];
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
    const finom_point_set *points = job->points;
    const int64_t half = (int64_t)1 << (job->height - 1);
    for (int64_t first = 2 * half * begin; first < 2 * half * end && first + half < points->size; first += 2 * half) {
        const int64_t count = smaller(2 * half, points->size - first);
        int64_t *members = job->order + first;
        keyed_site *keyed = job->keyed + first;
        const int axis = widest_axis(points, members, count);
        for (int64_t i = 0; i < count; i++)
            keyed[i] = (keyed_site){site_at(points->sites, members[i], points->width)[axis], members[i]};
        select_smallest(keyed, count, half);
        for (int64_t i = 0; i < count; i++) members[i] = keyed[i].index;
    }
}

bool finom_halve_cells(const finom_point_set *points, int height, int64_t *order, int threads) {
    arena memory = {0};
    halving job = {points, height, order, arena_take(&memory, points->size, sizeof(keyed_site))};
    if (memory.failed) return false;
    const int64_t cells = divide_up(points->size, (int64_t)1 << height), work = (int64_t)points->size * SELECTION_WORK;
    run_pass(halve_some, &job, cells, work, count_tasks(threads, cells, work / SELECTION_WORK));
    arena_release(&memory);
    return true;
}
