/* Compiles the walk of a packet of queries down a k-d tree, for the including file's WIDTH (doubles in a vector). Every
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

/* Keeps the edge to a point among one query's best, if its reduced cost is low enough. No branch depends on that. */
INLINE void offer(packet *p, int lane, int32_t point, double sum, int kind, int width) {
    const double cost = cost_from_sum(kind, sum, site_at(p->sites, lane, width), site_at(p->tree->sites, point, width));
    const double slack =
        p->exact_slack ? p->exact_slack(p, lane, point, cost) : cost - (p->tree->duals[point] + p->duals[lane]);
    if (!p->wants_candidates) {
        p->tightest[lane] = slack < p->ceilings[lane] ? point : p->tightest[lane];
        p->ceilings[lane] = least(slack, p->ceilings[lane]);
        return;
    }
    /* To insert a key in order, each slot takes the median of its own key, the one before it, and the new one. */
    double *keys = p->keys[lane];
    const double key = key_of(slack, point + 1);
    vec before = vec_all(key);
    for (int k = 0; k < CANDIDATES; k += WIDTH) {
        const vec own = vec_load(keys + k);
        const vec moved_up = vec_max(SHUFFLE(before, own, EACH_LANE(LANE_BEFORE, 0)), vec_all(key));
        vec_store(keys + k, vec_min(own, moved_up));
        before = own;
    }
    p->ceilings[lane] = keys[CANDIDATES - 1];
}

/* Writes for each query the limit that a point's cost less its dual must be under. */
INLINE void find_limits(const packet *p, vec *limits) {
    for (int part = 0; part < PARTS; part++)
        limits[part] = vec_load(p->ceilings + part * WIDTH) + vec_load(p->duals + part * WIDTH) + p->margin;
}

/* Writes the sums over the axes between each query and the site `y`. */
INLINE void find_sums(const packet *p, const double *y, vec *out, int kind, int ndim) {
    const vec *x = (const vec *)p->columns;
    vec sums[PARTS];
    for (int part = 0; part < PARTS; part++) sums[part] = axis_term(x[part] - y[0], kind);
    for (int k = 1; k < ndim; k++)
        for (int part = 0; part < PARTS; part++) sums[part] += axis_term(x[k * PARTS + part] - y[k], kind);
    for (int part = 0; part < PARTS; part++) out[part] = sums[part];
}

/* Tests each point in a cell of the k-d tree against all queries, and keeps the edges whose reduced cost is low
   enough. */
INLINE void search_cell(packet *p, const kd_cell *cell, vec *limits, int kind, int ndim, int width) {
    enum { POINTS_AT_ONCE = 64 / PACKET_SIZE };
    const uint64_t lanes_in_use = UINT64_C(0x0101010101010101) * ((1u << p->count) - 1);
    p->work += (int64_t)(cell->end - cell->begin) * ndim;
    for (int32_t first = cell->begin; first < cell->end; first += POINTS_AT_ONCE) {
        vec sums[POINTS_AT_ONCE * PARTS];
        bits passed = {0}; /* a bit for each point and query */
        for (int i = (int)smaller(cell->end - first, POINTS_AT_ONCE) - 1; i >= 0; i--) {
            find_sums(p, site_at(p->tree->sites, first + i, width), sums + i * PARTS, kind, ndim);
            passed <<= PACKET_SIZE;
            for (int part = 0; part < PARTS; part++)
                passed |= is_within(sums[i * PARTS + part], limits[part] + p->tree->duals[first + i], kind) &
                          (bits){EACH_LANE(LANE_BIT, part)};
        }
        uint64_t left = union_of_lanes(passed) & lanes_in_use;
        if (!left) continue;
        for (; left; left &= left - 1) {
            const int bit = __builtin_ctzll(left);
            offer(p, bit % PACKET_SIZE, first + bit / PACKET_SIZE, ((const double *)sums)[bit], kind, width);
            p->work += 10 * p->words;
        }
        find_limits(p, limits);
    }
}

INLINE void store_costs(packet *p, int32_t point, const vec *sums, int kind) {
    double *costs = p->table + point * p->table_stride;
    for (int part = 0; part < PARTS; part++)
        vec_store(costs + part * WIDTH, kind == FINOM_EUCLIDEAN ? vec_sqrt(sums[part]) : sums[part]);
}

/* Writes the packet's costs to all points. Several points go at once, so that no sum waits for its last addition. */
INLINE void fill_table(packet *p, int kind, int ndim) {
    enum { AT_ONCE = 8 / PARTS };
    const vec *x = (const vec *)p->columns;
    const int32_t count = p->tree->count;
    for (int32_t first = 0; first < count; first += AT_ONCE) {
        const double *sites[AT_ONCE];
        vec sums[AT_ONCE][PARTS];
        for (int i = 0; i < AT_ONCE; i++) {
            sites[i] = site_at(p->tree->sites, smaller(first + i, count - 1), ndim);
            for (int part = 0; part < PARTS; part++) sums[i][part] = vec_all(0);
        }
        for (int k = 0; k < ndim; k++)
            for (int i = 0; i < AT_ONCE; i++)
                for (int part = 0; part < PARTS; part++)
                    sums[i][part] += axis_term(x[k * PARTS + part] - sites[i][k], kind);
        for (int i = 0; i < AT_ONCE; i++) store_costs(p, (int32_t)smaller(first + i, count - 1), sums[i], kind);
    }
    p->work += (int64_t)count * (ndim + PACKET_SIZE);
}

/* Estimates the cost less the dual, from a packet's first query to the points of a cell. */
INLINE double rough_slack(const packet *p, int32_t cell, int kind, int ndim) {
    const kd_tree *tree = p->tree;
    if (kind == FINOM_SQUARED) return least_squared_less_plane(tree, cell, (const vec *)p->columns, ndim)[0];
    const bool on_sphere = kind == FINOM_GREAT_CIRCLE;
    const double *centre = cell_vector(tree, cell, CENTRE, ndim);
    const double line = cost_under(on_sphere ? FINOM_EUCLIDEAN : kind, ndim, p->sites, centre);
    return (on_sphere ? line + line * line * line / 24 : line) - tree->cells[cell].intercept;
}

/* Returns whether a cell may hold a point that is under some query's limit. */
INLINE bool may_reach(const packet *p, int32_t cell, const vec *limits, int kind, int ndim) {
    const vec *x = (const vec *)p->columns;
    bits reaches = {0};
    for (int part = 0; part < PARTS; part++)
        reaches |= box_may_reach(p->tree, cell, x + part, limits[part], kind, ndim) &
                   plane_may_reach(p->tree, cell, x + part, limits[part], kind, ndim);
    return union_of_lanes(reaches) != 0;
}

/* Walks the tree depth first, and into the more promising child first, so that loose ceilings fall early. */
INLINE void walk_in_order(packet *p, vec *limits, int kind, int ndim, int width) {
    const kd_tree *tree = p->tree;
    int32_t waiting[MAX_TREE_DEPTH + 1] = {0};
    for (int count = 1; count > 0; p->work += CELL_WORK * ndim) {
        const int32_t index = waiting[--count], second = tree->cells[index].second;
        if (!may_reach(p, index, limits, kind, ndim)) continue;
        if (!second) {
            search_cell(p, &tree->cells[index], limits, kind, ndim, width);
            continue;
        }
        const bool second_is_lower = rough_slack(p, second, kind, ndim) < rough_slack(p, index + 1, kind, ndim);
        waiting[count + !second_is_lower] = index + 1;
        waiting[count + second_is_lower] = second;
        count += 2;
    }
}

/* Walks the tree several cells at a time, so that no branch waits for a test. Under tight ceilings the order of the
   cells matters little. */
INLINE void walk_in_batches(packet *p, vec *limits, int kind, int ndim, int width) {
    enum { BATCH = 8 };
    const kd_cell *cells = p->tree->cells;
    int32_t waiting[2 * BATCH * MAX_TREE_DEPTH], taken[BATCH], leaves[BATCH];
    bool passes[BATCH];
    waiting[0] = 0;
    for (int count = 1; count > 0;) {
        const int batch = (int)smaller(BATCH, count);
        count -= batch;
        for (int i = 0; i < batch; i++) passes[i] = may_reach(p, taken[i] = waiting[count + i], limits, kind, ndim);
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
        for (int i = 0; i < found; i++) search_cell(p, &cells[leaves[i]], limits, kind, ndim, width);
    }
}

INLINE void walk(packet *p, int kind, int ndim, int width) {
    for (int lane = 0; lane < PACKET_SIZE; lane++) { /* Spare lanes repeat the first query, and accept no edge. */
        const bool is_used = lane < p->count;
        if (!is_used) {
            p->ceilings[lane] = -FAR_AWAY;
            p->duals[lane] = 0;
        }
        for (int k = 0; k < ndim; k++) p->columns[k * PACKET_SIZE + lane] = site_at(p->sites, is_used * lane, width)[k];
    }
    vec limits[PARTS];
    find_limits(p, limits);
    if (kind != FINOM_GREAT_CIRCLE && p->table)
        fill_table(p, kind, ndim);
    else if (p->has_loose_ceilings)
        walk_in_order(p, limits, kind, ndim, width);
    else
        walk_in_batches(p, limits, kind, ndim, width);
}

/* Compiles the common numbers of dimensions by themselves. */
INLINE void walk_flat(packet *p, int kind) {
    const int ndim = p->tree->points->ndim;
    if (ndim == 2)
        walk(p, kind, 2, 2);
    else if (ndim == 3 && kind != FINOM_CITYBLOCK)
        walk(p, kind, 3, 3);
    else
        walk(p, kind, ndim, ndim);
}

void JOIN(search_packet, WIDTH)(packet *p) {
    switch (p->tree->points->cost) {
    case FINOM_CITYBLOCK:
        walk_flat(p, FINOM_CITYBLOCK);
        break;
    case FINOM_EUCLIDEAN:
        walk_flat(p, FINOM_EUCLIDEAN);
        break;
    case FINOM_SQUARED:
        walk_flat(p, FINOM_SQUARED);
        break;
    default:
        walk(p, FINOM_GREAT_CIRCLE, SPHERE_NDIM, SPHERE_WIDTH);
    }
}
END_TARGET
#endif
