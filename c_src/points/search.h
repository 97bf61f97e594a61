/* Finds the lowest cones above many points, by branch and bound. Points that lie close together share one walk down
   the tree, as a packet, with a lane of a vector each. */
#pragma once

#include "points/cones.h"

enum { PACKET_SIZE = 8, KEPT = 12, KEY_SLOTS = 16 /* whole vectors that hold KEPT */, NO_CONE = -1 };

/* A key is a value whose lowest bits name a cone, so that sorting keys sorts both. It keeps 22 bits of the value. */
enum { CONE_BITS = (1 << 30) - 1 };

static const double KEY_ERROR = 0x1p-21;

INLINE double key_of(double value, int32_t cone) {
    uint64_t pattern;
    memcpy(&pattern, &value, sizeof pattern);
    pattern = (pattern & ~(uint64_t)CONE_BITS) | (uint64_t)(cone + 1);
    memcpy(&value, &pattern, sizeof value);
    return value;
}

INLINE int32_t cone_of(double key) {
    uint64_t pattern;
    memcpy(&pattern, &key, sizeof pattern);
    return (int32_t)(pattern & CONE_BITS) - 1;
}

typedef struct packet packet;

struct packet {
    const cones *set;
    int32_t first; /* the index of its first point */
    int count;     /* of its points */
    const double *rows;
    void *context;

    /* A cone's value is its height above a point, plus that point's offset. Only values under the ceiling count. */
    double offsets[PACKET_SIZE], ceilings[PACKET_SIZE];
    bool is_loose; /* whether the ceilings are far above what will be found */
    double margin; /* a cone is passed over unless its value is under the ceiling plus this, as doubles tell it */
    /* Gives a value to more digits than the heights have. May be NULL. */
    double (*exact_value)(const packet *p, int lane, int32_t cone, double distance);

    /* In many dimensions few cells are ruled out, so a caller that will ask again may keep what the distances need. */
    double *table;  /* (cones, PACKET_SIZE), aligned to a cache line, or NULL */
    bool is_tabled; /* whether an earlier search has filled it */

    /* A search finds either the lowest cone, whose value becomes the ceiling, or the KEPT lowest. */
    bool wants_many;
    int32_t winners[PACKET_SIZE];
    double keys[PACKET_SIZE][KEY_SLOTS]; /* ascending */

    int isa, words;
    double *columns; /* room for (ndim, PACKET_SIZE) */
    int64_t work;    /* about the nanoseconds spent */
};

/* Writes the winners or the keys. Where too few cones are under a ceiling, the rest are NO_CONE. */
void search_packet(packet *p);

/* What a solve may use of the machine. */
typedef struct {
    int isa, threads;
    double *columns; /* (threads, ndim, PACKET_SIZE) */
} searchers;

searchers new_searchers(const finom_cloud *cloud, int isa, int threads, arena *memory);

/* A search above each of `count` points, which can be paused. */
typedef struct {
    const cones *set;
    const double *rows;
    int32_t count, done;
    void (*serve)(packet *p); /* sets the ceilings, calls search_packet, and stores what it found */
    void *context;
    int words; /* of the numbers that exact_value works with, or else 1 */
} search;

/* Serves packets until all are done, or until `*work` is spent. Returns whether all are done. */
bool run_search(search *s, const searchers *team, int64_t *work);

/* The lowest cone above each point. */
typedef struct {
    double ceiling;   /* cones above this are ignored */
    double *lowest;   /* out, (count): its height there, or else the ceiling */
    int32_t *winners; /* out, (count), or NULL: which it is, or else NO_CONE */
} envelope;

search envelope_search(const cones *set, const double *rows, int32_t count, envelope *result);
