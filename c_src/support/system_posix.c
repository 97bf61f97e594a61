/* The operating system's services on Linux and macOS. */
#define _GNU_SOURCE /* madvise, pthread_sigmask, and affinities */
#include "support/system.h"

#ifndef _WIN32
#include "finom.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

enum { HUGE_PAGE = 2 << 20, NAP_NANOSECONDS = 20000 };

void *system_allocate(size_t bytes) {
    void *block;
    const bool huge = bytes >= 2 * HUGE_PAGE;
    if (posix_memalign(&block, huge ? HUGE_PAGE : CACHE_LINE, bytes) != 0) return NULL;
#ifdef MADV_HUGEPAGE
    /* Huge pages spare the TLB: a walk down a column of a grid would touch a new small page at every node. */
    if (huge) madvise(block, bytes, MADV_HUGEPAGE);
#endif
    return block;
}

void system_free(void *block) { free(block); }

int64_t system_nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

void system_yield(void) { sched_yield(); }

void system_nap(void) { nanosleep(&(struct timespec){.tv_nsec = NAP_NANOSECONDS}, NULL); }

static struct worker_thread {
    pthread_t handle;
    void (*run)(int);
} threads[FINOM_MAX_THREADS];

static int barred_core = -1; /* The CPU core that the workers' affinities exclude, or -1 if there is none. */

static void *enter_worker(void *thread) {
    const struct worker_thread *own = thread;
    own->run((int)(own - threads));
    return NULL;
}

bool system_start_worker(void (*run)(int), int worker) {
    sigset_t all, callers; /* A new thread inherits its creator's mask of signals. */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &callers);
    threads[worker].run = run;
    const bool started = pthread_create(&threads[worker].handle, NULL, enter_worker, &threads[worker]) == 0;
    if (started) pthread_detach(threads[worker].handle), barred_core = -1;
    pthread_sigmask(SIG_SETMASK, &callers, NULL);
    return started;
}

/* Linux may wake a worker on the caller's own core, and leave both there beside an idle one. */
void system_keep_workers_off_this_core(int workers) {
#ifdef __linux__
    cpu_set_t cores;
    const int core = sched_getcpu();
    if (core == barred_core || core < 0 || sched_getaffinity(0, sizeof cores, &cores) != 0) return;
    barred_core = core;
    if (CPU_COUNT(&cores) > 1) CPU_CLR((size_t)core, &cores);
    for (int worker = 1; worker < workers; worker++)
        pthread_setaffinity_np(threads[worker].handle, sizeof cores, &cores);
#else
    (void)workers;
#endif
}

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;

/* A forked child inherits no workers, but does inherit the lock that one of them may have held. */
static void renew_lock(void) {
    pthread_mutex_init(&lock, NULL);
    pthread_cond_init(&condition, NULL);
}

void system_on_fork(void (*reset)(void)) {
    pthread_atfork(NULL, NULL, renew_lock);
    pthread_atfork(NULL, NULL, reset);
}

void system_lock(void) { pthread_mutex_lock(&lock); }
void system_unlock(void) { pthread_mutex_unlock(&lock); }
void system_sleep(void) { pthread_cond_wait(&condition, &lock); }
void system_wake_all(void) { pthread_cond_broadcast(&condition); }
#endif
