/* All that the core asks of the operating system. system_posix.c and system_windows.c each supply these functions. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { CACHE_LINE = 64 };

/* ---- Memory ---- */

/* Allocates a block that starts on a cache line. Returns NULL when memory runs out. */
void *system_allocate(size_t bytes);
void system_free(void *block);

/* ---- Time ---- */

/* Reads a clock that never goes back. */
int64_t system_nanoseconds(void);

/* Offers the rest of this thread's time slice to any other thread. */
void system_yield(void);

/* Sleeps for as short a time as the system allows. */
void system_nap(void);

/* ---- The pool's workers. Only one thread at a time may call the next two functions. ---- */

/* Starts a thread that calls `run(worker)`, for 0 < worker < FINOM_MAX_THREADS. Returns false if the system refuses.
   The thread lasts as long as the process, and leaves Ctrl-C to the interpreter. */
bool system_start_worker(void (*run)(int worker), int worker);

/* Keeps the workers whose numbers are below `workers` off the caller's CPU core, on systems where that helps. */
void system_keep_workers_off_this_core(int workers);

/* Has `reset` called in the child of every later fork, on systems that fork. Call this once. */
void system_on_fork(void (*reset)(void));

/* ---- The one lock and condition variable on which idle workers sleep ---- */

void system_lock(void);
void system_unlock(void);

/* Releases the lock, sleeps until system_wake_all or a spurious wake-up, and takes the lock again. */
void system_sleep(void);
void system_wake_all(void);
