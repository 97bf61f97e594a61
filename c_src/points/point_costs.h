/* The cost function between points. Its pricing and its c-transforms search a k-d tree. */
#pragma once

#include "bipartite/costs.h"
#include "finom_points.h"

/* Makes one worker's cost function between points. Check `memory` for failure. */
cost_function *new_point_costs(const finom_point_set *points, int isa, int threads, arena *memory);
