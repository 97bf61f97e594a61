/* A parallel-for on a pool of threads that survives a fork. */
#pragma once

#include <stdint.h>

/* A task_function handles the items [begin, end), which make up task number `task`. */
typedef void task_function(void *context, int task, int64_t begin, int64_t end);

/* Returns how many tasks are worth making, from 1 to `threads`, of `items` that hold `work` array entries in all. */
int count_tasks(int threads, int64_t items, int64_t work);

/* Cuts [0, items) into equal tasks and runs each once, in the core's floating-point mode. The cuts depend
   on `tasks` alone and not on who runs them, so results repeat exactly. */
void run_tasks(task_function *function, void *context, int64_t items, int tasks);

/* A range_function handles the items [begin, end). No two calls at a time have the same `worker`, so that number can
   index scratch space. */
typedef void range_function(void *context, int worker, int64_t begin, int64_t end);

/* Runs one of many short passes over [0, items), which hold `work` array entries. `workers` comes from count_tasks.
   Each worker starts on a range of its own, and then takes what the others have not begun, so the results of `function`
   must not depend on how the items are divided. While other programs keep the workers from their cores, the caller
   works alone. */
void run_pass(range_function *function, void *context, int64_t items, int64_t work, int workers);
