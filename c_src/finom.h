/* The C core's interface. cffi reads this file too, less its preprocessor lines.

   K[i, j] = 2^(-rate |x_i - y_j|_1) is the kernel between a source and a target grid, so rate is
   log2(e) / reg. Nodes ascend along each axis and may repeat. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { FINOM_SOURCE, FINOM_TARGET };
enum { FINOM_MAX_AXES = 32, FINOM_MAX_THREADS = 64 };

/* A vector of plain or of wide numbers. A wide number is mantissa[k] 2^exponent[k], with an integer exponent that is
   stored as a double, so it neither overflows nor underflows. A plain number is the double mantissa[k] alone. */
typedef struct {
    double *mantissa, *exponent;
} finom_vector;

typedef struct {
    const double *nodes;
    int64_t size;
} finom_axis;

/* Instruction sets are numbered from 0, slowest first. The name is NULL past the last one. */
const char *finom_isa_name(int isa);
bool finom_isa_available(int isa);

/* Sets out = exp(logs) for `count` logarithms below 2^51. If `out` has no exponents, it is infinite from e^709 and 0
   below e^-708. */
void finom_exp(int64_t count, const double *logs, finom_vector out, int isa);

/* Sets out = log(masses), and 0 where a mass is 0. The `count` masses must be finite and not negative. */
void finom_finite_log(int64_t count, const double *masses, double *out, int isa);

/* ---- The kernel. It holds scratch space, so one thread uses it at a time. ---- */

typedef struct finom_kernel finom_kernel;

/* Builds the kernel between two grids of `ndim` axes each, or returns NULL when memory runs out. With `is_wide`, it
   computes in wide arithmetic, which carries an exponent beside each value. */
finom_kernel *finom_kernel_new(int ndim, const finom_axis *source, const finom_axis *target, double rate, bool is_wide,
                               int isa, int threads);
void finom_kernel_free(finom_kernel *kernel);

/* The kernel's vectors are "packed": their entries lie in the order in which the SIMD product reads them, which is the
   same with or without extra exponents. An index into a packed vector is a "slot". A node's slot is the sum of its
   offsets over the axes. Slots that hold no node are padding, and must hold no mass. */
int64_t finom_packed_size(const finom_kernel *kernel, int side);
void finom_slot_offsets(const finom_kernel *kernel, int side, int axis, int64_t *offsets /* out: one for each node */);

/* Packing sets packed[slots[k]] = values[k * step] for k < count. Unpacking sets values[k] = packed[slots[k]]. */
void finom_pack(int64_t count, const int64_t *slots, const double *values, int64_t step, double *packed, int threads);
void finom_unpack(int64_t count, const int64_t *slots, const double *packed, double *values, int threads);

/* Builds a kernel that has absorbed the scalings' exponents, which is diag(2^absorbed[source]) K
   diag(2^absorbed[target]) in plain doubles. The integers in `absorbed` take over the magnitude of the scalings, and
   keep all entries below about 1. So this kernel does the work of the wide `original` at nearly the cost of a plain
   one. It borrows `original`, with its scratch space, and the two packed arrays. Returns NULL when memory runs out. */
finom_kernel *finom_absorbed_new(const finom_kernel *original, double *const *absorbed);

/* Chooses the exponents of the absorbed `kernel`. Call it before that kernel's first use, and whenever the scalings
   leave the range of its doubles. Afterwards the wide `scaling` on `side`, over 2^absorbed[side], is below 2, and its
   product with the kernel is at least about 1 at every node. */
void finom_absorb(finom_kernel *original, finom_kernel *kernel, int side, finom_vector scaling);

/* The input or the output of finom_log_product: logarithms, in the caller's order of the points. */
typedef struct {
    double *logs;
    const int64_t *points; /* for each packed slot, the index into `logs`, or -1 for padding */
    /* For each packed slot, an integer power of two that is kept out of `logs` to save their digits; may be NULL. */
    const double *exponents;
} finom_logs;

/* Sets out = log(2^exponents K 2^exponents exp(in)) on `side`, and 0 where that sum is empty. A kernel that is not wide
   returns false, and leaves garbage in `out`, if doubles could overflow or underflow. Otherwise all kernels give the
   same bits. */
bool finom_log_product(finom_kernel *kernel, int side, finom_logs in, finom_logs out);

/* ---- Sinkhorn's iteration ---- */

typedef struct {
    const double *mass[2];   /* by side: the packed weights, which sum to 1 */
    finom_vector scaling[2]; /* u and v; only the one that was updated last is valid on entry and on return */
    int64_t half_steps;      /* updates of u or v made so far; the even ones update v */
    double limit;            /* the largest sum of a scaling at which plain doubles are still accurate */
    int64_t period;          /* the error is checked after iterations 0, period, 2 period and so on */
    double threshold;        /* stop at an error below this */
    double *errors;          /* out: the L2 error of the plan's column sums at each check of this call */
    int64_t checks;          /* out: how many errors this call wrote */
} finom_sinkhorn_state;

enum { FINOM_PAUSED, FINOM_CONVERGED, FINOM_OUT_OF_RANGE };

/* Runs Sinkhorn's iteration until `iterations` are done in all, and returns why it stopped. The scalings are plain for
   a plain kernel, and wide for a wide or an absorbed one. After FINOM_OUT_OF_RANGE, the run can continue with another
   kernel. Powers of two are exact, so all kernels give the same bits, however a run is split into calls. */
int finom_sinkhorn(finom_kernel *kernel, finom_sinkhorn_state *state, int64_t iterations);

/* ---- Newton's linear system ---- */

/* Sets out = diag(inner) K' diag(outer) K diag(inner) in, which is the dense part of Newton's Hessian. It is called a
   round trip because it goes from the target to the source and back. All vectors are packed. `outer` is on the source,
   and the others are on the target. */
void finom_round_trip(finom_kernel *kernel, finom_vector outer, finom_vector inner, const double *in, double *out);

typedef struct finom_multigrid finom_multigrid;

/* The state of conjugate gradients on (I - T) solution = right-hand side, where T is finom_round_trip. */
typedef struct {
    finom_vector outer, inner;
    double *solution, *residual, *direction; /* vectors on the target; at first 0, the right-hand side and 0 */
    double squared_residual;
    double threshold;           /* stop at a squared residual no larger than this */
    finom_multigrid *multigrid; /* the preconditioner, or NULL */
    const double *weights;      /* the `weights` argument of finom_multigrid_precondition */
    double *preconditioned;     /* room for the preconditioned residual */
    double rho;                 /* the inner product of the last residual with its preconditioned form; at first 0 */
} finom_cg_state;

/* Makes up to `products` steps of conjugate gradients, and returns how many. It stops early at the threshold, or when
   the curvature along the search direction is lost in rounding. */
int64_t finom_conjugate_gradients(finom_kernel *kernel, finom_cg_state *state, int64_t products);

/* Solves (Laplacian of the plan's bipartite graph + diag(damping)) x = values exactly, and writes x over `values`.
   The plan is diag(scaling[0]) K diag(scaling[1]), for a wide kernel on a line. Each argument holds a packed vector
   for each side. Returns false when memory runs out. */
bool finom_line_solve(const finom_kernel *kernel, const finom_vector *scaling, double *const *damping,
                      double *const *values);

/* ---- Newton's step ---- */

typedef struct {
    double first_radius; /* the trust radius bounds how far a step moves any node's potential, in units of reg */
    /* The least damping of a node, over its mass; it keeps the Hessian regular where nodes exchange no mass. */
    double least_damping;
    int most_trials; /* step lengths that one line search may try */
} finom_newton_rules;

extern const finom_newton_rules finom_newton;

/* Returns 1 if the line search accepts a trial step, and otherwise the factor by which to shorten it. `promised` is the
   step's length times the objective's directional derivative, `gain` is the objective's actual rise, and `rounding` is
   that rise's error. */
double finom_step_shrinkage(double promised, double gain, double rounding);

/* Returns the trust radius that follows a Newton step of `length`, which is 1 for a full step and 0 for a rejected
   one. */
double finom_next_radius(double radius, double length);

/* ---- Kernel products along one axis, on arrays in C order with extra exponents ---- */

enum { FINOM_BY_DISTANCE = 1, FINOM_BY_SIGN = 2 };

/* A product with the kernel along the middle axis of an array, from the shape (outer, from.size, inner) to (outer,
   to.size, inner). Entry [o, i, k] is the sum over j of w K[i, j] in[o, j, k], where `weighting` puts |to_i - from_j|,
   its sign, both or neither into w. A vector that is only read may be plain, and then its subnormal entries count as
   0. */
typedef struct {
    finom_axis from, to;
    int64_t outer, inner;
    double rate;
    int weighting;
    finom_vector in, out; /* `out` receives the product, unless there are totals */
    /* NULL, or (outer, inner): receives `scale` times the inner product of `out` and K in, along the axis. */
    double *totals;
    double scale;
} finom_axis_job;

/* Runs the product that `job` describes. Returns false when memory runs out. */
bool finom_axis_product(const finom_axis_job *job, int isa, int threads);

/* ---- Dense matrices ---- */

typedef struct {
    const double *coordinates; /* (ndim, count) */
    int64_t count;
} finom_points;

typedef struct {
    char *data;
    int64_t row_stride, column_stride; /* in bytes */
    bool single;                       /* whether the entries are floats, and not doubles */
} finom_matrix;

/* Writes the dense plan diag(u) K diag(v) into `out`, whose rows are contiguous. Returns false when memory runs out. */
bool finom_write_plan(int ndim, finom_points rows, finom_points columns, finom_vector u, finom_vector v, double rate,
                      finom_matrix out, int isa, int threads);

/* Compares a matrix with the points' L1 distances D. Returns the flat index of the first entry M with neither |M -
   D| <= tolerance nor, for M >= 0, |M^2 - D^2| <= squared_tolerance. If all entries fit, it returns -1 and raises
   `largest_gap` to the largest |M - D|. Then `excess`, which is (rows), has each row's largest |M - D| - share D, or 0
   if that is negative. */
int64_t finom_first_misfit(int ndim, finom_points rows, finom_points columns, finom_matrix matrix, double tolerance,
                           double squared_tolerance, double share, double *largest_gap, double *excess, int isa,
                           int threads);
