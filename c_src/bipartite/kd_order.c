#include "bipartite/kd_order.h"

#include "support/pool.h"

enum { SELECTION_WORK = 8 }; /* for each site, in the units of `count_tasks` */

static int widest_axis(const kd_order *tree, const int64_t *members, int64_t count) {
    enum { AXES_AT_ONCE = 8 }; /* as many coordinates as fill a cache line */
    int widest = 0;
    double widest_span = 0;
    for (int first = 0; first < tree->ndim; first += AXES_AT_ONCE) {
        const int axes = (int)smaller(AXES_AT_ONCE, tree->ndim - first);
        double low[AXES_AT_ONCE], high[AXES_AT_ONCE];
        for (int k = 0; k < axes; k++) low[k] = INFINITY, high[k] = -INFINITY;
        for (int64_t i = 0; i < count; i++) {
            const double *site = site_at(tree->sites, members[i], tree->width) + first;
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

typedef struct {
    const kd_order *tree;
    int height;
} halving;

static void halve_some(void *context, int worker, int64_t begin, int64_t end) {
    (void)worker;
    const halving *job = context;
    const kd_order *tree = job->tree;
    const int64_t half = (int64_t)1 << (job->height - 1);
    for (int64_t first = 2 * half * begin; first < 2 * half * end && first + half < tree->count; first += 2 * half) {
        const int64_t count = smaller(2 * half, tree->count - first);
        int64_t *members = tree->order + first;
        keyed_site *keyed = tree->keyed + first;
        const int axis = widest_axis(tree, members, count);
        for (int64_t i = 0; i < count; i++)
            keyed[i] = (keyed_site){site_at(tree->sites, members[i], tree->width)[axis], members[i]};
        select_smallest(keyed, count, half);
        for (int64_t i = 0; i < count; i++) members[i] = keyed[i].index;
    }
}

void halve_cells(const kd_order *tree, int height, int threads) {
    halving job = {tree, height};
    const int64_t cells = divide_up(tree->count, (int64_t)1 << height), work = (int64_t)tree->count * SELECTION_WORK;
    run_pass(halve_some, &job, cells, work, count_tasks(threads, cells, work / SELECTION_WORK));
}
