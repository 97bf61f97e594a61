/* The product along one axis, on a panel of GRID_LANES lines side by side. */
#include "simd/pointwise.h"

enum { GRID_PARTS = GRID_LANES / WIDTH };

typedef struct {
    num *nodes;
    int64_t stride; /* in nums, from a node to the next */
} panel;

/* One sweep of one panel. `out` may be the same panel as `in`. */
typedef struct {
    staircase stairs;
    panel in, out;
    panel next;        /* the panel to prefetch meanwhile, if it has nodes */
    num *left, *right; /* scratch space for the running sums: (inputs + 1, GRID_PARTS) each */
} panel_sweep;

#define NODE(panel, k) (panel).nodes[(k) * (panel).stride + part]
#define AT(k) ((k) * GRID_PARTS + part)

/* Returns entry k of `from` in every lane. Under absorption each lane has its own exponent, which is one 16-bit
   `field` of shifts[word]. */
INLINE num coefficient(finom_vector from, int64_t k, const bits *shifts, int64_t word, int field) {
    const num shared = num_all(scalar_at(from, k));
#if WIDE
    return (void)shifts, (void)word, (void)field, shared;
#else
    if (!shifts) return shared;
    const bits shift = field ? shifts[word] >> 16 * field << 48 : shifts[word] << 48;
    return (vec)((bits)shared - (field == 3 ? shifts[word] & 0xffff000000000000 : shift));
#endif
}

INLINE void fetch_node(panel next, int64_t k) {
    for (size_t byte = 0; next.nodes && byte < GRID_PARTS * sizeof(num); byte += CACHE_LINE)
        __builtin_prefetch((char *)(next.nodes + k * next.stride) + byte, 1, 2);
}

/* Sweeps a panel between different nodes. Both running sums go over the inputs, and then each output combines the
   two at its step of the staircase. */
INLINE vec sweep_staircase(panel_sweep s, const bits *shifts, const double *mass) {
    num forward[GRID_PARTS], backward[GRID_PARTS], *restrict left = s.left, *restrict right = s.right;
    vec sum = {0};
    EACH_PART (part, GRID_PARTS)
        left[part] = right[AT(s.stairs.inputs)] = forward[part] = backward[part] = num_all(SCALAR_ZERO);
    UNROLL
    for (int64_t j = 0, k = s.stairs.inputs - 1; k >= 0; j++, k--) {
        fetch_node(s.next, j);
        EACH_PART (part, GRID_PARTS) {
            forward[part] = num_fma(coefficient(s.stairs.ratio, j, shifts, AT(j), 0), forward[part], NODE(s.in, j));
            backward[part] =
                num_fma(coefficient(s.stairs.ratio, k + 1, shifts, AT(j), 1), backward[part], NODE(s.in, k));
        }
        EACH_PART (part, GRID_PARTS) left[AT(j + 1)] = forward[part], right[AT(k)] = backward[part];
    }
    UNROLL
    for (int64_t i = 0; i < s.stairs.outputs; i++) {
        const int64_t split = s.stairs.split[i];
        num product[GRID_PARTS];
        EACH_PART (part, GRID_PARTS) {
            const num above = num_times(coefficient(s.stairs.upper, i, shifts, AT(i), 3), right[AT(split)]);
            product[part] = num_fma(coefficient(s.stairs.lower, i, shifts, AT(i), 2), left[AT(split)], above);
        }
        EACH_PART (part, GRID_PARTS) NODE(s.out, i) = divide_if(mass, AT(i), product[part], &sum);
    }
    return sum;
}

/* Sweeps a panel whose outputs are at its inputs' nodes. The two running sums start from opposite ends. Each is
   stored only until they meet, and from there on is added to what the other stored. */
INLINE vec sweep_same_nodes(panel_sweep s, const bits *shifts, const double *mass) {
    const int64_t size = s.stairs.inputs, half = divide_up(size, 2);
    num forward[GRID_PARTS], backward[GRID_PARTS], *restrict left = s.left, *restrict right = s.right;
    vec sum = {0};
    EACH_PART (part, GRID_PARTS) forward[part] = backward[part] = num_all(SCALAR_ZERO);
    for (int64_t j = 0, k = size - 1; j < half; j++, k--) {
        num above[GRID_PARTS];
        fetch_node(s.next, j);
        EACH_PART (part, GRID_PARTS) {
            const num back = coefficient(s.stairs.ratio, k + 1, shifts, AT(j), 1);
            forward[part] = num_fma(coefficient(s.stairs.ratio, j, shifts, AT(j), 0), forward[part], NODE(s.in, j));
            above[part] = num_times(back, backward[part]);
            backward[part] = num_fma(back, backward[part], NODE(s.in, k));
        }
        EACH_PART (part, GRID_PARTS) left[AT(j)] = forward[part], right[AT(j)] = above[part];
    }
    for (int part = 0; size % 2 && part < GRID_PARTS; part++)
        NODE(s.out, half - 1) = divide_if(mass, AT(half - 1), num_plus(forward[part], right[AT(half - 1)]), &sum);
    for (int64_t j = half, k = size - 1 - half; k >= 0; j++, k--) {
        num low[GRID_PARTS], high[GRID_PARTS];
        fetch_node(s.next, j);
        EACH_PART (part, GRID_PARTS) {
            const num back = coefficient(s.stairs.ratio, k + 1, shifts, AT(j - half), 3);
            forward[part] =
                num_fma(coefficient(s.stairs.ratio, j, shifts, AT(j - half), 2), forward[part], NODE(s.in, j));
            high[part] = num_plus(forward[part], right[AT(k)]);
            low[part] = num_fma(back, backward[part], left[AT(k)]);
            backward[part] = num_fma(back, backward[part], NODE(s.in, k));
        }
        EACH_PART (part, GRID_PARTS) {
            NODE(s.out, j) = divide_if(mass, AT(j), high[part], &sum);
            NODE(s.out, k) = divide_if(mass, AT(k), low[part], &sum);
        }
    }
    return sum;
}

#undef NODE
#undef AT

/* Compiles a sweep once for each case of shifts and mass, so that its loops test neither. */
#define SWEEP_CASES(sweep)                                                                                             \
    (!WIDE && shifts ? (mass ? sweep(*job, shifts, mass) : sweep(*job, shifts, NULL))                                  \
                     : (mass ? sweep(*job, NULL, mass) : sweep(*job, NULL, NULL)))

static vec sweep_panel(const panel_sweep *job, const bits *shifts, const double *mass) {
    return job->stairs.split ? SWEEP_CASES(sweep_staircase) : SWEEP_CASES(sweep_same_nodes);
}
