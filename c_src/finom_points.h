/* Exact transport between any points under a metric, as the cheapest flow on the complete graph of both sides'
   distinct points, the nodes. The number after the last node is the ground, where mass is created and destroyed. */
#pragma once

#include "finom_exact.h"

enum { FINOM_CITYBLOCK, FINOM_EUCLIDEAN, FINOM_GREAT_CIRCLE };
enum { FINOM_MAX_CLOUD_NODES = 700000000 };

/* From so many dimensions on, a solve keeps up to so many distances from each side, which take 8 bytes each. */
enum { FINOM_TABLED_NDIM = 24, FINOM_MOST_TABLED = 16777216 };

/* The nodes of a problem. On the sphere, a row is a unit vector followed by its latitude and its longitude in degrees,
   and distances are in radians. Elsewhere, a row is a point's coordinates. */
typedef struct {
    int metric;
    int ndim, width; /* the coordinates in a row, and all of its entries */
    int32_t size;
    const double *rows; /* (size, width), distinct, in the order of a k-d tree */
    double diameter;    /* positive, and at least the largest distance. The squares of distances must not overflow */
    double unit;        /* the caller's length for a distance of 1 */
} finom_cloud;

/* ---- Making a cloud ---- */

/* Numbers the distinct rows of a (count, width) array as they first appear. Writes each row's number, and the first
   row that has each number. Returns how many numbers there are, or -1 if memory runs out. */
int64_t finom_number_rows(const double *rows, int64_t count, int width, int64_t *numbers, int64_t *firsts);

/* One depth of a k-d tree. `order` lists the cloud's rows, which may lie in any order here. Each run of 2^height of
   its entries is rearranged, so that a plane parts the first half from the rest. False: out of memory. */
bool finom_halve_cells(const finom_cloud *cloud, int height, int64_t *order, int threads);

/* ---- Solving a stack of pairs ---- */

typedef struct {
    int64_t nodes, pivots; /* of the level, so far */
    double cost;
    double gap; /* the proved bound on the relative error of the whole problem's value, or infinity */
} finom_cloud_round;

typedef struct {
    finom_flow_job flow;
    const finom_cloud *cloud;
    double rtol; /* a solve may stop once its value is proved to be within this fraction of the optimum */
    int isa;
    finom_cloud_round *round; /* out, or NULL. Asks for one pair at a time, and for a pause after each round */
} finom_cloud_job;

/* Works on a job for a fraction of a second, and returns its status. */
int finom_cloud_advance(finom_cloud_job *job);

/* ---- Reading a solution ---- */

/* For the nodes i from `begin` to `end`, lowest[i] = min over all nodes j of field[j] + distance(i, j). Entries of
   the field may be +infinity. False: out of memory. */
bool finom_cloud_envelope(const finom_cloud *cloud, const double *field, double *lowest, int32_t begin, int32_t end,
                          int isa, int threads);
