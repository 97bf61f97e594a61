/* Balanced transport on a line or a circle, in closed form. */
#pragma once

#include "flow/graph.h"
#include "simplex/pair.h"

/* Writes a pair's value, and its tree if that is asked for. The pair's supply is overwritten. */
void solve_line(const graph *line, const flow_pair *pair);
