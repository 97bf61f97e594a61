/* A key is a slack whose lowest bits are replaced by a tag that names its edge. So comparing two doubles compares the
   slacks, breaks their ties, and carries the edge along. A key keeps 22 bits of the slack's mantissa. */
#pragma once

#include "simplex/fixed.h"

enum { TAG_MASK = (1 << 30) - 1 };

INLINE double key_of(double slack, int32_t tag) {
    uint64_t pattern;
    memcpy(&pattern, &slack, sizeof pattern);
    pattern = (pattern & ~(uint64_t)TAG_MASK) | (uint64_t)tag;
    memcpy(&slack, &pattern, sizeof slack);
    return slack;
}

INLINE int32_t tag_of(double key) {
    uint64_t pattern;
    memcpy(&pattern, &key, sizeof pattern);
    return (int32_t)(pattern & TAG_MASK);
}
