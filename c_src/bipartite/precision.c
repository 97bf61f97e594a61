#include "bipartite/precision.h"

enum { MOST_CAPS = 4 };

/* The largest accepted bound on an exact value's relative error. The true error is usually far smaller. */
static const double LARGEST_GAP = 0x1p-37;

static const double FIRST_CAP = 0x1p4; /* the first cap on huge costs, over the largest cost that the plan uses */
/* The growth of that cap at each try; also the least ratio that makes a cost huge. */
static const double CAP_GROWTH = 0x1p8;
static const double RESOLUTION = 0x1p22; /* competing costs must be this many times the largest violation */

/* Returns the least cost that competes with another at some node, or infinity. That is the second least magnitude of
   the node's candidates. Zeros are left out, since rounding does them no harm. */
static double least_competing_cost(const candidate_simplex *s) {
    double competing = INFINITY;
    for (int32_t v = 0; v < s->tree.size; v++) {
        double first = INFINITY;
        for (int k = 0; k < CANDIDATES; k++) {
            const double cost = s->edge_costs[(int64_t)v * CANDIDATES + k];
            const double magnitude = cost == 0 ? INFINITY : fabs(cost);
            competing = least(competing, greatest(first, magnitude));
            first = least(first, magnitude);
        }
    }
    return competing;
}

static bool has_precise_value(const proposal *p) {
    const double magnitude = p->totals.magnitude + p->price * p->totals.grounded + p->tree.problem->offset_cost;
    if (p->tree.problem->costs->is_metric && magnitude == 0) return true;
    return !(proposal_error(p) > LARGEST_GAP * magnitude);
}

bool refine_precision(precision_search *search, const proposal *p) {
    precision *current = &search->current;
    const basis_totals totals = p->totals;
    if (totals.largest_used > current->cost_cap) {
        const bool tries_again = search->caps_tried++ < MOST_CAPS && current->cost_cap > 0;
        current->cost_cap = tries_again ? CAP_GROWTH * current->cost_cap : INFINITY;
        return true;
    }
    const double competing = p->tree.problem->costs->is_metric ? INFINITY : least_competing_cost(p->simplex);
    const bool loses_small_costs = competing < RESOLUTION * largest_violation(p->simplex);
    if (has_precise_value(p) && !loses_small_costs) return false;

    const double largest_idle = least(totals.largest_idle, current->cost_cap);
    if (search->caps_tried == 0 && largest_idle > CAP_GROWTH * totals.largest_used) {
        search->caps_tried++;
        current->cost_cap = FIRST_CAP * totals.largest_used;
        return true;
    }
    if (current->words == MAX_WORDS) return false;
    current->words = (int)smaller(2 * current->words, MAX_WORDS);
    current->fine_cost = least(current->fine_cost, competing);
    search->caps_tried = 0;
    return true;
}
