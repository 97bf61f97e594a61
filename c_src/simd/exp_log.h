/* Vectorised exp and log, for numbers that are a double with an extra exponent. Their speed does not depend on the
   argument. */
#pragma once

#include "simd/entries.h"
#include "simd/num.h"

#define LN2 0x1.62e42fefa39efp-1
#define LN2_HIGH 0x1.62e42p-1 /* ln 2 in so few bits that its whole multiples are exact */
#define LN2_LOW 0x1.fdf473de6af28p-22

/* Returns the sum of coefficient[k] x^k. The first two terms, which decide the rounding, go in last. The others make
   three chains that do not wait for each other. */
INLINE vec polynomial(vec x, const double *coefficient, int terms) {
    const vec square = x * x, cube = square * x;
    vec chains[3];
    _Pragma("GCC unroll 16") for (int k = terms - 1; k >= 2; k--) chains[(k - 2) % 3] =
        k + 3 < terms ? vec_fma(chains[(k - 2) % 3], cube, vec_all(coefficient[k])) : vec_all(coefficient[k]);
    const vec rest = vec_fma(chains[2], square, vec_fma(chains[1], x, chains[0]));
    return vec_fma(vec_fma(rest, x, vec_all(coefficient[1])), x, vec_all(coefficient[0]));
}

/* Returns exp(x) as a mantissa and a separate exponent, and 0 for x below -2^51. */
INLINE wide_vec num_exp(vec x) {
    static const double taylor[] = {
        1.0,        1.0,         1.0 / 2,      1.0 / 6,       1.0 / 24,       1.0 / 120,       1.0 / 720,
        1.0 / 5040, 1.0 / 40320, 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800};
    const bits is_zero = (bits)(x < -0x1p51);
    x = VEC_CHOOSE(is_zero, vec_all(0), x);
    const vec whole = vec_nearest_whole(x * (1 / LN2));
    const vec rest = vec_fma(whole, vec_all(-LN2_LOW), vec_fma(whole, vec_all(-LN2_HIGH), x));
    return (wide_vec){VEC_CHOOSE(is_zero, vec_all(0), polynomial(rest, taylor, sizeof taylor / sizeof *taylor)),
                      VEC_CHOOSE(is_zero, vec_all(ZERO_EXPONENT), whole)};
}

/* Returns log(x), and 0 for x = 0. With the mantissa m brought near 1, log m = 2 atanh((m - 1) / (m + 1)). */
INLINE vec num_log(wide_vec x) {
    static const double odd[] = {2.0,      2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,
                                 2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19};
    x = wide_vec_tidy(x);
    const bits is_high = (bits)(x.mantissa > 1.4142);
    const vec pivot = VEC_CHOOSE(is_high, vec_all(2), vec_all(1)), whole = x.exponent + (pivot - 1);
    const vec ratio = (x.mantissa - pivot) / (x.mantissa + pivot); /* vec_divide would cost the logarithm an ulp. */
    const vec rest = vec_fma(whole, vec_all(LN2_LOW), ratio * polynomial(ratio * ratio, odd, sizeof odd / sizeof *odd));
    return VEC_CHOOSE(x.mantissa == 0, vec_all(0), vec_fma(whole, vec_all(LN2_HIGH), rest));
}

INLINE void exp_entries(const double *logs, finom_vector out, int64_t k, int64_t count) {
    const vec x = read_doubles(logs + k, count);
    const wide_vec result = num_exp(x);
    const vec first = out.exponent ? result.mantissa : VEC_CHOOSE(x > 709, vec_all(INFINITY), wide_vec_value(result));
    write_entries((char *)(out.mantissa + k), first, false, count);
    if (out.exponent) write_entries((char *)(out.exponent + k), result.exponent, false, count);
}

static inline void exp_array(int64_t count, const double *logs, finom_vector out) {
    int64_t k = 0;
    for (; k + WIDTH <= count; k += WIDTH) exp_entries(logs, out, k, WIDTH);
    if (k < count) exp_entries(logs, out, k, count - k);
}

/* Converts any finite x >= 0 to a separate exponent and a mantissa that is neither subnormal nor near overflow. */
INLINE wide_vec wide_vec_from(vec x) {
    const vec lift = VEC_CHOOSE(x < 1, vec_all(200), vec_all(-200));
    return (wide_vec){vec_scale(x, lift), -lift};
}

static inline void log_array(int64_t count, const double *masses, double *out) {
    int64_t k = 0;
    for (; k + WIDTH <= count; k += WIDTH) vec_store(out + k, num_log(wide_vec_from(vec_load(masses + k))));
    if (k < count)
        write_entries((char *)(out + k), num_log(wide_vec_from(read_doubles(masses + k, count - k))), false, count - k);
}
