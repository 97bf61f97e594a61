/* What the simplex on a complete graph needs to know of a cost function.

   Every source has an edge to every sink. Those edges are too many to list, so the simplex pivots on a few candidate
   edges, and asks the cost function for better ones. That step is called pricing.

   Each node has a dual variable. The slack of an edge is its cost less the duals of its two ends. A plan is optimal if
   its own edges have no slack, and no edge has a negative one. */
#pragma once

#include "finom_exact.h"
#include "simplex/fixed.h"
#include "support/arena.h"

enum { CANDIDATES = 12 /* edges that each node keeps */, NO_NODE = -1 };

/* Costs are scaled so that this exceeds every cost and dual by far. Its square is still finite. */
static const double FAR_AWAY = 0x1p400;

/* Pricing finds each node's least slack to within this fraction of it. */
static const double PRICING_ERROR = 0x1p-21;

INLINE double least(double x, double y) { return x < y ? x : y; }
INLINE double greatest(double x, double y) { return x > y ? x : y; }

/* Returns bits that look random, and 0 for 0. It is the finaliser of SplitMix64 (Steele, Lea and Flood, 2014). */
static inline uint64_t scrambled(uint64_t x) {
    x = (x ^ x >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ x >> 27) * UINT64_C(0x94d049bb133111eb);
    return x ^ x >> 31;
}

/* A site is what a cost function needs to know of a node, such as its coordinates. It consists of `width` doubles. */
INLINE const double *site_at(const double *sites, int64_t index, int width) { return sites + index * width; }

/* Some nodes of one side, in the order of a k-d tree. */
typedef struct {
    int32_t count;
    const double *sites;  /* (count, width) */
    const int32_t *ranks; /* (count), ascending. Nodes share a cell of the k-d tree if their leading bits agree */
    const double *duals;  /* (count) */
} node_set;

/* A request for new candidates. The sources are numbered from 0, and the sinks follow them. */
typedef struct {
    node_set sides[2];
    int side;          /* the side whose candidates must be renewed; those of the other side may be too */
    double noise;      /* bounds the error of a slack that is computed from the duals */
    double cost_limit; /* a larger cost is stored as this; such an edge has slack under any potentials that fit */

    /* Each node's candidates are its edges of least slack. An unused one leads to the node itself, at no cost. */
    int32_t *partners;    /* in and out, (nodes, CANDIDATES) */
    double *edge_costs;   /* in and out, (nodes, CANDIDATES) */
    double *least_slacks; /* out, (nodes) */

    /* If potentials have several words, the duals are too coarse, and this gives a slack to all its digits. With one
       word it is NULL. */
    double (*exact_slack)(const void *simplex, int32_t source, int32_t sink, double cost);
    const void *simplex;
    int words;
} pricing;

/* A request for a c-transform: for each of `count` sites, the largest dual that leaves no negative slack to the
   nodes `others`. That is the least of cost(site, other) - dual[other]. */
typedef struct {
    node_set others;
    int32_t count;
    const double *sites; /* (count, width) */
    double ceiling;      /* no result exceeds this */
    double *duals;       /* out, (count) */
    int32_t *tightest;   /* out, (count), or NULL: the other node that sets the dual, or NO_NODE; for metrics only */
} c_transform;

typedef struct cost_function cost_function;

/* The `start` functions take their scratch space from `memory`, which the caller checks for failure. */
typedef struct {
    /* Returns the cost of an edge, whichever end comes first. */
    double (*between)(const cost_function *f, const double *x, const double *y);
    /* Writes the site of a coarse node that unites x and y, where y has this share of the mass. */
    void (*merge)(const cost_function *f, const double *x, const double *y, double share, double *merged);

    /* May be NULL. Switches to the costs of the pair with this index, as a request that must be resumed. */
    void (*start_pair)(cost_function *f, int64_t pair);
    /* May be NULL. Prepares for the pricings between these sources and sinks, whose duals are not known yet. */
    void (*start_level)(cost_function *f, const node_set *sides, arena *memory);
    void (*start_pricing)(cost_function *f, const pricing *request);
    void (*start_transform)(cost_function *f, const c_transform *request, arena *memory);
    /* Works on the latest request until it is done or `*work` nanoseconds are spent. Returns whether it is done. Once
       it is, further calls do nothing, and read none of its arrays. */
    bool (*resume)(cost_function *f, int64_t *work);
} cost_methods;

/* Each kind of cost function begins with this record, and adds its own state. Each worker has its own. */
struct cost_function {
    const cost_methods *methods;
    int32_t size;             /* the nodes of the job's graph */
    int width;                /* the doubles in a site */
    const double *sites;      /* (size, width), in the order of a k-d tree */
    const int32_t *job_nodes; /* (size): the job's number for each node in that order, or NULL if it is the same */
    bool has_order;           /* whether neighbours in that order have like costs, so that coarse levels help */
    double largest;           /* positive, and at least the largest cost */
    double lowest;            /* at most 0, and at most the least cost */
    double unit;              /* what a cost of 1 is in the caller's units */
    int pivots_per_pricing;   /* for each node, at most. Fresh candidates save pivots, so cheap pricing comes often */
    double roundings;         /* how many times the error of one short sum a computed cost may have */

    /* Under a metric, both sides share the graph's nodes, and mass may cross an edge either way. Under any other cost,
       the sinks have nodes of their own, from `first_sink` on, and each side has a k-d tree of its own. */
    bool is_metric;
    int32_t first_sink;

    /* NULL, or (size): the caller's cost is ours plus the offsets of its two ends. That changes no balanced plan. */
    const double *offsets;
};

static inline double cost_between(const cost_function *f, const double *x, const double *y) {
    return f->methods->between(f, x, y);
}
