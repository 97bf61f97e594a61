/* Decides whether Sinkhorn's iteration uses the worker threads, by timing it with and without them.

   On a mid-sized problem the answer depends on where the workers run, which a virtual machine neither tells nor keeps
   the same. Two of its processors may be threads of one core, neighbours on a chip, or on different chips. The number
   of threads changes no bit of a result, so neither does this choice. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { LAP_ITERATIONS = 10 };

/* The state of the timing. A lap is LAP_ITERATIONS iterations of Sinkhorn's method. Each round has a few laps with the
   worker threads, a few without, and then many in the quicker way. A zeroed struct is at the start of a round. */
typedef struct {
    int lap; /* counts the timed laps from 0, and starts again with each round of timing */
    bool is_alone;
    int64_t quickest_lap[2]; /* in nanoseconds: with the worker threads, and without */
} sharing_trial;

/* Whether vectors of `slots` entries are short enough that worker threads might slow the kernel's product down. */
static inline bool needs_trial(int workers, int64_t slots) { return workers > 1 && slots <= 300000; }

/* Records how long the last LAP_ITERATIONS iterations took, and sets `is_alone` if the next ones are to run without
   worker threads. */
void record_lap(sharing_trial *trial, int64_t nanoseconds);
