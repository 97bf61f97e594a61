/* Moves vectors between the caller's order and the packed order of the kernel's product (see finom.h). Most of the time
   goes to cache misses and to first touches of memory, which threads can share. */
#include "finom.h"
#include "support/pool.h"

typedef struct {
    const int64_t *slots;
    const double *from;
    int64_t step;
    double *to;
} move;

static void scatter(void *context, int worker, int64_t begin, int64_t end) {
    (void)worker;
    const move job = *(const move *)context;
    for (int64_t k = begin; k < end; k++) job.to[job.slots[k]] = job.from[k * job.step];
}

static void gather(void *context, int worker, int64_t begin, int64_t end) {
    (void)worker;
    const move job = *(const move *)context;
    for (int64_t k = begin; k < end; k++) job.to[k] = job.from[job.slots[k]];
}

/* Runs a scatter or a gather on several threads. Copying an entry takes about a sixteenth of the work that the kernel's
   product spends on it. */
static void share_moves(range_function *function, move job, int64_t count, int threads) {
    run_pass(function, &job, count, count / 16, count_tasks(threads, count, count / 16));
}

void finom_pack(int64_t count, const int64_t *slots, const double *values, int64_t step, double *packed, int threads) {
    share_moves(scatter, (move){slots, values, step, packed}, count, threads);
}

void finom_unpack(int64_t count, const int64_t *slots, const double *packed, double *values, int threads) {
    share_moves(gather, (move){slots, packed, 1, values}, count, threads);
}
