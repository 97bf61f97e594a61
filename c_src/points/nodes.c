/* Finds the distinct points of a problem, and puts them in the order of a k-d tree. */
#include "bipartite/kd_order.h"
#include "matrix/embedding.h"
#include "points/cost.h"
#include "support/float_mode.h"

enum { NONE = -1 };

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

bool finom_has_few_directions(const finom_point_set *points) {
    USE_CORE_FLOAT_MODE;
    int32_t samples[2][LANDMARKS];
    for (int side = 0; side < 2; side++) choose_landmarks(samples[side], points->size, side);
    double squares[LANDMARKS][LANDMARKS]; /* Their rank, once centred, is the number of directions. */
    for (int i = 0; i < LANDMARKS; i++)
        for (int j = 0; j < LANDMARKS; j++)
            squares[i][j] =
                cost_under(FINOM_SQUARED, points->ndim, site_at(points->sites, samples[0][i], points->width),
                           site_at(points->sites, samples[1][j], points->width));
    const scaled_matrix sample = {{squares, false, {LANDMARKS, LANDMARKS}, {LANDMARKS, 1}}, 1 / points->largest};
    embedding axes;
    return find_axes(&axes, &sample);
}

bool finom_halve_cells(const finom_point_set *points, int height, int64_t *order, int threads) {
    arena memory = {0};
    const kd_order tree = {.sites = points->sites,
                           .ndim = points->ndim,
                           .width = points->width,
                           .count = points->size,
                           .order = order,
                           .keyed = arena_take(&memory, points->size, sizeof(keyed_site))};
    if (memory.failed) return false;
    halve_cells(&tree, height, threads);
    arena_release(&memory);
    return true;
}
