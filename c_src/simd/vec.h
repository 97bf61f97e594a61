/* A vector of WIDTH doubles. All that differs between instruction sets is here. */
#pragma once

typedef double vec __attribute__((vector_size(WIDTH * sizeof(double))));
typedef uint64_t bits __attribute__((vector_size(WIDTH * sizeof(double))));

#define INLINE static inline __attribute__((always_inline))

/* A loop may work on more lanes than one SIMD vector has. It then takes several vectors, which are called parts. The
   loop over them has a fixed bound, since clang 14 would otherwise unroll it too late to keep an array of parts in
   registers. */
enum { MOST_PARTS = 4 };
#define EACH_PART(part, parts)                                                                                         \
    for (int part = 0; part < MOST_PARTS; part++)                                                                      \
        if (part < (parts))

#if WIDTH == 8
#define EACH_LANE(f, x) f(0, x), f(1, x), f(2, x), f(3, x), f(4, x), f(5, x), f(6, x), f(7, x)
#elif WIDTH == 4
#define EACH_LANE(f, x) f(0, x), f(1, x), f(2, x), f(3, x)
#else
#define EACH_LANE(f, x) f(0, x), f(1, x)
#endif

#define SAME(lane, x) (x)
INLINE vec vec_all(double x) { return (vec){EACH_LANE(SAME, x)}; }

INLINE vec vec_load(const double *from) {
    vec x;
    memcpy(&x, from, sizeof x);
    return x;
}

INLINE void vec_store(double *to, vec x) { memcpy(to, &x, sizeof x); }

/* Takes each lane from `yes` or `no`, by a `mask` that is the result of a comparison. */
#define VEC_CHOOSE(mask, yes, no) ((vec)(((bits)(mask) & (bits)(yes)) | (~(bits)(mask) & (bits)(no))))

INLINE vec vec_abs(vec x) { return (vec)((bits)x & INT64_MAX); }

/* Rounds to whole numbers, for |x| < 2^51. */
INLINE vec vec_nearest_whole(vec x) { return (x + 0x1.8p52) - 0x1.8p52; }

INLINE vec vec_fma(vec x, vec y, vec z) {
#if WIDTH == 8
    return _mm512_fmadd_pd(x, y, z);
#elif WIDTH == 4
    return _mm256_fmadd_pd(x, y, z);
#else
    return x * y + z;
#endif
}

/* Returns the larger of x and y in each lane, and y where either is NaN. */
INLINE vec vec_max(vec x, vec y) {
#if WIDTH == 8
    return _mm512_max_pd(x, y);
#elif WIDTH == 4
    return _mm256_max_pd(x, y);
#elif defined(__x86_64__)
    return _mm_max_pd(x, y);
#else
    return VEC_CHOOSE(x > y, x, y);
#endif
}

/* Returns the smaller of x and y in each lane, and y where either is NaN. */
INLINE vec vec_min(vec x, vec y) {
#if WIDTH == 8
    return _mm512_min_pd(x, y);
#elif WIDTH == 4
    return _mm256_min_pd(x, y);
#elif defined(__x86_64__)
    return _mm_min_pd(x, y);
#else
    return VEC_CHOOSE(x < y, x, y);
#endif
}

INLINE vec vec_sqrt(vec x) {
#if WIDTH == 8
    return _mm512_sqrt_pd(x);
#elif WIDTH == 4
    return _mm256_sqrt_pd(x);
#else
    return (vec){sqrt(x[0]), sqrt(x[1])};
#endif
}

/* Returns x 2^exponent, for whole exponents up to 1023. */
INLINE vec vec_scale(vec x, vec exponent) {
#if WIDTH == 8
    return _mm512_scalef_pd(x, exponent);
#else
    return x * (vec)((bits)(vec_max(exponent, vec_all(-1023)) + (0x1p52 + 1023)) << 52);
#endif
}

/* Returns x / y to about an ulp, for y in [2^-1000, 2^1000]. */
INLINE vec vec_divide(vec x, vec y) {
#if WIDTH == 8
    /* The divider takes 16 cycles; a 14-bit estimate refined to 56 bits takes 4. */
    const vec estimate = _mm512_rcp14_pd(y), error = _mm512_fnmadd_pd(y, estimate, vec_all(1));
    const vec rough = x * estimate, better = vec_fma(rough, error, rough);
    return vec_fma(better, error * error, better);
#else
    return x / y;
#endif
}

INLINE double vec_sum(vec x) {
    double sum = 0;
    for (int lane = 0; lane < WIDTH; lane++) sum += x[lane];
    return sum;
}

/* Returns the largest lane, or 0 if that is larger. */
INLINE double vec_peak(vec x) {
    double peak = 0;
    for (int lane = 0; lane < WIDTH; lane++) peak = x[lane] > peak ? x[lane] : peak;
    return peak;
}

#define SHUFFLE(x, y, ...) SHUFFLE_LANES(bits, x, y, __VA_ARGS__)
#define LOW_LANE(lane, half) ((lane) & (half) ? WIDTH + (lane) - (half) : (lane))
#define HIGH_LANE(lane, half) ((lane) & (half) ? WIDTH + (lane) : (lane) + (half))
#define SWAP_BLOCKS(rows, half)                                                                                        \
    for (int row = 0; row < WIDTH; row++) {                                                                            \
        if (row & (half)) continue;                                                                                    \
        const vec upper = rows[row], lower = rows[row + (half)];                                                       \
        rows[row] = SHUFFLE(upper, lower, EACH_LANE(LOW_LANE, half));                                                  \
        rows[row + (half)] = SHUFFLE(upper, lower, EACH_LANE(HIGH_LANE, half));                                        \
    }

/* Transposes a WIDTH by WIDTH tile in registers. Strides count vectors. */
INLINE void vec_transpose(const vec *from, int64_t from_stride, vec *to, int64_t to_stride) {
    vec rows[WIDTH];
    for (int row = 0; row < WIDTH; row++) rows[row] = from[row * from_stride];
    SWAP_BLOCKS(rows, 1)
#if WIDTH > 2
    SWAP_BLOCKS(rows, 2)
#endif
#if WIDTH > 4
    SWAP_BLOCKS(rows, 4)
#endif
    for (int row = 0; row < WIDTH; row++) to[row * to_stride] = rows[row];
}
