#define _DEFAULT_SOURCE /* pthread_sigmask */
#include "support/pool.h"

#include "support/arena.h"
#include "support/float_mode.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>

enum {
    WORK_PER_TASK = 3000, /* below this, handing a task over costs more than running it */
    SPINS_PER_YIELD = 256,
    SPINS_BEFORE_SLEEP = 16 * SPINS_PER_YIELD /* spans the gaps between the passes of one solve */
};

typedef enum { IDLE, OFFERED, TAKEN } task_state;

typedef struct {
    task_function *function;
    void *context;
    int64_t items;
    int tasks;
} job;

/* Worker k is offered task k; the caller takes task 0 and any that are still on offer after it. So a
   worker that is asleep, descheduled or was never started delays nothing. */
static struct {
    _Alignas(CACHE_LINE) atomic_int state;
    job work;
} workers[FINOM_MAX_THREADS];

static atomic_flag in_use = ATOMIC_FLAG_INIT;
static int started = 1; /* guarded by in_use */
static atomic_int sleepers;
static pthread_mutex_t sleep_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t work_offered = PTHREAD_COND_INITIALIZER;

static void run_task(job work, int task) {
    USE_CORE_FLOAT_MODE;
    work.function(work.context, task, work.items * task / work.tasks, work.items * (task + 1) / work.tasks);
}

static void take_if_offered(int task) {
    int expected = OFFERED;
    if (!atomic_compare_exchange_strong(&workers[task].state, &expected, TAKEN)) return;
    run_task(workers[task].work, task);
    atomic_store(&workers[task].state, IDLE);
}

static void relax(int64_t spins) {
    if (spins % SPINS_PER_YIELD == 0) sched_yield();
#if defined(__x86_64__)
    _mm_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

static void await_offer(int task) {
    for (int spins = 1; spins < SPINS_BEFORE_SLEEP; spins++) {
        if (atomic_load(&workers[task].state) == OFFERED) return;
        relax(spins);
    }
    pthread_mutex_lock(&sleep_lock);
    atomic_fetch_add(&sleepers, 1);
    if (atomic_load(&workers[task].state) != OFFERED) pthread_cond_wait(&work_offered, &sleep_lock);
    pthread_mutex_unlock(&sleep_lock);
}

static void *run_worker(void *task) {
    for (;;) {
        await_offer((int)(intptr_t)task);
        take_if_offered((int)(intptr_t)task);
    }
    return NULL;
}

/* A forked child has none of the workers, and whatever locks they held. */
static void forget_workers(void) {
    pthread_mutex_init(&sleep_lock, NULL);
    pthread_cond_init(&work_offered, NULL);
    for (int task = 0; task < FINOM_MAX_THREADS; task++) atomic_store(&workers[task].state, IDLE);
    atomic_store(&sleepers, 0);
    started = 1;
    atomic_flag_clear(&in_use);
}

__attribute__((constructor)) static void watch_forks(void) { pthread_atfork(NULL, NULL, forget_workers); }

static void start_workers(int tasks) {
    sigset_t all, callers; /* workers inherit a mask that leaves Ctrl-C to the interpreter */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &callers);
    for (pthread_t worker; started < tasks; started++) {
        if (pthread_create(&worker, NULL, run_worker, (void *)(intptr_t)started) != 0) break;
        pthread_detach(worker);
    }
    pthread_sigmask(SIG_SETMASK, &callers, NULL);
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

void run_tasks(task_function *function, void *context, int64_t items, int tasks) {
    const job work = {function, context, items, tasks};
    if (tasks == 1 || atomic_flag_test_and_set(&in_use)) {
        for (int task = 0; task < tasks; task++) run_task(work, task);
        return;
    }
    if (started < tasks) start_workers(tasks);
    for (int task = 1; task < tasks; task++) {
        workers[task].work = work;
        atomic_store(&workers[task].state, OFFERED);
    }
    if (atomic_load(&sleepers) > 0) wake_sleepers();
    run_task(work, 0);
    for (int task = 1; task < tasks; task++) take_if_offered(task);
    for (int task = 1; task < tasks; task++)
        for (int64_t spins = 1; atomic_load(&workers[task].state) != IDLE; spins++) relax(spins);
    atomic_flag_clear(&in_use);
}
