/* Runs a job of any exact solver: shares its pairs among threads, and pauses so that Ctrl-C can be noticed.

   Each pair is solved by one worker from start to finish. A solver counts its work down in a unit of its own, and
   pauses when the count reaches zero. So the pauses depend on no clock. */
#pragma once

#include "finom_exact.h"
#include "support/arena.h"

/* What the runner needs to know of a solver. `solver` is one worker's state. */
typedef struct {
    size_t solver_size;
    int64_t work_per_call; /* the work that takes a fraction of a second */

    /* Loads the pair with this index. Returns false if memory runs out. */
    bool (*start)(void *solver, int64_t pair, int64_t *work);
    /* Continues until the pair is solved, a report is due, or `*work` is spent. Returns a job's status. */
    int (*run)(void *solver, int64_t *work);
    /* Frees what the solver has taken since it was set up. May be NULL. */
    void (*release)(void *solver);
} solver_type;

/* The workers of one job. */
typedef struct {
    const solver_type *type;
    int count;
    int64_t pairs_per_claim; /* how many pairs a worker takes at once; more than one only if they are very quick */
    char *solvers;           /* `count` states, each on cache lines of its own */
} crew;

/* Makes room for `count` solvers, which the caller must set up. Check `memory` for failure. */
crew new_crew(const solver_type *type, int count, arena *memory);

static inline void *solver_of(const crew *c, int worker) {
    return c->solvers + worker * round_up((int64_t)c->type->solver_size, CACHE_LINE);
}

/* Sets up the workers of a job, which is the first member of the solver's own. `memory` lasts as long as the job. */
typedef crew crew_builder(const finom_flow_job *job, arena *memory);

/* Works on a job for a fraction of a second, and returns its status. The first call builds the workers, and the last
   one frees them. */
int advance_job(finom_flow_job *job, crew_builder *build);
