/* Decides whether Sinkhorn's iteration shares its passes among the workers, by timing it with and without them.

   On a mid-sized problem the answer depends on where the workers run, which a virtual machine neither tells nor keeps
   the same. Two of its processors may be threads of one core, neighbours on a chip, or on different chips. Sharing
   changes no bit of a result, so neither does this choice. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { LAP_ITERATIONS = 10 };

/* The state of the choice, which goes in rounds: a few laps shared, a few alone, and then many in the quicker way. A
   zeroed trial is at the start of a round. */
typedef struct {
    int lap; /* within the round */
    bool is_alone;
    int64_t quickest_lap[2]; /* in nanoseconds: shared, and alone */
} sharing_trial;

/* Whether a kernel's passes, over `slots` entries each, are short enough for sharing to be in doubt. */
static inline bool needs_trial(int workers, int64_t slots) { return workers > 1 && slots <= 300000; }

/* Records how long a lap of LAP_ITERATIONS took, and sets `is_alone` for the next one. */
void record_lap(sharing_trial *trial, int64_t nanoseconds);
