#include "matrix/embedding.h"

#include "bipartite/costs.h"

enum { POWER_STEPS = 3 };

/* The share of a cost matrix's variance that its leading singular vectors must explain, for a multiscale solve. Random
   points pass in up to about five dimensions, and beyond that a greedy start is quicker than coarse levels. */
static const double LEAST_EXPLAINED = 0.88;

typedef double square[LANDMARKS][LANDMARKS];

void choose_landmarks(int32_t *landmarks, int32_t count, int side) {
    for (int k = 0; k < LANDMARKS; k++) {
        const int64_t within = (int64_t)(scrambled((uint64_t)(2 * k + side + 1)) % (uint64_t)count);
        landmarks[k] = (int32_t)((k * (int64_t)count + within) / LANDMARKS);
    }
}

/* Centres a matrix both ways, and scales its largest magnitude to 1, so that no sum of squares can underflow. */
static void standardise(square costs) {
    double column_means[LANDMARKS] = {0}, largest = 0;
    for (int i = 0; i < LANDMARKS; i++) {
        double mean = 0;
        for (int j = 0; j < LANDMARKS; j++) mean += costs[i][j] / (double)LANDMARKS;
        for (int j = 0; j < LANDMARKS; j++) costs[i][j] -= mean;
        for (int j = 0; j < LANDMARKS; j++) column_means[j] += costs[i][j] / (double)LANDMARKS;
    }
    for (int i = 0; i < LANDMARKS; i++)
        for (int j = 0; j < LANDMARKS; j++) {
            costs[i][j] -= column_means[j];
            largest = greatest(fabs(costs[i][j]), largest);
        }
    for (int i = 0; i < LANDMARKS && largest > 0; i++)
        for (int j = 0; j < LANDMARKS; j++) costs[i][j] /= largest;
}

static double squared_length(const double *x) {
    double sum = 0;
    for (int k = 0; k < LANDMARKS; k++) sum += x[k] * x[k];
    return sum;
}

/* Writes the unit vector along a weighted sum of rows, or zeros. Returns the length of that sum. */
static double combine_rows(square rows, const double *weights, double *unit_vector) {
    double sum[LANDMARKS] = {0};
    for (int i = 0; i < LANDMARKS; i++)
        for (int j = 0; j < LANDMARKS; j++) sum[j] += weights[i] * rows[i][j];
    const double length = sqrt(squared_length(sum)), inverse = length > 0 ? 1 / length : 0;
    for (int j = 0; j < LANDMARKS; j++) unit_vector[j] = sum[j] * inverse;
    return length;
}

/* The power method finds each pair of singular vectors roughly, and then their part is taken off the matrix. */
bool find_axes(embedding *e, const scaled_matrix *m) {
    for (int side = 0; side < 2; side++) choose_landmarks(e->landmarks[side], m->stored.shape[side], side);
    square costs, transposed;
    for (int i = 0; i < LANDMARKS; i++)
        for (int j = 0; j < LANDMARKS; j++)
            costs[i][j] = cost_at(m, e->landmarks[FINOM_SOURCE][i], e->landmarks[FINOM_TARGET][j]);
    standardise(costs);
    double total = 0, explained = 0;
    for (int i = 0; i < LANDMARKS; i++) {
        total += squared_length(costs[i]);
        for (int j = 0; j < LANDMARKS; j++) transposed[j][i] = costs[i][j];
    }
    for (int axis = 0; axis < EMBEDDING_NDIM; axis++) {
        double left[LANDMARKS], right[LANDMARKS], value = 0;
        for (int i = 0; i < LANDMARKS; i++) left[i] = (double)(scrambled((uint64_t)(axis * LANDMARKS + i)) >> 32);
        for (int step = 0; step < POWER_STEPS; step++) {
            combine_rows(costs, left, right);
            value = combine_rows(transposed, right, left);
        }
        explained += value * value;
        for (int i = 0; i < LANDMARKS; i++) {
            e->axes[FINOM_SOURCE][i][axis] = left[i];
            e->axes[FINOM_TARGET][i][axis] = right[i];
            for (int j = 0; j < LANDMARKS; j++) costs[i][j] -= value * left[i] * right[j];
            for (int j = 0; j < LANDMARKS; j++) transposed[i][j] -= value * right[i] * left[j];
        }
    }
    return explained > LEAST_EXPLAINED * total;
}

void embed(const embedding *e, const scaled_matrix *m, int side, int32_t begin, int32_t end, double *coordinates) {
    const int64_t *strides = m->stored.strides;
    for (int32_t index = begin; index < end; index++) {
        double sums[EMBEDDING_NDIM] = {0};
        for (int k = 0; k < LANDMARKS; k++) {
            const double cost = cost_at_offset(m, index * strides[side] + e->landmarks[!side][k] * strides[!side]);
            for (int axis = 0; axis < EMBEDDING_NDIM; axis++) sums[axis] += cost * e->axes[!side][k][axis];
        }
        memcpy(coordinates + (int64_t)index * EMBEDDING_NDIM, sums, sizeof sums);
    }
}
