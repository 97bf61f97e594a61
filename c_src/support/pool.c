#define _GNU_SOURCE /* pthread_sigmask, and affinities */
#include "support/pool.h"

#include "support/arena.h"
#include "support/float_mode.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <time.h>

enum {
    WORK_PER_TASK = 3000,  /* below this, handing a task over costs more than running it */
    WORK_PER_PIECE = 2500, /* the same for cutting a worker's range into pieces */
    MOST_PIECES = 16,
    TRANSFERS_PER_PASS = 8, /* that the caller waits for in the course of its own work */
    SPINS_PER_YIELD = 1024,
    SPINS_BEFORE_SLEEP = 8 * SPINS_PER_YIELD /* spans the gaps between the passes of one solve */
};

typedef struct {
    range_function *function;
    void *context;
    int64_t items;
    int workers, pieces; /* pieces of each worker's range */
    bool is_pass;
} job;

/* Worker k is offered range k, and the caller is worker 0. Anyone may claim a piece, so a worker that is asleep,
   descheduled or was never started delays nothing that it has not begun. */
static struct {
    _Alignas(CACHE_LINE) atomic_int offer; /* pieces unclaimed * ONE_PIECE + the job's number of workers */
    atomic_int unfinished;
    job work;
} ranges[FINOM_MAX_THREADS];

enum { ONE_PIECE = 2 * FINOM_MAX_THREADS };

static atomic_flag in_use = ATOMIC_FLAG_INIT;
static pthread_t handles[FINOM_MAX_THREADS];
static int started = 1, callers_core = -1; /* these three are guarded by in_use */
static atomic_int sleepers;
static pthread_mutex_t sleep_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t work_offered = PTHREAD_COND_INITIALIZER;

static void run_piece(job work, int worker, int range, int piece) {
    USE_CORE_FLOAT_MODE;
    const int64_t index = range * work.pieces + piece, count = work.workers * work.pieces;
    work.function(work.context, work.is_pass ? worker : range, work.items * index / count,
                  work.items * (index + 1) / count);
}

/* Returns how many pieces it ran. A late worker may meet a later job, which need not have room for it. */
static int drain(int worker, int range) {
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

static void await_offer(int worker) {
    for (int spins = 1; spins < SPINS_BEFORE_SLEEP; spins++) {
        if (has_offer(worker)) return;
        spins % SPINS_PER_YIELD ? relax() : (void)sched_yield();
    }
    pthread_mutex_lock(&sleep_lock);
    atomic_fetch_add(&sleepers, 1);
    if (!has_offer(worker)) pthread_cond_wait(&work_offered, &sleep_lock);
    pthread_mutex_unlock(&sleep_lock);
}

static void *run_worker(void *number) {
    for (const int worker = (int)(intptr_t)number;;) {
        await_offer(worker);
        const int workers = atomic_load(&ranges[worker].offer) % ONE_PIECE;
        if (drain(worker, worker) < 2) continue; /* in a short job, looking at the others would slow them */
        for (int other = 1; other < workers; other++) drain(worker, (worker + other) % workers);
    }
    return NULL;
}

/* A forked child has none of the workers, and whatever locks they held. */
static void forget_workers(void) {
    pthread_mutex_init(&sleep_lock, NULL);
    pthread_cond_init(&work_offered, NULL);
    for (int range = 0; range < FINOM_MAX_THREADS; range++) atomic_store(&ranges[range].offer, 0);
    atomic_store(&sleepers, 0);
    started = 1;
    atomic_flag_clear(&in_use);
}

__attribute__((constructor)) static void watch_forks(void) { pthread_atfork(NULL, NULL, forget_workers); }

static void start_workers(int workers) {
    sigset_t all, callers; /* workers inherit a mask that leaves Ctrl-C to the interpreter */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &callers);
    for (; started < workers; started++) {
        if (pthread_create(&handles[started], NULL, run_worker, (void *)(intptr_t)started) != 0) break;
        pthread_detach(handles[started]);
        callers_core = -1;
    }
    pthread_sigmask(SIG_SETMASK, &callers, NULL);
}

/* A scheduler may wake a worker on the caller's own core, and leave both there beside an idle one. */
static void keep_workers_off_this_core(void) {
#ifdef __linux__
    cpu_set_t cores;
    const int core = sched_getcpu();
    if (core == callers_core || core < 0 || sched_getaffinity(0, sizeof cores, &cores) != 0) return;
    callers_core = core;
    if (CPU_COUNT(&cores) > 1) CPU_CLR((size_t)core, &cores);
    for (int worker = 1; worker < started; worker++) pthread_setaffinity_np(handles[worker], sizeof cores, &cores);
#endif
}

static void wake_sleepers(void) {
    pthread_mutex_lock(&sleep_lock);
    atomic_store(&sleepers, 0);
    pthread_cond_broadcast(&work_offered);
    pthread_mutex_unlock(&sleep_lock);
}

int count_tasks(int threads, int64_t items, int64_t work) {
    return (int)larger(1, smaller(smaller(threads, FINOM_MAX_THREADS), smaller(items, work / WORK_PER_TASK)));
}

static int64_t nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

/* The caller naps and never yields: that would hand the rest of its time slice to any other program. */
static void await_range(int range) {
    for (int64_t spins = 0; atomic_load(&ranges[range].unfinished) > 0; spins++)
        spins < SPINS_BEFORE_SLEEP ? relax() : (void)nanosleep(&(struct timespec){.tv_nsec = 20000}, NULL);
}

/* Returns the nanoseconds that the workers saved the caller, which are negative if they held it up. */
static int64_t run_together(job work) {
    if (started < work.workers) start_workers(work.workers);
    keep_workers_off_this_core();
    const int64_t start = nanoseconds();
    for (int range = work.workers - 1; range >= 0; range--) {
        ranges[range].work = work;
        atomic_store_explicit(&ranges[range].unfinished, work.pieces, memory_order_relaxed);
        atomic_store(&ranges[range].offer, work.pieces * ONE_PIECE + work.workers);
    }
    const int64_t transfer = (nanoseconds() - start) / (work.workers - 1); /* of a cache line from another core */
    if (atomic_load(&sleepers) > 0) wake_sleepers();
    int ran = 0;
    for (int range = 0; range < work.workers; range++) ran += drain(0, range);
    const int64_t worked = nanoseconds() - start;
    for (int range = 0; range < work.workers; range++) await_range(range);
    /* Workers that do nothing still cost something: they must be woken. */
    const int helped = work.workers * work.pieces - ran;
    return (2 * helped > ran ? worked / 2 : -worked / 8) - (nanoseconds() - start - worked) -
           TRANSFERS_PER_PASS * transfer;
}

/* A worker that loses its core in mid-piece stalls the pass for a time slice. So the pool keeps an account of what
   it saves, and on a loss pauses for long enough to make that loss a small part of the time. */
enum { MOST_CREDIT = 5000000, FRESH_CREDIT = 200000, PAUSE_PER_LOSS = 16, LONGEST_PAUSE = 200000000 };

static int64_t credit = MOST_CREDIT, paused_until; /* in nanoseconds; guarded by in_use */

static void settle(int64_t saved) {
    credit = smaller(credit + saved, MOST_CREDIT);
    if (credit >= 0) return;
    paused_until = nanoseconds() + smaller(PAUSE_PER_LOSS * (FRESH_CREDIT - credit), LONGEST_PAUSE);
    credit = FRESH_CREDIT;
}

/* False if the job is left to the caller. */
static bool run_on_pool(job work) {
    if (work.workers == 1 || atomic_flag_test_and_set(&in_use)) return false;
    const bool is_paused = work.is_pass && nanoseconds() < paused_until;
    const int64_t saved = is_paused ? 0 : run_together(work);
    if (work.is_pass) settle(saved);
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
