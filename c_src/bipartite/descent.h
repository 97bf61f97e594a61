/* Solves the pairs of a job on a complete graph, each from its coarsest level down to its finest. */
#pragma once

#include "bipartite/costs.h"
#include "simplex/runner.h"

/* Makes one worker's cost function, which may use so many threads. Check `memory` for failure. */
typedef cost_function *cost_builder(const finom_priced_job *job, int threads, arena *memory);

/* Sets up the workers of a job. A single pair has one worker, and all threads for its pricing. */
crew descent_crew(const finom_priced_job *job, cost_builder *build_costs, arena *memory);
