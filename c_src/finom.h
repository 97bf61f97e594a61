/* The C core's interface. cffi reads this file too, less its preprocessor lines.

   K[i, j] = 2^(-rate |x_i - y_j|_1) is the kernel between a source and a target grid, so rate is
   log2(e) / reg. Nodes ascend along each axis and may repeat. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { FINOM_SOURCE, FINOM_TARGET };
enum { FINOM_MAX_AXES = 32, FINOM_MAX_THREADS = 64 };

/* Entry k is mantissa[k] 2^exponent[k], with whole exponents. Plain arithmetic reads no exponent. */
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

/* out = exp(logs), for logs below 2^51. Without exponents, it is infinite from e^709 and 0 below e^-708. */
void finom_exp(int64_t count, const double *logs, finom_vector out, int isa);

/* out = log(masses), and 0 where a mass is 0. They are finite and not negative. */
void finom_finite_log(int64_t count, const double *masses, double *out, int isa);

/* ---- The kernel. It holds scratch space, so one thread uses it at a time. ---- */

typedef struct finom_kernel finom_kernel;

/* NULL when memory runs out. Wide arithmetic carries an exponent beside each value. */
finom_kernel *finom_kernel_new(int ndim, const finom_axis *source, const finom_axis *target, double rate, bool is_wide,
                               int isa, int threads);
void finom_kernel_free(finom_kernel *kernel);

/* Vectors are packed in the order that the sweeps read, the same for plain and wide arithmetic. A node's
   slot is the sum of its offsets over the axes. Slots that hold no node must hold no mass. */
int64_t finom_packed_size(const finom_kernel *kernel, int side);
void finom_slot_offsets(const finom_kernel *kernel, int side, int axis, int64_t *offsets /* axis size */);

/* packed[slots[k]] = values[k * step], and back. */
void finom_pack(int64_t count, const int64_t *slots, const double *values, int64_t step, double *packed, int threads);
void finom_unpack(int64_t count, const int64_t *slots, const double *packed, double *values, int threads);

/* A plain kernel that stands for the wide `original` at nearly the plain cost: 2^absorbed[source] K
   2^absorbed[target], for whole numbers that keep all entries below about 1. It borrows `original`, with its scratch
   space, and the two packed arrays. NULL when memory runs out. */
finom_kernel *finom_absorbed_new(const finom_kernel *original, double *const *absorbed);

/* Chooses what `kernel` absorbs, before its first use and whenever that no longer serves: afterwards the wide
   `scaling` on `side`, over 2^absorbed[side], is below 2, and its product is at least about 1 at every node. */
void finom_absorb(finom_kernel *original, finom_kernel *kernel, int side, finom_vector scaling);

/* One side of a product between logarithms, which are in the caller's order. */
typedef struct {
    double *logs;
    const int64_t *points;   /* by slot: the index into `logs`, or -1 */
    const double *exponents; /* by slot, or NULL: whole numbers, which keep large logarithms from costing digits */
} finom_logs;

/* out = log(2^exponents K 2^exponents exp(in)) on `side`; 0 where that sum is empty. A kernel that is not wide returns
   false, and spoils `out`, if its range does not suffice. Otherwise all kernels give the same bits. */
bool finom_log_product(finom_kernel *kernel, int side, finom_logs in, finom_logs out);

/* ---- Sinkhorn's iteration ---- */

typedef struct {
    const double *mass[2];   /* by side, each of total 1 */
    finom_vector scaling[2]; /* by side; the one that was updated last is valid on entry and on return */
    int64_t half_steps;      /* made so far; the even ones update the target's scaling */
    double limit;            /* the largest sum of scalings that plain arithmetic may meet */
    int64_t period;          /* the error is checked after iterations 0, period, 2 period and so on */
    double threshold;        /* stop at an error below this */
    double *errors;          /* out: the column error at each check of this call */
    int64_t checks;          /* out: their number */
} finom_sinkhorn_state;

enum { FINOM_PAUSED, FINOM_CONVERGED, FINOM_OUT_OF_RANGE };

/* Runs until `iterations` are done in all. The scalings are plain for a plain kernel, and wide for a wide or an
   absorbed one. Any kernel can take over from one that is out of range. Powers of two are exact, so all give the
   same bits, however a run is split into calls. */
int finom_sinkhorn(finom_kernel *kernel, finom_sinkhorn_state *state, int64_t iterations);

/* ---- Newton's linear system ---- */

/* out = diag(inner) K' diag(outer) K diag(inner) in, on the target. `outer` is on the source. */
void finom_round_trip(finom_kernel *kernel, finom_vector outer, finom_vector inner, const double *in, double *out);

typedef struct finom_multigrid finom_multigrid;

/* Conjugate gradients on solution - its round trip = right-hand side. */
typedef struct {
    finom_vector outer, inner;
    double *solution, *residual, *direction; /* on the target; at first 0, the right-hand side and 0 */
    double squared_residual;
    double threshold;           /* stop at a squared residual no larger than this */
    finom_multigrid *multigrid; /* NULL for no preconditioner; otherwise the next two are its arguments */
    const double *weights;
    double *preconditioned;
    double alignment; /* of the residual before with its preconditioned form; at first 0 */
} finom_cg_state;

/* Returns the number of products made: fewer than `products` once no more are needed or of use. */
int64_t finom_conjugate_gradients(finom_kernel *kernel, finom_cg_state *state, int64_t products);

/* Solves (Laplacian of the plan's bipartite graph + diag(damping)) values = values in place, exactly, for the
   plan diag(scaling) K diag(scaling). Wide 1D kernels only. Arguments go by side. False: out of memory. */
bool finom_line_solve(const finom_kernel *kernel, const finom_vector *scaling, double *const *damping,
                      double *const *values);

/* ---- One axis at a time, on wide arrays in C order ---- */

enum { FINOM_BY_DISTANCE = 1, FINOM_BY_SIGN = 2 };

/* The product [o, i, k] is the sum over j of w K[i, j] in[o, j, k], where `weighting` puts |to_i - from_j|, its sign,
   both or neither into w. A vector that is only read may be plain, and then its subnormal entries count as 0. */
typedef struct {
    finom_axis from, to;
    int64_t outer, inner;
    double rate;
    int weighting;
    finom_vector in, out; /* `out` receives the product, unless there are totals */
    double *totals;       /* NULL, or by o and k: `scale` times the sum over i of `out` times the product */
    double scale;
} finom_axis_job;

/* False: out of memory. */
bool finom_axis_product(const finom_axis_job *job, int isa, int threads);

/* ---- Dense matrices ---- */

typedef struct {
    const double *coordinates; /* (ndim, count) */
    int64_t count;
} finom_points;

typedef struct {
    char *data;
    int64_t row_stride, column_stride; /* in bytes */
    bool single;                       /* float, not double */
} finom_matrix;

/* out = diag(u) K diag(v), into contiguous rows. False: out of memory. */
bool finom_write_plan(int ndim, finom_points rows, finom_points columns, finom_vector u, finom_vector v, double rate,
                      finom_matrix out, int isa, int threads);

/* The flat index of the first entry M with neither |M - D| <= tolerance nor, for M >= 0,
   |M^2 - D^2| <= squared_tolerance, where D is the points' L1 distance. -1 if all fit, and then
   `largest_gap` is raised to the largest |M - D|. */
int64_t finom_first_misfit(int ndim, finom_points rows, finom_points columns, finom_matrix matrix, double tolerance,
                           double squared_tolerance, double *largest_gap, int isa, int threads);
