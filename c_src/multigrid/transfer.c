/* Interpolation from a halved grid, and its transpose, one axis at a time. */
#include "multigrid/transfer.h"

#include "support/arena.h"

box box_of(int ndim, const int64_t *extents) {
    box made = {.ndim = ndim, .size = 1};
    for (int axis = ndim - 1; axis >= 0; axis--) {
        made.extent[axis] = extents[axis], made.stride[axis] = made.size;
        made.size *= extents[axis];
    }
    return made;
}

box halved_box(const box *fine) {
    int64_t extents[FINOM_MAX_AXES];
    for (int axis = 0; axis < fine->ndim; axis++) extents[axis] = divide_up(fine->extent[axis], 2);
    return box_of(fine->ndim, extents);
}

/* Interpolates to `count` fine rows of `width` numbers, from half as many coarse rows. */
static inline void interpolate_rows(int64_t count, int64_t width, double blend, const double *restrict from,
                                    double *restrict to) {
    const int64_t last = (count - 1) / 2;
    for (int64_t k = 0; k < width; k++) to[k] = from[k], to[(count - 1) * width + k] = from[last * width + k];
    for (int64_t i = 0; i < last; i++) {
        for (int64_t k = 0; k < width; k++) {
            const double low = from[i * width + k], high = from[(i + 1) * width + k], shift = blend * (high - low);
            to[(2 * i + 1) * width + k] = low + shift, to[(2 * i + 2) * width + k] = high - shift;
        }
    }
}

/* Sums `count` fine rows of `width` numbers into half as many coarse rows: the transpose of interpolate_rows. */
static inline void accumulate_rows(int64_t count, int64_t width, double blend, const double *restrict from,
                                   double *restrict to) {
    for (int64_t i = 0; 2 * i < count; i++) {
        const double *before = from + larger(2 * i - 1, 0) * width, *first = from + 2 * i * width;
        const double *second = from + smaller(2 * i + 1, count - 1) * width;
        const double *after = from + smaller(2 * i + 2, count - 1) * width;
        /* If `count` is odd, the last coarse row has only one fine row. */
        const double own = 2 * i + 1 < count ? 1 - blend : -blend;
        for (int64_t k = 0; k < width; k++)
            to[i * width + k] = (1 - blend) * first[k] + blend * before[k] + (own * second[k] + blend * after[k]);
    }
}

/* The last axis is refined first, so the axes before the current one are still coarse and those after it are fine. */
void interpolate(const box *fine, double blend, const double *from, double *to, double *scratch) {
    const box coarse = halved_box(fine);
    for (int axis = fine->ndim - 1; axis >= 0; axis--) {
        const int64_t count = fine->extent[axis], half = coarse.extent[axis], width = fine->stride[axis];
        double *next = axis == 0 ? to : scratch + axis % 2 * fine->size;
        for (int64_t slab = 0; slab < coarse.size / (half * coarse.stride[axis]); slab++) {
            if (width == 1) /* a constant width lets the compiler drop the inner loop */
                interpolate_rows(count, 1, blend, from + slab * half, next + slab * count);
            else
                interpolate_rows(count, width, blend, from + slab * half * width, next + slab * count * width);
        }
        from = next;
    }
}

void accumulate(const box *fine, double blend, const double *from, double *to, double *scratch) {
    const box coarse = halved_box(fine);
    for (int axis = 0; axis < fine->ndim; axis++) {
        const int64_t count = fine->extent[axis], half = coarse.extent[axis], width = fine->stride[axis];
        double *next = axis == fine->ndim - 1 ? to : scratch + axis % 2 * fine->size;
        for (int64_t slab = 0; slab < coarse.size / (half * coarse.stride[axis]); slab++) {
            if (width == 1)
                accumulate_rows(count, 1, blend, from + slab * count, next + slab * half);
            else
                accumulate_rows(count, width, blend, from + slab * count * width, next + slab * half * width);
        }
        from = next;
    }
}
