/* The two passes over n by m entries: writing a plan, and checking a cost matrix. */
#include "simd/entries.h"
#include "simd/num.h"

/* ---- The plan ----

   On each axis, the kernel between two coordinates is its value from an origin to the larger one, over its value from
   that origin to the smaller one. Wide numbers hold both factors, so no entry needs an exp. */

typedef struct {
    int ndim;
    finom_points rows, columns;
    finom_vector u, v;
    finom_matrix out;
    axis_kernel along[FINOM_MAX_AXES];
    finom_vector decays; /* (ndim, columns): the kernel along each axis, from the origin to each column */
    double *inverses;    /* the reciprocals of the mantissas in `decays` */
} plan_job;

/* Writes `count` entries of the plan's row i, from column j on. For each axis, `row_decay` is the kernel from the
   origin to that row's point, and `row_inverse` is the reciprocal of its mantissa. */
INLINE void write_plan_entries(const plan_job *job, int64_t i, const wide *row_decay, const double *row_inverse,
                               int64_t j, int64_t count) {
    num entry = {read_doubles(job->v.mantissa + j, count), read_doubles(job->v.exponent + j, count)};
    entry = num_times(entry, num_all(wide_at(job->u, i)));
    for (int axis = 0; axis < job->ndim; axis++) {
        const int64_t k = axis * job->columns.count + j;
        const bits is_right = (bits)(read_doubles(job->columns.coordinates + k, count) >
                                     job->rows.coordinates[axis * job->rows.count + i]);
        entry.mantissa *= VEC_CHOOSE(is_right, read_doubles(job->decays.mantissa + k, count) * row_inverse[axis],
                                     read_doubles(job->inverses + k, count) * row_decay[axis].mantissa);
        entry.exponent -= vec_abs(read_doubles(job->decays.exponent + k, count) - row_decay[axis].exponent);
    }
    write_entries(job->out.data + i * job->out.row_stride + j * job->out.column_stride, num_value(entry),
                  job->out.single, count);
}

static void write_plan_rows(void *context, int task, int64_t begin, int64_t end) {
    (void)task;
    const plan_job job = *(const plan_job *)context;
    for (int64_t i = begin; i < end; i++) {
        wide decays[FINOM_MAX_AXES];
        double inverses[FINOM_MAX_AXES];
        for (int axis = 0; axis < job.ndim; axis++) {
            decays[axis] =
                decay(job.along[axis], job.along[axis].origin, job.rows.coordinates[axis * job.rows.count + i]);
            inverses[axis] = 1 / decays[axis].mantissa;
        }
        int64_t j = 0;
        for (; j + WIDTH <= job.columns.count; j += WIDTH) write_plan_entries(&job, i, decays, inverses, j, WIDTH);
        if (j < job.columns.count) write_plan_entries(&job, i, decays, inverses, j, job.columns.count - j);
    }
}

static double lowest(finom_points points, int axis) {
    double low = INFINITY;
    for (int64_t k = 0; k < points.count; k++) low = fmin(low, points.coordinates[axis * points.count + k]);
    return low;
}

static bool write_plan(int ndim, finom_points rows, finom_points columns, finom_vector u, finom_vector v, double rate,
                       finom_matrix out, int threads) {
    arena memory = {0};
    plan_job job = {ndim, rows, columns, u, v, out, .decays = arena_vector(&memory, ndim * columns.count, true)};
    job.inverses = arena_take(&memory, ndim * columns.count, sizeof(double));
    for (int axis = 0; axis < ndim && !memory.failed; axis++) {
        const axis_kernel along = job.along[axis] =
            (axis_kernel){fmin(lowest(rows, axis), lowest(columns, axis)), rate};
        for (int64_t k = axis * columns.count; k < (axis + 1) * columns.count; k++) {
            wide_put(job.decays, k, decay(along, along.origin, columns.coordinates[k]));
            job.inverses[k] = 1 / job.decays.mantissa[k];
        }
    }
    if (!memory.failed)
        run_tasks(write_plan_rows, &job, rows.count, count_tasks(threads, rows.count, rows.count * columns.count / 16));
    arena_release(&memory);
    return !memory.failed;
}

/* ---- The cost matrix ---- */

typedef struct {
    int ndim;
    finom_points rows, columns;
    finom_matrix matrix;
    double tolerance, squared_tolerance, share;
    double *excess;      /* for each row, the most by which a difference exceeds `share` of its distance */
    int64_t *first;      /* for each task, the index of its first entry outside the tolerances, or -1 */
    double *largest_gap; /* for each task, the largest difference between an entry and its distance */
} misfit_job;

/* The largest values so far of |M - D| and of |M - D| - share D, where M is an entry and D its distance. */
typedef struct {
    vec largest, excess;
} gaps;

/* Compares `count` entries of the matrix's row i, from column j on, with the points' L1 distances. Returns a mask of
   the lanes that are within the tolerances. */
INLINE bits entries_fit(const misfit_job *job, int64_t i, int64_t j, int64_t count, gaps *found) {
    const finom_matrix matrix = job->matrix;
    const vec entry = read_entries(matrix.data + i * matrix.row_stride + j * matrix.column_stride, matrix.column_stride,
                                   matrix.single, count);
    vec distance = vec_all(0);
    for (int axis = 0; axis < job->ndim; axis++)
        distance += vec_abs(read_doubles(job->columns.coordinates + axis * job->columns.count + j, count) -
                            job->rows.coordinates[axis * job->rows.count + i]);
    const vec gap = vec_abs(entry - distance);
    found->largest = vec_max(gap, found->largest);
    found->excess = vec_max(gap - distance * job->share, found->excess);
    return (bits)(gap <= job->tolerance) |
           ((bits)(entry >= 0) & (bits)(gap * (entry + distance) < job->squared_tolerance));
}

/* Searches a range of the matrix's rows for the first entry that is not within the tolerances. It records that entry's
   index, or else the largest difference from the distances and each row's excess. */
static void find_misfit(void *context, int task, int64_t begin, int64_t end) {
    const misfit_job job = *(const misfit_job *)context;
    const int64_t columns = job.columns.count;
    /* The row's end is checked entry by entry, in lane 0 of `in_tails`. */
    gaps in_full = {vec_all(0), vec_all(0)}, in_tails = in_full;
    job.first[task] = -1;
    for (int64_t i = begin; i < end; i++) {
        bits all_fit = ~(bits){0};
        int64_t j = 0;
        for (; j + WIDTH <= columns; j += WIDTH) all_fit &= entries_fit(&job, i, j, WIDTH, &in_full);
        /* The end of the row, which fills no SIMD vector, is checked entry by entry. So is the whole row if an entry
           has failed, to find which. */
        for (int lane = 0; lane < WIDTH; lane++) j = all_fit[lane] ? j : 0;
        while (j < columns && entries_fit(&job, i, j, 1, &in_tails)[0]) j++;
        if (j < columns) {
            job.first[task] = i * columns + j;
            return;
        }
        job.excess[i] = fmax(vec_peak(in_full.excess), in_tails.excess[0]);
        in_full.excess = in_tails.excess = vec_all(0);
    }
    job.largest_gap[task] = fmax(vec_peak(in_full.largest), in_tails.largest[0]);
}

static int64_t first_misfit(int ndim, finom_points rows, finom_points columns, finom_matrix matrix, double tolerance,
                            double squared_tolerance, double share, double *largest_gap, double *excess, int threads) {
    int64_t first[FINOM_MAX_THREADS];
    double by_task[FINOM_MAX_THREADS];
    misfit_job job = {ndim, rows, columns, matrix, tolerance, squared_tolerance, share, excess, first, by_task};
    const int tasks = count_tasks(threads, rows.count, rows.count * columns.count / 16);
    run_tasks(find_misfit, &job, rows.count, tasks);
    for (int task = 0; task < tasks; task++) {
        if (first[task] >= 0) return first[task];
        *largest_gap = fmax(*largest_gap, by_task[task]);
    }
    return -1;
}
