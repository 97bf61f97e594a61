/* The thread pool. A job runs in four steps:

   1. The caller cuts the items into a range for each worker, and each range into pieces. It is worker 0 itself.
   2. It publishes range k as an offer to worker k, and wakes the workers that have gone to sleep.
   3. Workers claim pieces, first of their own range and then of the others. So a worker that is asleep, descheduled
      or was never started delays nothing that it has not begun.
   4. The caller waits for the pieces that are still running.

   One job has the pool at a time. A second caller runs its job alone. */
#include "support/pool.h"

#include "support/arena.h"
#include "support/float_mode.h"
#include "support/system.h"

#include <stdatomic.h>

enum {
    WORK_PER_TASK = 3000,   /* A task of fewer array entries costs more to hand over than to run. */
    WORK_PER_PIECE = 2500,  /* A piece of fewer array entries costs more to claim than to run. */
    MOST_PIECES = 16,       /* No range is cut into more pieces than this. */
    TRANSFERS_PER_PASS = 8, /* In a shared pass, the caller waits for about this many cache lines from other cores. */
    SPINS_PER_YIELD = 1024,
    SPINS_BEFORE_SLEEP = 8 * SPINS_PER_YIELD /* A worker spins long enough to stay awake between one solve's passes. */
};

typedef struct {
    range_function *function;
    void *context;
    int64_t items;
    int workers, pieces; /* Each worker's range has `pieces` pieces. */
    bool is_pass;        /* Whether ranges are cut into pieces that idle workers may take (run_pass). */
} job;

/* The current job's ranges, one for each worker. An offer packs two numbers into one atomic word, as
   unclaimed pieces * ONE_PIECE + the job's number of workers. `unfinished` counts the pieces not yet completed. */
static struct {
    _Alignas(CACHE_LINE) atomic_int offer;
    atomic_int unfinished;
    job work;
} ranges[FINOM_MAX_THREADS];

enum { ONE_PIECE = 2 * FINOM_MAX_THREADS };

static atomic_flag in_use = ATOMIC_FLAG_INIT;
static int started = 1; /* The number of workers that exist, the caller among them. in_use guards it. */
static atomic_int sleepers;

static void run_piece(job work, int worker, int range, int piece) {
    USE_CORE_FLOAT_MODE;
    const int64_t index = range * work.pieces + piece, count = work.workers * work.pieces;
    work.function(work.context, work.is_pass ? worker : range, work.items * index / count,
                  work.items * (index + 1) / count);
}

/* Claims and runs the unclaimed pieces of a range, and returns how many it ran. A worker that wakes late may find the
   pieces of a later job with fewer workers, and takes part only if its number is below that job's count of workers. */
static int run_unclaimed(int worker, int range) {
    int ran = 0;
    for (int offer = atomic_load(&ranges[range].offer); offer >= ONE_PIECE && worker < offer % ONE_PIECE;) {
        if (!atomic_compare_exchange_weak(&ranges[range].offer, &offer, offer - ONE_PIECE)) continue;
        run_piece(ranges[range].work, worker, range, ranges[range].work.pieces - offer / ONE_PIECE);
        atomic_fetch_sub(&ranges[range].unfinished, 1);
        offer -= ONE_PIECE, ran++;
    }
    return ran;
}

static bool has_offer(int worker) { return atomic_load(&ranges[worker].offer) >= ONE_PIECE; }

static void relax(void) {
#if defined(__x86_64__)
    _mm_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

/* Spins, and then sleeps, until the worker's range may hold unclaimed pieces. */
static void await_offer(int worker) {
    for (int spins = 1; spins < SPINS_BEFORE_SLEEP; spins++) {
        if (has_offer(worker)) return;
        spins % SPINS_PER_YIELD ? relax() : system_yield();
    }
    system_lock();
    atomic_fetch_add(&sleepers, 1);
    if (!has_offer(worker)) system_sleep();
    system_unlock();
}

static void run_worker(int worker) {
    for (;;) {
        await_offer(worker);
        const int workers = atomic_load(&ranges[worker].offer) % ONE_PIECE;
        /* After a single piece, the job is short, and reading the other ranges would only slow their workers. */
        if (run_unclaimed(worker, worker) < 2) continue;
        for (int other = 1; other < workers; other++) run_unclaimed(worker, (worker + other) % workers);
    }
}

/* Resets the pool in a forked child, which inherits none of the workers. */
static void forget_workers(void) {
    for (int range = 0; range < FINOM_MAX_THREADS; range++) atomic_store(&ranges[range].offer, 0);
    atomic_store(&sleepers, 0);
    started = 1;
    atomic_flag_clear(&in_use);
}

__attribute__((constructor)) static void watch_forks(void) { system_on_fork(forget_workers); }

static void wake_sleepers(void) {
    system_lock();
    atomic_store(&sleepers, 0);
    system_wake_all();
    system_unlock();
}

int count_tasks(int threads, int64_t items, int64_t work) {
    return (int)larger(1, smaller(smaller(threads, FINOM_MAX_THREADS), smaller(items, work / WORK_PER_TASK)));
}

/* Waits until every piece of a range has finished. The caller sleeps briefly instead of yielding, since a yield would
   hand the rest of its time slice to any other program. */
static void await_range(int range) {
    for (int64_t spins = 0; atomic_load(&ranges[range].unfinished) > 0; spins++)
        spins < SPINS_BEFORE_SLEEP ? relax() : system_nap();
}

/* Runs a job with the workers. Returns an estimate of the nanoseconds that they saved the caller, which is negative
   if they held it up. */
static int64_t run_together(job work) {
    while (started < work.workers && system_start_worker(run_worker, started)) started++;
    system_keep_workers_off_this_core(started);
    const int64_t start = system_nanoseconds();
    for (int range = work.workers - 1; range >= 0; range--) {
        ranges[range].work = work;
        atomic_store_explicit(&ranges[range].unfinished, work.pieces, memory_order_relaxed);
        atomic_store(&ranges[range].offer, work.pieces * ONE_PIECE + work.workers);
    }
    /* Publishing each range fetched a cache line from another core, so the loop above has timed such a transfer. */
    const int64_t transfer = (system_nanoseconds() - start) / (work.workers - 1);
    if (atomic_load(&sleepers) > 0) wake_sleepers();
    int ran = 0;
    for (int range = 0; range < work.workers; range++) ran += run_unclaimed(0, range);
    const int64_t worked = system_nanoseconds() - start;
    for (int range = 0; range < work.workers; range++) await_range(range);
    /* Workers that do nothing still cost something: they must be woken. */
    const int helped = work.workers * work.pieces - ran;
    return (2 * helped > ran ? worked / 2 : -worked / 8) - (system_nanoseconds() - start - worked) -
           TRANSFERS_PER_PASS * transfer;
}

/* A worker that is descheduled while it runs a piece stalls the whole pass for a time slice. So the pool keeps a
   running total, `credit`, of the time that the workers have saved. If that turns negative, passes run without the
   workers for long enough to make the loss a small part of the time. */
enum { MOST_CREDIT = 5000000, FRESH_CREDIT = 200000, PAUSE_PER_LOSS = 16, LONGEST_PAUSE = 200000000 };

static int64_t credit = MOST_CREDIT, paused_until; /* Both are in nanoseconds, and guarded by in_use. */

/* Adds the time that the workers saved in one pass to `credit`, and stops using them for a while if that turns
   negative. */
static void record_saving(int64_t saved) {
    credit = smaller(credit + saved, MOST_CREDIT);
    if (credit >= 0) return;
    paused_until = system_nanoseconds() + smaller(PAUSE_PER_LOSS * (FRESH_CREDIT - credit), LONGEST_PAUSE);
    credit = FRESH_CREDIT;
}

/* Runs a job on the pool. Returns false, with nothing run, if the job has one worker or the pool is busy or paused. */
static bool run_on_pool(job work) {
    if (work.workers == 1 || atomic_flag_test_and_set(&in_use)) return false;
    const bool is_paused = work.is_pass && system_nanoseconds() < paused_until;
    const int64_t saved = is_paused ? 0 : run_together(work);
    if (work.is_pass) record_saving(saved);
    atomic_flag_clear(&in_use);
    return !is_paused;
}

void run_tasks(task_function *function, void *context, int64_t items, int tasks) {
    const job work = {function, context, items, tasks, 1, false};
    if (run_on_pool(work)) return;
    for (int task = 0; task < tasks; task++) run_piece(work, 0, task, 0);
}

void run_pass(range_function *function, void *context, int64_t items, int64_t work, int workers) {
    const int pieces = (int)larger(1, smaller(MOST_PIECES, smaller(items / 2, work / WORK_PER_PIECE) / workers));
    if (!run_on_pool((job){function, context, items, workers, pieces, true}))
        run_piece((job){function, context, items, 1, 1, true}, 0, 0, 0);
}
