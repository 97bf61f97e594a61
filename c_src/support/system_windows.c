/* The operating system's services on Windows. */
#include "support/system.h"

#ifdef _WIN32
#include "finom.h"

#define WIN32_LEAN_AND_MEAN
#include <malloc.h>
#include <process.h>
#include <windows.h>

void *system_allocate(size_t bytes) { return _aligned_malloc(bytes, CACHE_LINE); }

void system_free(void *block) { _aligned_free(block); }

int64_t system_nanoseconds(void) {
    LARGE_INTEGER ticks, per_second;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&per_second);
    /* Whole seconds are converted apart from the rest, since ticks * 10^9 overflows within an hour of booting. */
    const int64_t seconds = ticks.QuadPart / per_second.QuadPart, rest = ticks.QuadPart % per_second.QuadPart;
    return seconds * 1000000000 + rest * 1000000000 / per_second.QuadPart;
}

void system_yield(void) { SwitchToThread(); }

/* The shortest Sleep lasts until the next tick of the system's timer, up to 16 ms, so a yield is the shorter wait. */
void system_nap(void) { SwitchToThread(); }

static struct worker_thread {
    void (*run)(int);
} threads[FINOM_MAX_THREADS];

static unsigned __stdcall enter_worker(void *thread) {
    const struct worker_thread *own = thread;
    own->run((int)(own - threads));
    return 0;
}

/* Windows handles Ctrl-C on a thread of its own, so the workers need no signal mask. */
bool system_start_worker(void (*run)(int), int worker) {
    threads[worker].run = run;
    const uintptr_t handle = _beginthreadex(NULL, 0, enter_worker, &threads[worker], 0, NULL);
    if (handle) CloseHandle((HANDLE)handle);
    return handle != 0;
}

/* Windows wakes a thread on an idle core whenever there is one. */
void system_keep_workers_off_this_core(int workers) { (void)workers; }

/* Windows has no fork. */
void system_on_fork(void (*reset)(void)) { (void)reset; }

static SRWLOCK lock = SRWLOCK_INIT;
static CONDITION_VARIABLE condition = CONDITION_VARIABLE_INIT;

void system_lock(void) { AcquireSRWLockExclusive(&lock); }
void system_unlock(void) { ReleaseSRWLockExclusive(&lock); }
void system_sleep(void) { SleepConditionVariableSRW(&condition, &lock, INFINITE, 0); }
void system_wake_all(void) { WakeAllConditionVariable(&condition); }
#endif
