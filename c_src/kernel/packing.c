/* Moves vectors between the caller's order and the packed one. Most of the time goes to cache misses and to first
   touches of memory, which threads can share. */
#include "finom.h"
#include "support/pool.h"

typedef struct {
    const int64_t *slots;
    const double *from;
    int64_t step;
    double *to;
} move;

static void scatter(void *context, int task, int64_t begin, int64_t end) {
    (void)task;
    const move job = *(const move *)context;
    for (int64_t k = begin; k < end; k++) job.to[job.slots[k]] = job.from[k * job.step];
}

static void gather(void *context, int task, int64_t begin, int64_t end) {
    (void)task;
    const move job = *(const move *)context;
    for (int64_t k = begin; k < end; k++) job.to[k] = job.from[job.slots[k]];
}

/* An entry is far less work here than in a sweep. */
static int count_movers(int threads, int64_t count) { return count_tasks(threads, count, count / 16); }

void finom_pack(int64_t count, const int64_t *slots, const double *values, int64_t step, double *packed, int threads) {
    run_tasks(scatter, &(move){slots, values, step, packed}, count, count_movers(threads, count));
}

void finom_unpack(int64_t count, const int64_t *slots, const double *packed, double *values, int threads) {
    run_tasks(gather, &(move){slots, packed, 1, values}, count, count_movers(threads, count));
}
