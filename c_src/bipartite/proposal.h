/* A proposal is a plan on the finest level, with duals that bound how far it is from the optimum. If they prove it good
   enough, it is the pair's result.

   A solved finest level proposes its own tree and duals. With `rtol`, any other level may propose too. Its plan is then
   refined down to the finest level, and c-transforms of its sinks' duals give feasible duals there. */
#pragma once

#include "bipartite/measure.h"
#include "bipartite/pivots.h"
#include "simplex/pair.h"

typedef struct {
    const candidate_simplex *simplex; /* the level that proposes */
    const flow_pair *pair;
    double price;  /* 0 without a penalty */
    bool is_exact; /* whether the plan is the optimal tree of the finest level */

    arena memory;
    basis tree;
    basis_totals totals;
    double value;
    double *flows; /* unrounded, by node of the finest level */
    double *duals; /* by node of the finest level */
    int proof_steps;
} proposal;

/* Measures a plan on the finest level. Check the proposal's memory for failure, here and below. */
void measure_proposal(proposal *p, shipments *plan);

/* Starts the next c-transform that the duals need, which the caller must resume to its end. Returns false if the duals
   are complete. */
bool continue_proof(proposal *p);

/* Returns a bound on how far the value lies above the optimum. */
double proposal_error(const proposal *p);

/* Starts a c-transform whose ceiling is the cost of the edges to the ground. */
void start_transform_for(proposal *p, c_transform request);

/* Returns by how much the price exceeds the cost of the edges to the ground, which is capped. */
double surcharge(const proposal *p);

/* Returns the side of the proposing level whose duals the first c-transform starts from. That is the sinks, except that
   a metric lets either side serve, and few sources are far quicker to search than many sinks. */
int transformed_side(const proposal *p);

/* Under a metric, turns the c-transform of that side's duals at any site into a potential there. It is feasible since
   it changes by no more than the distance. */
double metric_potential(const proposal *p, double transform);
