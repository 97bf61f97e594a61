/* Balanced transport on a line or a circle, in closed form. */
#pragma once

#include "flow/graph.h"
#include "flow/pair.h"

/* Uses up the pair's supply. */
void solve_line(const graph *line, const flow_pair *pair);
