/* Fixed-point numbers of any width: integers of `words` words in two's complement, least significant word first.
   Every function is inlined, so that a constant width of one word costs what int64_t costs. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

typedef uint64_t word;

enum { WORD_BITS = 64, MAX_WORDS = 34 /* enough to hold any sum of doubles exactly */ };

/* The address of one number in an array of shape (count, words). It needs `words` in scope. */
#define AT(numbers, index) ((numbers) + (int64_t)(index) * words)

INLINE void fixed_copy(word *out, const word *x, int words) {
    for (int k = 0; k < words; k++) out[k] = x[k];
}

INLINE void fixed_clear(word *out, int words) {
    for (int k = 0; k < words; k++) out[k] = 0;
}

INLINE bool is_negative(const word *x, int words) { return x[words - 1] >> (WORD_BITS - 1); }

INLINE bool is_zero(const word *x, int words) {
    word all = 0;
    for (int k = 0; k < words; k++) all |= x[k];
    return all == 0;
}

/* Sets out = x + y, or x - y if `subtract`. */
INLINE void fixed_add(word *out, const word *x, const word *y, bool subtract, int words) {
    word carry = subtract;
    for (int k = 0; k < words; k++) {
        const word term = y[k] ^ -(word)subtract, partial = x[k] + term;
        out[k] = partial + carry;
        carry = (partial < term) | (out[k] < partial);
    }
}

INLINE void negate_if(word *out, const word *x, bool negate, int words) {
    static const word zero[MAX_WORDS];
    fixed_add(out, zero, x, negate, words);
}

/* Returns whether x < y as unsigned numbers, so that a negative number counts as larger than any other. */
INLINE bool is_below(const word *x, const word *y, int words) {
    int k = words - 1;
    while (k > 0 && x[k] == y[k]) k--;
    return x[k] < y[k];
}

/* Returns whether x < y as signed numbers. */
INLINE bool is_less(const word *x, const word *y, int words) {
    const int64_t first = (int64_t)x[words - 1], second = (int64_t)y[words - 1];
    return first < second || (words > 1 && first == second && is_below(x, y, words - 1));
}

/* Sets out = x / 2^unit, rounded to an integer and wrapped to the width. Returns whether the rounding was exact. */
INLINE bool to_fixed(word *out, double x, int unit, int words) {
    word bits;
    memcpy(&bits, &x, sizeof bits);
    const int biased = (int)(bits >> 52 & 0x7ff);
    word digits = (bits & (((word)1 << 52) - 1)) | (word)(biased > 0) << 52;
    int shift = (biased > 0 ? biased : 1) - 1075 - unit;
    const int dropped = shift >= 0 ? 0 : shift > -WORD_BITS ? -shift : WORD_BITS - 1;
    const word one = (word)1 << dropped;
    const bool exact = (digits & (one - 1)) == 0;
    digits = (digits + one / 2) >> dropped;
    shift = shift > 0 ? shift : 0;
    for (int k = 0; k < words; k++, shift -= WORD_BITS)
        out[k] = shift >= WORD_BITS || shift <= -WORD_BITS ? 0 : shift >= 0 ? digits << shift : digits >> -shift;
    negate_if(out, out, bits >> (WORD_BITS - 1), words);
    return exact;
}

/* Returns x 2^exponent. It is ldexp, but avoids the call when 2^exponent is a normal double. */
INLINE double times_power_of_two(double x, int exponent) {
    if (exponent < -1022 || exponent > 1023) return ldexp(x, exponent);
    const word bits = (word)(exponent + 1023) << 52;
    double power;
    memcpy(&power, &bits, sizeof power);
    return x * power;
}

/* Returns x 2^unit as a double. */
INLINE double from_fixed(const word *x, int unit, int words) {
    if (words == 1) return times_power_of_two((double)(int64_t)x[0], unit);
    word size[MAX_WORDS];
    negate_if(size, x, is_negative(x, words), words);
    double sum = 0;
    for (int k = 0; k < words; k++) sum += times_power_of_two((double)size[k], unit + k * WORD_BITS);
    return is_negative(x, words) ? -sum : sum;
}

/* Returns the smallest unit, as a power of two, in which the sum of two numbers up to `bound` 2^exponent fits. */
static inline int unit_for(double bound, int exponent, int words) {
    int bits = 0;
    if (isfinite(bound)) frexp(bound, &bits);
    return exponent + bits + 2 - words * WORD_BITS;
}
