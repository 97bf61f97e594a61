/* Finds, for many query points, the edges of least slack to the points of a k-d tree, by branch and bound. Queries that
   lie close together form a packet, and share one walk down the tree, each in a lane of a vector. */
#pragma once

#include "bipartite/keys.h"
#include "points/kd_tree.h"

enum { PACKET_SIZE = 8, KEY_SLOTS = 16 /* whole vectors that hold CANDIDATES keys */ };

typedef struct packet packet;

struct packet {
    const kd_tree *tree;
    int32_t first;       /* the index of the packet's first query point */
    int count;           /* the number of query points */
    const double *sites; /* the coordinates of the query points */
    void *context;

    double duals[PACKET_SIZE];    /* the dual variables of the query points */
    double ceilings[PACKET_SIZE]; /* by query: only edges whose reduced cost is under this count */
    bool has_loose_ceilings;      /* whether those bounds are far above the reduced costs that will be found */
    double margin; /* an edge is skipped unless its slack, computed in doubles, is under the ceiling plus this */
    /* Gives a slack to more digits than the duals have. May be NULL. */
    double (*exact_slack)(const packet *p, int lane, int32_t point, double cost);

    /* Unless this is NULL, nothing is searched. The costs to all points of the tree are written here, with those of the
       packet's queries side by side, and those for successive points `table_stride` apart. */
    double *table;
    int64_t table_stride;

    /* A search finds either each query's tightest edge, whose slack becomes the ceiling, or its candidates. */
    bool wants_candidates;
    int32_t tightest[PACKET_SIZE];
    double keys[PACKET_SIZE][KEY_SLOTS]; /* ascending; a key's tag is its point's index plus one */

    int isa, words;
    double *columns; /* room for (ndim, PACKET_SIZE) */
    int64_t work;    /* about the nanoseconds spent */
};

/* Writes `tightest` or `keys`. Where too few edges are under a ceiling, the rest lead to NO_NODE. */
void search_packet(packet *p);

/* The instruction set and the threads that a search may use, with scratch space for each thread. */
typedef struct {
    int isa, threads;
    double *columns; /* (threads, ndim, PACKET_SIZE) */
} searchers;

/* Allocates each thread's scratch space for searches in a k-d tree. Check `memory` for failure. */
searchers new_searchers(const finom_point_set *points, int isa, int threads, arena *memory);

/* A search for each of `count` queries, which can be paused. */
typedef struct {
    const kd_tree *tree;
    const double *sites;
    int32_t count, done;
    void (*serve)(packet *p); /* sets the ceilings, calls search_packet, and stores what it found */
    void *context;
    int words; /* the 64-bit words in an exact reduced cost, or 1 if doubles suffice */
} search;

/* Serves packets until all are done, or until `*work` is spent. Returns whether all are done. */
bool run_search(search *s, const searchers *team, int64_t *work);
