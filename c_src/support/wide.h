/* Wide numbers: a double with a separate exponent, so that products of Sinkhorn's scalings neither overflow nor
   underflow. */
#pragma once

#include "finom.h"

#include <math.h>
#include <string.h>

/* The exponent of a wide number that is zero. It is below every other exponent, so zero never dominates a sum, and
   adding several of it does not overflow. */
#define ZERO_EXPONENT (-0x1p900)

typedef struct {
    double mantissa, exponent;
} wide;

#define WIDE_ZERO ((wide){0, ZERO_EXPONENT})

/* Rounds to a whole number, for |value| < 2^51. Unlike rint, this is never a library call. */
static inline double nearest_whole(double value) { return (value + 0x1.8p52) - 0x1.8p52; }

/* Returns 2^exponent for a whole exponent up to 1023, or 0 where that would be subnormal. */
static inline double power_of_two(double exponent) {
    const uint64_t pattern = (uint64_t)(int64_t)(exponent > -1023 ? exponent + 1023 : 0) << 52;
    double power;
    memcpy(&power, &pattern, sizeof power);
    return power;
}

static inline wide wide_times(wide p, wide q) { return (wide){p.mantissa * q.mantissa, p.exponent + q.exponent}; }

static inline wide wide_plus(wide p, wide q) {
    const double top = p.exponent > q.exponent ? p.exponent : q.exponent;
    return (wide){p.mantissa * power_of_two(p.exponent - top) + q.mantissa * power_of_two(q.exponent - top), top};
}

static inline double wide_value(wide p) { return p.mantissa * power_of_two(p.exponent < 1023 ? p.exponent : 1023); }

/* Splits a finite value as frexp does, but calls that only for a subnormal one. */
static inline wide wide_from(double value) {
    uint64_t pattern;
    memcpy(&pattern, &value, sizeof pattern);
    int exponent = (int)(pattern >> 52 & 0x7ff) - 1022;
    if (value == 0) return WIDE_ZERO;
    const double mantissa =
        -1022 < exponent && exponent < 1023 ? value * power_of_two(-exponent) : frexp(value, &exponent);
    return (wide){mantissa, exponent};
}

static inline wide wide_at(finom_vector vector, int64_t index) {
    const double mantissa = vector.mantissa[index];
    return (wide){mantissa, mantissa == 0 ? ZERO_EXPONENT : vector.exponent[index]};
}

/* Stores a mantissa and its exponent at `index`. A vector without exponents receives their product as a double. */
static inline void wide_put(finom_vector vector, int64_t index, wide value) {
    vector.mantissa[index] = vector.exponent ? value.mantissa : wide_value(value);
    if (vector.exponent) vector.exponent[index] = value.exponent;
}

/* The kernel along one axis is 2^(-rate distance). Exponents are counted from `origin`, the lowest node. */
typedef struct {
    double origin, rate;
} axis_kernel;

/* Returns the kernel's value between two nodes, low <= high, to an ulp however small it is.

   The exponent is a difference of whole numbers, one for each node. So along any chain of nodes the exponents telescope
   and the product of the mantissas stays near 1, and a running sum never has to renormalise. */
static inline wide decay(axis_kernel along, double low, double high) {
    const double whole =
        nearest_whole((high - along.origin) * along.rate) - nearest_whole((low - along.origin) * along.rate);
    const double gap = high - low, low_as_taken = high - gap;
    const double gap_error = (high - (gap + low_as_taken)) + (low_as_taken - low);
    return (wide){exp2(-(fma(gap, along.rate, -whole) + gap_error * along.rate)), -whole};
}

static inline axis_kernel axis_kernel_for(finom_axis first, finom_axis second, double rate) {
    return (axis_kernel){fmin(first.nodes[0], second.nodes[0]), rate};
}
