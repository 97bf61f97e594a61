/* Solves a batch in plain doubles. The pairs whose scalings grew too large for those are then solved again with an
   extra exponent beside each double, which this code calls wide arithmetic. */
#include "batch/batch.h"
#include "support/float_mode.h"
#include "support/isa.h"
#include "support/pool.h"

enum {
    WORK_PER_CALL = 4000000, /* grid cells that a thread processes between pauses; with Newton's method, about 0.3 s */
    FEWEST_ITERATIONS = 10   /* the iterations assumed for each pair, to judge how many threads pay */
};

typedef iteration *const iteration_table[FINOM_BATCH_NEWTON + 1];
extern iteration_table iterations_2_0, iterations_2_1, iterations_4_0, iterations_4_1, iterations_8_0, iterations_8_1;

static iteration *const *const tables[ISA_COUNT][2] = {
    {iterations_2_0, iterations_2_1},
#ifdef __x86_64__
    {iterations_4_0, iterations_4_1},
    {iterations_8_0, iterations_8_1},
#endif
};

/* Lists the steps of the kernel's product toward `side`, one for each axis. Axes that shrink go first, so that no
   intermediate array outgrows both grids. */
static void plan_product(run *shared, int side) {
    const finom_batch *batch = shared->batch;
    const finom_axis *from = batch->sides[!side].axes, *to = batch->sides[side].axes;
    int64_t extent[FINOM_MAX_AXES];
    sweep *next = shared->toward[side];
    for (int axis = 0; axis < batch->ndim; axis++) extent[axis] = from[axis].size;
    for (int grows = 0; grows < 2; grows++) {
        for (int axis = 0; axis < batch->ndim; axis++) {
            if ((to[axis].size > from[axis].size) != grows) continue;
            *next = (sweep){build_staircase(&shared->memory, from[axis], to[axis], batch->rate, shared->is_wide), 1, 1};
            for (int other = 0; other < axis; other++) next->outer *= extent[other];
            for (int other = axis + 1; other < batch->ndim; other++) next->inner *= extent[other];
            extent[axis] = to[axis].size;
            next++;
        }
    }
}

static void plan_products(run *shared) {
    const finom_batch *batch = shared->batch;
    bool has_same_nodes = true;
    for (int axis = 0; axis < batch->ndim; axis++)
        has_same_nodes &= have_same_nodes(batch->sides[FINOM_SOURCE].axes[axis], batch->sides[FINOM_TARGET].axes[axis]);
    sweep *sweeps = arena_take(&shared->memory, 2 * batch->ndim, sizeof *sweeps);
    if (!sweeps) return;
    shared->toward[FINOM_SOURCE] = sweeps,
    shared->toward[FINOM_TARGET] = has_same_nodes ? sweeps : sweeps + batch->ndim;
    plan_product(shared, FINOM_SOURCE);
    if (!has_same_nodes) plan_product(shared, FINOM_TARGET);
}

/* Whether the batch's method starts from a potential that start.c estimates from the cumulative sums of a - b. */
static bool starts_from_flow(const finom_batch *batch) {
    return batch->method == FINOM_BATCH_RELAXED || batch->method == FINOM_BATCH_NEWTON;
}

/* Lists the nodes of both sides along one axis in ascending order, each with the kernel's value between it and the
   previous node. */
static void merge_axis(run *shared, int axis) {
    const finom_batch_side *sides = shared->batch->sides;
    const finom_axis x = sides[FINOM_SOURCE].axes[axis], y = sides[FINOM_TARGET].axes[axis];
    const axis_kernel along = axis_kernel_for(x, y, shared->batch->rate);
    merged_node *next = shared->merged[axis] = arena_take(&shared->memory, x.size + y.size, sizeof *next);
    double before = along.origin;
    for (axis_merge at = {.axes = {x, y}}; next && advance_merge(&at);) {
        for (int side = FINOM_SOURCE; side <= FINOM_TARGET; side++) {
            if (!at.takes[side]) continue;
            const wide across = at.coordinate > before ? decay(along, before, at.coordinate) : (wide){1, 0};
            *next++ =
                (merged_node){across, wide_value(across), (at.coordinate - before) * along.rate, at.index[side], side};
            before = at.coordinate;
        }
    }
}

static axis_start *new_axis_starts(run *shared) {
    const finom_batch *batch = shared->batch;
    axis_start *starts = arena_take(&shared->memory, batch->ndim, sizeof *starts);
    for (int axis = 0; starts && axis < batch->ndim; axis++) {
        const int64_t n = batch->sides[FINOM_SOURCE].axes[axis].size, m = batch->sides[FINOM_TARGET].axes[axis].size;
        double *sums = arena_take(&shared->memory, 2 * (n + m), sizeof *sums);
        if (sums)
            starts[axis] = (axis_start){{sums, sums + n}, sums + n + m, arena_take(&shared->memory, m, sizeof(wide))};
    }
    return starts;
}

static void *take_vecs(run *shared, int64_t count) {
    return arena_take(&shared->memory, count, (size_t)shared->width * sizeof(double));
}

/* Allocates zeroed vectors. Lanes without a pair compute too, so they must not start from arbitrary bits. */
static void *zero_vecs(run *shared, int64_t count) {
    void *vecs = take_vecs(shared, count);
    return vecs ? memset(vecs, 0, (size_t)(count * shared->width) * sizeof(double)) : NULL;
}

/* Allocates the arrays that one thread needs for the batch's method. */
static lane_group new_group(run *shared) {
    const finom_batch *batch = shared->batch;
    const int64_t *cells = shared->cells, most_cells = larger(cells[FINOM_SOURCE], cells[FINOM_TARGET]);
    const int64_t per_num = shared->is_wide ? 2 : 1;
    int64_t longest = 0;
    bool changes_shape = false;
    for (int axis = 0; axis < batch->ndim; axis++) {
        const int64_t n = batch->sides[FINOM_SOURCE].axes[axis].size, m = batch->sides[FINOM_TARGET].axes[axis].size;
        longest = larger(longest, larger(n, m)), changes_shape |= n != m;
    }
    lane_group own = {.values = zero_vecs(shared, most_cells * per_num)};
    own.sums = take_vecs(shared, (longest + 2) * (batch->ndim > 1 ? LINES_AT_ONCE : 1) * per_num);
    if (changes_shape) own.spare = take_vecs(shared, most_cells * per_num);
    for (int side = 0; side < (batch->method == FINOM_BATCH_SYMMETRIC ? 1 : 2); side++)
        own.mass[side] = zero_vecs(shared, cells[side]), own.factor[side] = zero_vecs(shared, cells[side] * per_num);
    if (starts_from_flow(batch)) own.starts = new_axis_starts(shared);
    if (batch->method == FINOM_BATCH_NEWTON) {
        own.columns = take_vecs(shared, cells[FINOM_TARGET]);
        own.equations = take_vecs(shared, (cells[FINOM_SOURCE] + cells[FINOM_TARGET]) * VECS_PER_EQUATION);
    }
    return own;
}

static int64_t count_unsolved(const finom_batch *batch) {
    int64_t count = 0;
    for (int64_t pair = 0; pair < batch->pairs; pair++) count += batch->outcomes[pair].iterations == 0;
    return count;
}

/* Prepares to solve the unsolved pairs in doubles, with or without an extra exponent, and stores that state in
   `batch->progress`. Returns false when memory runs out. */
static bool start_run(finom_batch *batch, bool is_wide) {
    USE_CORE_FLOAT_MODE;
    arena memory = {0};
    run *shared = batch->progress = arena_take(&memory, 1, sizeof *shared);
    if (!shared) return false;
    iteration *iterate = tables[batch->isa][is_wide][batch->method];
    *shared = (run){batch, iterate, is_wide, isa_width(batch->isa), .cells = {1, 1}, .memory = memory};
    for (int side = FINOM_SOURCE; side <= FINOM_TARGET; side++)
        for (int axis = 0; axis < batch->ndim; axis++) shared->cells[side] *= batch->sides[side].axes[axis].size;
    plan_products(shared);
    for (int axis = 0; starts_from_flow(batch) && axis < batch->ndim; axis++) merge_axis(shared, axis);

    const int64_t vectors = divide_up(count_unsolved(batch), shared->width);
    shared->tasks = count_tasks(batch->threads, vectors, vectors * shared->cells[FINOM_SOURCE] * FEWEST_ITERATIONS);
    shared->groups = arena_take(&shared->memory, shared->tasks, sizeof(lane_group));
    for (int task = 0; shared->groups && task < shared->tasks; task++) shared->groups[task] = new_group(shared);
    return !shared->memory.failed;
}

/* Gives each idle SIMD lane the next unsolved pair. Returns whether any lane is busy. */
static bool fill_lanes(run *shared, lane_group *own) {
    const finom_batch *batch = shared->batch;
    bool any_busy = false;
    for (int k = 0; k < shared->width; k++) {
        while (!own->lanes[k].is_busy && atomic_load(&shared->next_pair) < batch->pairs) {
            const int64_t pair = atomic_fetch_add(&shared->next_pair, 1);
            if (pair < batch->pairs && batch->outcomes[pair].iterations == 0) start_lane(shared, own, k, pair);
        }
        any_busy |= own->lanes[k].is_busy;
    }
    return any_busy;
}

/* One thread's task: it iterates on the pairs in its SIMD lanes and replaces those that are done, until the pairs run
   out or it is time to pause. */
static void work(void *context, int task, int64_t begin, int64_t end) {
    (void)begin, (void)end; /* pairs are taken one by one, since their work varies */
    run *shared = context;
    lane_group *own = &shared->groups[task];
    const int64_t cells = shared->cells[FINOM_SOURCE] + shared->cells[FINOM_TARGET];
    for (int64_t done = 0; done < WORK_PER_CALL && fill_lanes(shared, own); done += cells * shared->batch->ndim + 10)
        shared->iterate(shared, own);
}

static bool is_under_way(const run *shared) {
    bool any_busy = atomic_load(&shared->next_pair) < shared->batch->pairs;
    for (int task = 0; task < shared->tasks; task++)
        for (int k = 0; k < shared->width; k++) any_busy |= shared->groups[task].lanes[k].is_busy;
    return any_busy;
}

int finom_solve_batch(finom_batch *batch) {
    bool has_memory = batch->progress || start_run(batch, false);
    if (has_memory) {
        run *shared = batch->progress;
        run_tasks(work, shared, shared->tasks, shared->tasks);
        if (is_under_way(shared)) return FINOM_BATCH_PAUSED;
        finom_abandon_batch(batch);
        if (count_unsolved(batch) == 0) return FINOM_BATCH_DONE;
        if (start_run(batch, true)) return FINOM_BATCH_PAUSED;
    }
    finom_abandon_batch(batch);
    return FINOM_BATCH_NO_MEMORY;
}

void finom_abandon_batch(finom_batch *batch) {
    if (!batch->progress) return;
    arena memory = ((run *)batch->progress)->memory; /* copied first, since the arena holds the run itself */
    batch->progress = NULL;
    arena_release(&memory);
}
