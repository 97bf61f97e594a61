/* The number types of the kernel's product. A `num` is a SIMD vector of plain doubles, or if WIDE is set, of wide
   numbers (see support/wide.h). A `scalar` is one such number. All that differs between the two arithmetics is here. */
#pragma once

#include "simd/vec.h"

typedef struct {
    vec mantissa, exponent;
} wide_vec;

INLINE vec wide_vec_value(wide_vec x) { return vec_scale(x.mantissa, -vec_max(-x.exponent, vec_all(-1023))); }

/* Normalises a number with a separate exponent: the mantissa's size comes into [1, 2), and zero gets ZERO_EXPONENT. */
INLINE wide_vec wide_vec_tidy(wide_vec x) {
    const uint64_t field = (uint64_t)0x7ff << 52;
    const vec biased = (vec)(((bits)x.mantissa & field) >> 52 | (bits)vec_all(0x1p52));
    const vec mantissa = (vec)(((bits)x.mantissa & ~field) | (bits)vec_all(1));
    const bits is_zero = (bits)(biased == 0x1p52);
    return (wide_vec){VEC_CHOOSE(is_zero, vec_all(0), mantissa),
                      VEC_CHOOSE(is_zero, vec_all(ZERO_EXPONENT), x.exponent + (biased - (0x1p52 + 1023)))};
}

#if WIDE

typedef wide_vec num;
typedef wide scalar;

#define SCALAR_ZERO WIDE_ZERO

INLINE scalar scalar_at(finom_vector from, int64_t k) { return (wide){from.mantissa[k], from.exponent[k]}; }
INLINE void scalar_put(finom_vector to, int64_t k, scalar x) { wide_put(to, k, x); }
INLINE scalar scalar_fma(scalar x, scalar y, scalar z) { return wide_plus(wide_times(x, y), z); }

INLINE num num_all(scalar x) { return (num){vec_all(x.mantissa), vec_all(x.exponent)}; }

INLINE num num_load(finom_vector from, int64_t k) {
    return (num){vec_load(from.mantissa + k), vec_load(from.exponent + k)};
}

INLINE void num_store(finom_vector to, int64_t k, num x) {
    vec_store(to.mantissa + k, x.mantissa), vec_store(to.exponent + k, x.exponent);
}

INLINE num num_times(num x, num y) { return (num){x.mantissa * y.mantissa, x.exponent + y.exponent}; }

INLINE num num_plus(num x, num y) {
    const vec top = vec_max(x.exponent, y.exponent);
    return (num){vec_scale(x.mantissa, x.exponent - top) + vec_scale(y.mantissa, y.exponent - top), top};
}

/* Returns x y + z, rounded exactly as in plain arithmetic. */
INLINE num num_fma(num x, num y, num z) {
    const vec product = x.exponent + y.exponent, top = vec_max(product, z.exponent);
    return (num){vec_fma(vec_scale(x.mantissa, product - top), y.mantissa, vec_scale(z.mantissa, z.exponent - top)),
                 top};
}

INLINE vec num_value(num x) { return wide_vec_value(x); }
INLINE num num_tidy(num x) { return wide_vec_tidy(x); }
INLINE num num_scaled(num x, vec factor) { return num_tidy((num){x.mantissa * factor, x.exponent}); }

/* Returns share * x, for a share from 0 to 1. The result is not normalised, so use it only as a term of a sum that is
   at least x. */
INLINE num num_share(num x, double share) { return (num){x.mantissa * share, x.exponent}; }

/* Returns mass / x, and 0 where both are 0. The mass is scaled up first, so that a subnormal one survives. */
INLINE num num_divide(vec mass, num x) {
    const vec quotient = vec_divide(mass * 0x1p200, vec_max(x.mantissa, vec_all(0x1p-500)));
    return num_tidy((num){quotient, -200 - x.exponent});
}

INLINE num num_sqrt(num x) {
    const vec half = vec_nearest_whole(x.exponent * 0.5);
    return (num){vec_sqrt(vec_scale(x.mantissa, x.exponent - 2 * half)), half};
}

/* In plain arithmetic, the running maximum of x, which callers use to detect overflow. Wide numbers cannot overflow, so
   here the maximum stays as it is. */
INLINE vec num_peak(num x, vec so_far) { return (void)x, so_far; }
/* In plain arithmetic, x itself, which callers sum to detect overflow. Wide numbers cannot overflow, so here it is
   0. */
INLINE vec num_size(num x) { return (void)x, vec_all(0); }

INLINE num num_from_wide(wide_vec x) { return x; }
INLINE wide_vec num_to_wide(num x) { return x; }

#else

typedef vec num;
typedef double scalar;

#define SCALAR_ZERO 0.0

INLINE scalar scalar_at(finom_vector from, int64_t k) { return from.mantissa[k]; }
INLINE void scalar_put(finom_vector to, int64_t k, scalar x) { to.mantissa[k] = x; }
INLINE scalar scalar_fma(scalar x, scalar y, scalar z) { return x * y + z; }

INLINE num num_all(scalar x) { return vec_all(x); }
INLINE num num_load(finom_vector from, int64_t k) { return vec_load(from.mantissa + k); }
INLINE void num_store(finom_vector to, int64_t k, num x) { vec_store(to.mantissa + k, x); }
INLINE num num_times(num x, num y) { return x * y; }
INLINE num num_plus(num x, num y) { return x + y; }
INLINE num num_fma(num x, num y, num z) { return vec_fma(x, y, z); }
INLINE vec num_value(num x) { return x; }
INLINE num num_tidy(num x) { return x; }
INLINE num num_scaled(num x, vec factor) { return x * factor; }
INLINE num num_share(num x, double share) { return x * share; }
INLINE num num_divide(vec mass, num x) { return vec_divide(mass, vec_max(x, vec_all(0x1p-1000))); }
INLINE num num_sqrt(num x) { return vec_sqrt(x); }
INLINE vec num_peak(num x, vec so_far) { return vec_max(x, so_far); }
INLINE vec num_size(num x) { return x; }
INLINE num num_from_wide(wide_vec x) { return wide_vec_value(x); }
INLINE wide_vec num_to_wide(num x) { return (wide_vec){x, vec_all(0)}; }

#endif

/* Returns mass / product and adds that to `sum` if it could overflow; or the product itself if `mass` is NULL. Division
   is slow, so Sinkhorn's division is done inside the product's loops, where it overlaps with other work. */
INLINE num divide_if(const double *mass, int64_t index, num product, vec *sum) {
    if (!mass) return product;
    const num quotient = num_divide(vec_load(mass + index * WIDTH), product);
    *sum += num_size(quotient);
    return quotient;
}

enum { VECS_PER_NUM = sizeof(num) / sizeof(vec) };

/* Transposes a WIDTH by WIDTH tile of numbers. The strides are in SIMD vectors of type `num`. */
INLINE void num_transpose(const num *from, int64_t from_stride, num *to, int64_t to_stride) {
    for (int k = 0; k < VECS_PER_NUM; k++)
        vec_transpose((const vec *)from + k, from_stride * VECS_PER_NUM, (vec *)to + k, to_stride * VECS_PER_NUM);
}
