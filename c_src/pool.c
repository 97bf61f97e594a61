#define _DEFAULT_SOURCE /* pthread_sigmask */
#include "pool.h"

#include "arena.h"
#include "float_mode.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>

enum {
    WORK_PER_SHARE = 3000, /* below this, handing a share over costs more than running it */
    SPINS_PER_YIELD = 256,
    SPINS_BEFORE_SLEEP = 16 * SPINS_PER_YIELD /* spans the gaps between the passes of one solve */
};

typedef enum { IDLE, OFFERED, TAKEN } share_state;

typedef struct {
    share_function *function;
    void *context;
    int64_t items;
    int shares;
} job;

/* Worker k is offered share k; the caller takes share 0 and any that are still on offer after it. So a
   worker that is asleep, descheduled or was never started delays nothing. */
static struct {
    _Alignas(CACHE_LINE) atomic_int state;
    job work;
} desks[FINOM_MAX_THREADS];

static atomic_flag in_use = ATOMIC_FLAG_INIT;
static int started = 1; /* guarded by in_use */
static atomic_int sleepers;
static pthread_mutex_t bed = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t alarm_bell = PTHREAD_COND_INITIALIZER;

static void run_share(job work, int share) {
    const float_mode callers = enter_float_mode();
    work.function(work.context, share, work.items * share / work.shares, work.items * (share + 1) / work.shares);
    restore_float_mode(callers);
}

static void take_if_offered(int share) {
    int expected = OFFERED;
    if (!atomic_compare_exchange_strong(&desks[share].state, &expected, TAKEN)) return;
    run_share(desks[share].work, share);
    atomic_store(&desks[share].state, IDLE);
}

static void relax(int64_t spins) {
    if (spins % SPINS_PER_YIELD == 0) sched_yield();
#if defined(__x86_64__)
    _mm_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

static void await_offer(int share) {
    for (int spins = 1; spins < SPINS_BEFORE_SLEEP; spins++) {
        if (atomic_load(&desks[share].state) == OFFERED) return;
        relax(spins);
    }
    pthread_mutex_lock(&bed);
    atomic_fetch_add(&sleepers, 1);
    if (atomic_load(&desks[share].state) != OFFERED) pthread_cond_wait(&alarm_bell, &bed);
    pthread_mutex_unlock(&bed);
}

static void *work_forever(void *share) {
    for (;;) {
        await_offer((int)(intptr_t)share);
        take_if_offered((int)(intptr_t)share);
    }
    return NULL;
}

/* A forked child has none of the workers, and whatever locks they held. */
static void forget_workers(void) {
    pthread_mutex_init(&bed, NULL);
    pthread_cond_init(&alarm_bell, NULL);
    for (int share = 0; share < FINOM_MAX_THREADS; share++) atomic_store(&desks[share].state, IDLE);
    atomic_store(&sleepers, 0);
    started = 1;
    atomic_flag_clear(&in_use);
}

__attribute__((constructor)) static void watch_forks(void) { pthread_atfork(NULL, NULL, forget_workers); }

static void start_workers(int shares) {
    sigset_t all, callers; /* workers inherit a mask that leaves Ctrl-C to the interpreter */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &callers);
    for (pthread_t worker; started < shares; started++) {
        if (pthread_create(&worker, NULL, work_forever, (void *)(intptr_t)started) != 0) break;
        pthread_detach(worker);
    }
    pthread_sigmask(SIG_SETMASK, &callers, NULL);
}

static void wake_sleepers(void) {
    pthread_mutex_lock(&bed);
    atomic_store(&sleepers, 0);
    pthread_cond_broadcast(&alarm_bell);
    pthread_mutex_unlock(&bed);
}

int count_shares(int threads, int64_t items, int64_t work) {
    return (int)larger(1, smaller(smaller(threads, FINOM_MAX_THREADS), smaller(items, work / WORK_PER_SHARE)));
}

void run_shares(share_function *function, void *context, int64_t items, int shares) {
    const job work = {function, context, items, shares};
    if (shares == 1 || atomic_flag_test_and_set(&in_use)) {
        for (int share = 0; share < shares; share++) run_share(work, share);
        return;
    }
    if (started < shares) start_workers(shares);
    for (int share = 1; share < shares; share++) {
        desks[share].work = work;
        atomic_store(&desks[share].state, OFFERED);
    }
    if (atomic_load(&sleepers) > 0) wake_sleepers();
    run_share(work, 0);
    for (int share = 1; share < shares; share++) take_if_offered(share);
    for (int share = 1; share < shares; share++)
        for (int64_t spins = 1; atomic_load(&desks[share].state) != IDLE; spins++) relax(spins);
    atomic_flag_clear(&in_use);
}
