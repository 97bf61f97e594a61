/* Compiles the walk of a packet down a tree of cones, for the including file's WIDTH (doubles in a vector). Every
   width makes the same roundings, and so visits the same cells. */
#include "points/search.h"
#include "simd/target.h"

#if HAS_TARGET
BEGIN_TARGET
#include "points/bounds.h"

enum { CELL_WORK = 6 }; /* the nanoseconds that testing a cell takes for each axis */

#define LANE_BEFORE(lane, unused) (WIDTH - 1 + (lane))
#define LANE_BIT(lane, part) ((uint64_t)1 << (WIDTH * (part) + (lane)))

INLINE uint64_t union_of_lanes(bits x) {
    uint64_t all = 0;
    for (int lane = 0; lane < WIDTH; lane++) all |= x[lane];
    return all;
}

/* Takes a cone into a point's results, if it is low enough. No branch depends on that. */
INLINE void offer(packet *p, int lane, int32_t cone, double sum, int metric, int width) {
    const double length =
        distance_from_sum(metric, sum, row_of(p->rows, lane, width), row_of(p->set->rows, cone, width));
    const double value =
        p->exact_value ? p->exact_value(p, lane, cone, length) : p->set->heights[cone] + p->offsets[lane] + length;
    if (!p->wants_many) {
        p->winners[lane] = value < p->ceilings[lane] ? cone : p->winners[lane];
        p->ceilings[lane] = least(value, p->ceilings[lane]);
        return;
    }
    double *keys = p->keys[lane];
    const double key = key_of(value, cone);
    vec before = vec_all(key);
    for (int k = 0; k < KEPT; k += WIDTH) {
        const vec own = vec_load(keys + k);
        const vec moved_up = vec_max(SHUFFLE(before, own, EACH_LANE(LANE_BEFORE, 0)), vec_all(key));
        vec_store(keys + k, -vec_max(-own, -moved_up));
        before = own;
    }
    p->ceilings[lane] = keys[KEPT - 1];
}

/* Writes the heights that cones must be under. */
INLINE void find_limits(const packet *p, vec *limits) {
    for (int part = 0; part < PARTS; part++)
        limits[part] = vec_load(p->ceilings + part * WIDTH) - vec_load(p->offsets + part * WIDTH) + p->margin;
}

/* Adds up the axes' terms between the points and a cone's row `y`. */
INLINE void find_sums(const packet *p, const double *y, vec *out, int metric, int ndim) {
    const vec *x = (const vec *)p->columns;
    vec sums[PARTS];
    for (int part = 0; part < PARTS; part++) sums[part] = axis_term(x[part] - y[0], metric);
    for (int k = 1; k < ndim; k++)
        for (int part = 0; part < PARTS; part++) sums[part] += axis_term(x[k * PARTS + part] - y[k], metric);
    for (int part = 0; part < PARTS; part++) out[part] = sums[part];
}

/* Tests each cone of a cell against all points, and offers those that pass. Without a `table`, it finds their sums. */
INLINE void search_cell(packet *p, const cone_cell *cell, const vec *table, vec *limits, int metric, int ndim,
                        int width) {
    enum { CONES_AT_ONCE = 64 / PACKET_SIZE };
    const uint64_t lanes_in_use = UINT64_C(0x0101010101010101) * ((1u << p->count) - 1);
    p->work += (int64_t)(cell->end - cell->begin) * (table ? 8 : ndim);
    for (int32_t first = cell->begin; first < cell->end; first += CONES_AT_ONCE) {
        vec found[CONES_AT_ONCE * PARTS];
        const vec *sums = table ? table + (int64_t)first * PARTS : found;
        bits passed = {0}; /* a bit for each cone and point */
        for (int i = (int)smaller(cell->end - first, CONES_AT_ONCE) - 1; i >= 0; i--) {
            if (!table) find_sums(p, row_of(p->set->rows, first + i, width), found + i * PARTS, metric, ndim);
            passed <<= PACKET_SIZE;
            for (int part = 0; part < PARTS; part++)
                passed |= is_within(sums[i * PARTS + part], limits[part] - p->set->heights[first + i], metric) &
                          (bits){EACH_LANE(LANE_BIT, part)};
        }
        uint64_t left = union_of_lanes(passed) & lanes_in_use;
        if (!left) continue;
        for (; left; left &= left - 1) {
            const int bit = __builtin_ctzll(left);
            offer(p, bit % PACKET_SIZE, first + bit / PACKET_SIZE, ((const double *)sums)[bit], metric, width);
            p->work += 10 * p->words;
        }
        find_limits(p, limits);
    }
}

/* Tests all cones, by the packet's table. */
INLINE void walk_table(packet *p, vec *limits, int metric, int ndim, int width) {
    vec *table = (vec *)p->table;
    for (int32_t cone = 0; !p->is_tabled && cone < p->set->count; cone++, p->work += ndim)
        find_sums(p, row_of(p->set->rows, cone, width), table + (int64_t)cone * PARTS, metric, ndim);
    search_cell(p, &p->set->cells[0], table, limits, metric, ndim, width);
}

/* Returns about how high a cell's cones are above a point. */
INLINE double rough_height(const cones *set, int32_t cell, const double *x, int metric, int ndim) {
    const bool on_sphere = metric == FINOM_GREAT_CIRCLE;
    const double *centre = cell_vector(set, cell, CENTRE, ndim);
    const double line = distance_under(on_sphere ? FINOM_EUCLIDEAN : metric, ndim, x, centre);
    return set->cells[cell].base + (on_sphere ? line + line * line * line / 24 : line);
}

/* Returns whether a cell may hold a cone that is under some point's limit. */
INLINE bool may_reach(const packet *p, int32_t cell, const vec *limits, int metric, int ndim) {
    const vec *x = (const vec *)p->columns;
    bits reaches = {0};
    for (int part = 0; part < PARTS; part++)
        reaches |= box_may_reach(p->set, cell, x + part, limits[part], metric, ndim) &
                   plane_may_reach(p->set, cell, x + part, limits[part], metric, ndim);
    return union_of_lanes(reaches) != 0;
}

/* Goes depth first, and into the lower child first, so that loose ceilings fall early. */
INLINE void walk_in_order(packet *p, vec *limits, int metric, int ndim, int width) {
    const cones *set = p->set;
    int32_t waiting[MAX_TREE_DEPTH + 1] = {0};
    for (int count = 1; count > 0; p->work += CELL_WORK * ndim) {
        const int32_t index = waiting[--count], second = set->cells[index].second;
        if (!may_reach(p, index, limits, metric, ndim)) continue;
        if (!second) {
            search_cell(p, &set->cells[index], NULL, limits, metric, ndim, width);
            continue;
        }
        const bool second_is_lower =
            rough_height(set, second, p->rows, metric, ndim) < rough_height(set, index + 1, p->rows, metric, ndim);
        waiting[count + !second_is_lower] = index + 1;
        waiting[count + second_is_lower] = second;
        count += 2;
    }
}

/* Under tight ceilings the order matters little. So several cells are tested at once, and no branch waits for them. */
INLINE void walk_in_batches(packet *p, vec *limits, int metric, int ndim, int width) {
    enum { BATCH = 8 };
    const cone_cell *cells = p->set->cells;
    int32_t waiting[2 * BATCH * MAX_TREE_DEPTH], taken[BATCH], leaves[BATCH];
    bool passes[BATCH];
    waiting[0] = 0;
    for (int count = 1; count > 0;) {
        const int batch = (int)smaller(BATCH, count);
        count -= batch;
        for (int i = 0; i < batch; i++) passes[i] = may_reach(p, taken[i] = waiting[count + i], limits, metric, ndim);
        int found = 0;
        for (int i = 0; i < batch; i++) {
            const int32_t second = cells[taken[i]].second;
            waiting[count] = taken[i] + 1;
            waiting[count + 1] = second;
            count += 2 * (passes[i] & (second != 0));
            leaves[found] = taken[i];
            found += passes[i] & (second == 0);
        }
        p->work += CELL_WORK * ndim * batch;
        for (int i = 0; i < found; i++) search_cell(p, &cells[leaves[i]], NULL, limits, metric, ndim, width);
    }
}

INLINE void walk(packet *p, int metric, int ndim, int width) {
    for (int lane = 0; lane < PACKET_SIZE; lane++) { /* Spare lanes repeat the first point, and want nothing. */
        const bool is_used = lane < p->count;
        if (!is_used) p->ceilings[lane] = -FAR_AWAY, p->offsets[lane] = 0;
        for (int k = 0; k < ndim; k++) p->columns[k * PACKET_SIZE + lane] = row_of(p->rows, is_used * lane, width)[k];
    }
    vec limits[PARTS];
    find_limits(p, limits);
    if (ndim >= FINOM_TABLED_NDIM && p->table)
        walk_table(p, limits, metric, ndim, width);
    else if (p->is_loose)
        walk_in_order(p, limits, metric, ndim, width);
    else
        walk_in_batches(p, limits, metric, ndim, width);
}

void JOIN(search_packet, WIDTH)(packet *p) {
    const int metric = p->set->cloud->metric, ndim = p->set->cloud->ndim;
    if (metric == FINOM_GREAT_CIRCLE)
        walk(p, FINOM_GREAT_CIRCLE, SPHERE_NDIM, SPHERE_WIDTH);
    else if (metric == FINOM_CITYBLOCK)
        ndim == 2 ? walk(p, FINOM_CITYBLOCK, 2, 2) : walk(p, FINOM_CITYBLOCK, ndim, ndim);
    else if (ndim == 2)
        walk(p, FINOM_EUCLIDEAN, 2, 2);
    else
        ndim == 3 ? walk(p, FINOM_EUCLIDEAN, 3, 3) : walk(p, FINOM_EUCLIDEAN, ndim, ndim);
}
END_TARGET
#endif
