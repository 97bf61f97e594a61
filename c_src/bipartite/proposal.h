/* A proposal is a plan on the finest level, with duals that bound how far it is from the optimum. If they prove it good
   enough, it is the pair's result.

   A solved finest level proposes its own tree and duals. With `rtol`, any other level may propose too. Its plan is then
   refined down to the finest level, and the c-transform of its sinks' duals gives feasible duals at every node. */
#pragma once

#include "bipartite/pivots.h"
#include "simplex/pair.h"

typedef struct {
    const candidate_simplex *simplex; /* the level that proposes */
    const flow_pair *pair;
    double price;
    bool is_exact; /* whether the plan is the optimal tree of the finest level */

    arena memory;
    basis tree;
    basis_totals totals;
    double value;
    double *flows;      /* unrounded, by node of the tree */
    double *potentials; /* by node of the finest level */

    /* The nodes of the job's graph without a supply, whose potentials are needed only if the pair's tree is. */
    int32_t empty_count;
    int32_t *empty_nodes, *tightest;
    double *empty_potentials;
} proposal;

/* Measures a plan on the finest level, and starts the c-transform that its proof needs. The caller must resume that to
   its end, and check the proposal's memory for failure. */
void start_proposal(proposal *p, const shipments *plan);

/* Returns the proved bound on the relative error of the proposal's value, or infinity. */
double proposal_gap(const proposal *p);

/* Starts the c-transform that gives potentials to the nodes without a supply, as `start_proposal` starts its own. */
void start_completion(proposal *p);

/* Writes the pair's results. */
void write_results(const proposal *p);
