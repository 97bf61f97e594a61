/* Lets the AVX-512 path run on a processor that has only AVX2, so that the Python tests can reach it.

   `make avx512-check` has clang include this file ahead of every source. clang then splits each vector of eight
   doubles in two, and the functions below stand in for the AVX-512 intrinsics that simd/vec.h uses. */
#define EIGHT_LANES_ON_AVX2
#define _GNU_SOURCE /* Sources that define this would do so too late, after the C library's headers below. */

#include <immintrin.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

/* Defines a stand-in, each of whose result's lanes is `value`. */
#define STAND_IN(name, parameters, value)                                                                              \
    static inline __attribute__((always_inline, target("avx2,fma"))) __m512d name parameters {                         \
        __m512d result = {0};                                                                                          \
        for (int lane = 0; lane < 8; lane++) result[lane] = value;                                                     \
        return result;                                                                                                 \
    }

/* Returns 1 / x with nearly the largest relative error that vrcp14pd may have, which is 2^-14, of either sign.
   As in the processor, the error depends on the mantissa alone, so that scaling by a power of two changes no bit. */
static inline double rough_reciprocal(double x) {
    uint64_t pattern;
    memcpy(&pattern, &x, sizeof x);
    return 1 / x * (1 + (__builtin_parityll(pattern << 12) ? 0.99 : -0.99) * 0x1p-14);
}

/* Returns x 2^floor(exponent), as vscalefpd does. Beyond 2^4096 every finite x overflows or vanishes alike. */
static inline double scaled(double x, double exponent) {
    if (isnan(exponent) || isinf(exponent)) return x * exp2(exponent);
    return ldexp(x, (int)floor(exponent < -4096 ? -4096 : exponent > 4096 ? 4096 : exponent));
}

STAND_IN(stand_in_fmadd, (__m512d x, __m512d y, __m512d z), fma(x[lane], y[lane], z[lane]))
STAND_IN(stand_in_fnmadd, (__m512d x, __m512d y, __m512d z), fma(-x[lane], y[lane], z[lane]))
STAND_IN(stand_in_max, (__m512d x, __m512d y), x[lane] > y[lane] ? x[lane] : y[lane])
STAND_IN(stand_in_min, (__m512d x, __m512d y), x[lane] < y[lane] ? x[lane] : y[lane])
STAND_IN(stand_in_sqrt, (__m512d x), sqrt(x[lane]))
STAND_IN(stand_in_scalef, (__m512d x, __m512d exponent), scaled(x[lane], exponent[lane]))
STAND_IN(stand_in_rcp14, (__m512d x), rough_reciprocal(x[lane]))

#define _mm512_fmadd_pd stand_in_fmadd
#define _mm512_fnmadd_pd stand_in_fnmadd
#define _mm512_max_pd stand_in_max
#define _mm512_min_pd stand_in_min
#define _mm512_sqrt_pd stand_in_sqrt
#define _mm512_scalef_pd stand_in_scalef
#define _mm512_rcp14_pd stand_in_rcp14
