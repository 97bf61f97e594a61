/* Judges whether rounding may have spoilt the optimal tree of the finest level, and how to solve that level again.

   Integers of one word nearly always do. Three things can call for more care:

   1. The value is small beside the potentials, or tiny masses cost much. Then the integers get twice as many words.
   2. The plan must use some huge costs, and the small costs are lost beside them. That calls for more words too.
   3. Huge costs forbid some edges, and the tree needs such edges only to be connected. They make the potentials huge,
      and a rounding error in the weights that crosses one would swamp the value. So these edges get a capped cost. If
      they still carry a negligible flow, the tree is optimal for the true costs too, since those are only higher. */
#pragma once

#include "bipartite/proposal.h"

typedef struct {
    precision current;
    int caps_tried; /* how many caps on huge costs have been tried at the current precision */
} precision_search;

static const precision_search FIRST_PRECISION = {{1, INFINITY, INFINITY}, 0};

/* Returns false if an exact proposal can be accepted. Otherwise it chooses the next precision, and returns true. */
bool refine_precision(precision_search *search, const proposal *p);
