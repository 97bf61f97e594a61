/* Solves one pair from coarse to fine.

   1. Sum the supplies onto every level.
   2. On each level, refine the optimal tree of the coarser one, round the problem to fixed point, and pivot until the
      tree is optimal.
   3. Measure the finest tree on the unrounded problem, which bounds its distance from the optimum. If the bound is too
      large, go back to step 2 with fixed-point numbers of twice as many 64-bit words. They have one word at first. */
#include "flow/multiscale.h"

/* The largest accepted bound on the value's relative error. The true error is usually far smaller. */
static const double LARGEST_GAP = 0x1p-37;

/* Each step of the solver but pivoting counts as this many visits to each node, toward the next pause for Ctrl-C. */
enum { PASS_WORK = 2 };

/* Restarts from the coarsest level, with fixed-point numbers of this many 64-bit words. Returns false if memory runs
   out. */
static bool use_words(multiscale *m, int words) {
    if (m->simplex.net.words != words) {
        arena_release(&m->memory);
        m->simplex = new_simplex(&m->levels[0].graph, words, &m->memory);
    }
    m->level = m->level_count - 1;
    m->stage = REFINING;
    return !m->memory.failed;
}

bool start_multiscale(multiscale *m) {
    m->moved = 0;
    for (int32_t v = 0; v < m->levels[0].graph.size; v++) m->moved += fabs(m->pair.supply[v]) / 2;
    for (const level *fine = m->levels; fine < m->levels + m->level_count - 1; fine++)
        coarsen_supply(fine, m->pair.supply + fine[0].offset, m->pair.supply + fine[1].offset);
    return use_words(m, 1);
}

/* Returns the length of the edges to the ground node, along which a TV penalty creates and destroys mass, or infinity
   if the problem is balanced. It is the penalty, capped at the diameter, since a higher penalty changes the value but
   not the optimal tree. */
static double ground_length(const multiscale *m) {
    return is_balanced(&m->job->flow) ? INFINITY : fmin(m->job->flow.price, diameter_of(&m->levels[0].graph));
}

/* Builds the spanning tree from which the simplex starts on the current level. */
static void refine(multiscale *m) {
    const level *here = &m->levels[m->level];
    spanning_tree *tree = &m->simplex.net.tree;
    if (m->level == m->level_count - 1) {
        tree->links[tree->order[0] = 0].parent = 1;
        return;
    }
    int32_t root = m->pair.root;
    for (const level *fine = m->levels; fine < here; fine++) root = cell_of(fine, root);
    refine_tree(here, m->pair.supply + here->offset, m->moved, is_balanced(&m->job->flow) ? root : -1, tree,
                m->pair.scratch);
}

/* Returns the potential of the first node in the tree's order, which is a child of the ground node (the artificial
   root). */
static double first_potential(const multiscale *m, tree_totals totals) {
    const network *net = &m->simplex.net;
    if (!net->has_ground_edges) return 0;
    /* If no mass is created or destroyed, the penalty capped at the diameter gives optimal potentials too, and those
       may keep more digits. */
    const double size = totals.grounded > 0 ? m->job->flow.price : ground_length(m);
    return is_negative(net->flows + (int64_t)net->tree.order[0] * net->words, net->words) ? -size : size;
}

/* Writes the pair's results and returns true, or returns false if it must be solved again with more precise fixed-point
   numbers. */
static bool finish_pair(multiscale *m) {
    simplex *s = &m->simplex;
    const flow_pair *pair = &m->pair;
    const tree_totals totals = measure_tree(s, pair->supply, pair->flows ? pair->flows : pair->scratch);
    const double price = s->net.has_ground_edges ? m->job->flow.price : 0,
                 value = totals.cost + price * totals.grounded;
    const double gap = 2 * (totals.misdirected_cost + price * totals.misdirected_mass + m->moved * s->distance_error);
    if (gap > LARGEST_GAP * value && s->net.words < MAX_WORDS) return false;

    *pair->value = value;
    *pair->cost = totals.cost;
    if (!pair->parents) return true;
    read_potentials(s, pair->potentials);
    const double first = first_potential(m, totals);
    for (int32_t v = 0; v < s->net.graph->size; v++) {
        pair->parents[v] = s->net.tree.links[v].parent;
        /* Equal weights get the potential 0, so that a gradient step leaves them equal. */
        pair->potentials[v] = m->moved > 0 ? pair->potentials[v] + first : 0;
    }
    return true;
}

int report_level(const finom_grid_job *job, const graph *g, int64_t pivots, double cost) {
    const graph_axis *axis = g->axes;
    for (int k = 0; k < job->grid->ndim; k++) job->level->shape[k] = job->grid->axes[k].size > 1 ? axis++->size : 1;
    job->level->pivots = pivots;
    job->level->cost = cost;
    return FINOM_FLOW_REPORTED;
}

int run_multiscale(multiscale *m, int64_t *work) {
    while (*work > 0) {
        const level *here = &m->levels[m->level];
        const double *supply = m->pair.supply + here->offset;
        if (m->stage == PIVOTING && !run_simplex(&m->simplex, work)) break;
        *work -= PASS_WORK * (int64_t)here->graph.size;
        switch (m->stage) {
        case REFINING:
            refine(m);
            m->stage = STARTING;
            break;
        case STARTING:
            start_simplex(&m->simplex, &here->graph, supply, m->moved, ground_length(m));
            m->stage = PIVOTING;
            break;
        case PIVOTING:
            m->stage = m->level > 0 ? REFINING : FINISHING;
            m->level -= m->level > 0;
            if (!m->job->level) break;
            return report_level(m->job, &here->graph, m->simplex.net.pivots,
                                measure_tree(&m->simplex, supply, m->pair.scratch).cost);
        case FINISHING:
            if (finish_pair(m)) return FINOM_FLOW_DONE;
            if (!use_words(m, (int)smaller(2 * m->simplex.net.words, MAX_WORDS))) return FINOM_FLOW_NO_MEMORY;
        }
    }
    return FINOM_FLOW_PAUSED;
}
