/* The product along one axis, on a panel: several lines of a grid, one in each SIMD lane. kernel/staircase.h has the
   formulas.

   Every loop takes node j of the first half of the lines together with its mirror image k, the j-th node from the other
   end, so that twice as many running sums are under way. A middle node belongs to the first half. */
#pragma once

#include "kernel/kernel.h"
#include "simd/num.h"

/* A few lines of a grid, one in each SIMD lane. If they take several SIMD vectors, each vector is a part of the
   panel. */
typedef struct {
    num *nodes;
    int64_t stride, gap; /* in SIMD vectors: the step from a node to the next, and from a part to the next */
} panel;

/* The kernel's product along one axis on one group of grid lines. `in` may be `out` or `sums`. `sums` may be `out` only
   if the input and output nodes are the same. */
typedef struct {
    staircase stairs;
    int parts;
    panel in, out;
    num *sums;          /* the running sums, (inputs, parts), with room for one more node at each end */
    const bits *shifts; /* (shift_rows, parts): powers of two that rescale the kernel, or NULL */
    panel ahead;        /* memory that will be read soon, and is prefetched if it has nodes */
} panel_sweep;

#define NODE(panel, k) (panel).nodes[(k) * (panel).stride + part * (panel).gap]
#define AT(k) ((k) * s.parts + part)

/* Returns a coefficient in every lane. In an absorbed kernel each lane has its own exponent, which is one 16-bit
   `field` of shifts[word]. */
INLINE num in_lanes(scalar coefficient, const bits *shifts, int64_t word, int field) {
    const num shared = num_all(coefficient);
#if WIDE
    return (void)shifts, (void)word, (void)field, shared;
#else
    if (!shifts) return shared;
    const bits shift = field ? shifts[word] >> 16 * field << 48 : shifts[word] << 48;
    return (vec)((bits)shared - (field == 3 ? shifts[word] & 0xffff000000000000 : shift));
#endif
}

#define SHIFTED(coefficient, row, field) in_lanes(coefficient, s.shifts, AT(row), field)
#define RATIO(k) scalar_at(s.stairs.ratio, k)

/* Prefetches node k of the grid lines `ahead`, which may be past its end. The processor's own prefetcher foresees
   neither a column nor a walk that starts from the middle. */
INLINE void fetch_ahead(panel_sweep s, int64_t k) {
    const uintptr_t start = (uintptr_t)s.ahead.nodes + (size_t)(k * s.ahead.stride) * sizeof(num);
    for (size_t byte = 0; s.ahead.nodes && byte < (size_t)s.parts * sizeof(num); byte += CACHE_LINE)
        __builtin_prefetch((const void *)(start + byte), 0, 2);
}

/* Step 1 of kernel/staircase.h: runs the sums from both ends of the lines to the middle. With `mass`, an input of the
   second half counts as mass / input. */
INLINE vec sum_inward(panel_sweep s, const double *mass) {
    num forward[MOST_PARTS], backward[MOST_PARTS];
    vec size = {0};
    EACH_PART (part, s.parts) forward[part] = backward[part] = num_all(SCALAR_ZERO);
    int64_t j = 0, k = s.stairs.inputs - 1;
    for (; j < k; j++, k--) {
        fetch_ahead(s, 2 * j), fetch_ahead(s, 2 * j + 1);
        const scalar up = RATIO(j), down = RATIO(k + 1);
        EACH_PART (part, s.parts)
            s.sums[AT(j)] = forward[part] = num_fma(SHIFTED(up, j, INWARD_FIELD), forward[part], NODE(s.in, j));
        EACH_PART (part, s.parts)
            s.sums[AT(k)] = backward[part] = num_fma(SHIFTED(down, j, INWARD_FIELD + MIRRORED), backward[part],
                                                     divide_if(mass, AT(k), NODE(s.in, k), &size));
    }
    if (j > k) return size;
    EACH_PART (part, s.parts) {
        const num from_above =
            num_fma(SHIFTED(RATIO(j + 1), j, INWARD_FIELD + MIRRORED), backward[part], NODE(s.in, j));
        s.sums[AT(j)] = num_fma(SHIFTED(RATIO(j), j, INWARD_FIELD), forward[part], from_above);
    }
    return size;
}

/* Step 2 of kernel/staircase.h: runs the sums from the middle back to both ends, and writes the product at the inputs'
   nodes to `out`. With `mass`, the first half gets mass / product. */
INLINE vec sum_outward(panel_sweep s, panel out, const double *mass) {
    num forward[MOST_PARTS], backward[MOST_PARTS];
    vec size = {0};
    int64_t j = s.stairs.inputs / 2 - 1, k = s.stairs.inputs - 1 - j;
    EACH_PART (part, s.parts) {
        backward[part] = s.sums[AT(j + 1)], forward[part] = s.sums[AT(k - 1)];
        if (s.stairs.inputs % 2) NODE(out, j + 1) = divide_if(mass, AT(j + 1), forward[part], &size);
    }
    for (; j >= 0; j--, k++) {
        const scalar up = RATIO(k), down = RATIO(j + 1);
        const double first = s.stairs.diagonal[j], second = s.stairs.diagonal[k];
        EACH_PART (part, s.parts) {
            backward[part] = num_fma(SHIFTED(down, j, OUTWARD_FIELD), backward[part], num_share(s.sums[AT(j)], first));
            NODE(out, j) = divide_if(mass, AT(j), backward[part], &size);
        }
        EACH_PART (part, s.parts)
            NODE(out, k) = forward[part] =
                num_fma(SHIFTED(up, j, OUTWARD_FIELD + MIRRORED), forward[part], num_share(s.sums[AT(k)], second));
    }
    return size;
}

/* Writes the product at the output node i, from its values at the input nodes on either side. `half` is 0 or
   MIRRORED. */
INLINE void write_output(panel_sweep s, int64_t i, int64_t row, int half, const double *mass, vec *size) {
    const scalar lower = scalar_at(s.stairs.lower, i), upper = scalar_at(s.stairs.upper, i);
    const int64_t above = s.stairs.split[i];
    EACH_PART (part, s.parts) {
        const num from_above = num_times(SHIFTED(upper, row, half + UPPER_FIELD), s.sums[AT(above)]);
        const num product = num_fma(SHIFTED(lower, row, half + LOWER_FIELD), s.sums[AT(above - 1)], from_above);
        NODE(s.out, i) = divide_if(mass, AT(i), product, size);
    }
}

/* Step 3 of kernel/staircase.h: interpolates the product from the input nodes to the output nodes. With `mass`, the
   first half gets mass / product. */
INLINE vec interpolate(panel_sweep s, const double *mass) {
    vec size = {0};
    EACH_PART (part, s.parts) s.sums[AT(-1)] = s.sums[AT(s.stairs.inputs)] = num_all(SCALAR_ZERO);
    for (int64_t j = 0, k = s.stairs.outputs - 1, row = divide_up(s.stairs.inputs, 2); j <= k; j++, k--, row++) {
        write_output(s, k, row, MIRRORED, NULL, NULL);
        write_output(s, j, row, 0, mass, &size); /* if j == k, this overwrites the line above with the quotient */
    }
    return size;
}

/* Multiplies a group of grid lines by the kernel along them. Sinkhorn's division is slow, so two calls share it. The
   call that finishes a product divides `out_mass` by the first half of its outputs, and the call that starts the next
   divides `in_mass` by the second half of its inputs. Returns the sum of the quotients' num_size, to detect
   overflow. */
INLINE vec sweep_panel(panel_sweep s, const double *in_mass, const double *out_mass) {
    const vec size = sum_inward(s, in_mass);
    if (!s.stairs.split) return size + sum_outward(s, s.out, out_mass);
    sum_outward(s, (panel){s.sums, s.parts, 1}, NULL);
    return size + interpolate(s, out_mass);
}

#undef NODE
#undef AT
#undef SHIFTED
#undef RATIO
