/* Merges two 1D meshes into one line, and works out the decays along it. */
#include "kernel/kernel.h"

/* Writes the merged coordinates, pairing equal nodes of the two sides. Returns their number. */
static int64_t merge(finom_axis source, finom_axis target, double *coordinates, uint8_t *members) {
    int64_t count = 0;
    for (int64_t i = 0, j = 0; i < source.size || j < target.size; count++) {
        const double x = i < source.size ? source.nodes[i] : INFINITY;
        const double y = j < target.size ? target.nodes[j] : INFINITY;
        const int has_source = x <= y, has_target = y <= x;
        coordinates[count] = x < y ? x : y;
        members[count] = (uint8_t)(has_source << FINOM_SOURCE | has_target << FINOM_TARGET);
        i += has_source, j += has_target;
    }
    return count;
}

typedef struct {
    line_layout *line;
    const double *coordinates;
    int64_t count;
    axis_kernel along;
} decay_job;

/* Positions past either end repeat the end node. */
static inline wide decay_between(const decay_job *job, int64_t first, int64_t last) {
    return decay(job->along, job->coordinates[larger(0, smaller(first, job->count - 1))],
                 job->coordinates[larger(0, smaller(last, job->count - 1))]);
}

static void fill_decays(void *context, int task, int64_t begin, int64_t end) {
    (void)task;
    const decay_job *job = context;
    const line_layout *line = job->line;
    for (int64_t chunk = begin * line->lanes; chunk < end * line->lanes; chunk++) {
        const int64_t first = chunk * line->steps, slot = line_ratio_slot(line, chunk, 0);
        for (int64_t step = 0; step <= line->steps; step++)
            wide_put(line->ratio[0], slot + step * line->lanes, decay_between(job, first + step - 1, first + step));
        wide_put(line->chunk_decay[0][FORWARD], chunk, decay_between(job, first - 1, first + line->steps - 1));
        wide_put(line->chunk_decay[0][BACKWARD], chunk, decay_between(job, first, first + line->steps));
    }
}

static void allocate_side(finom_kernel *kernel, int side) {
    line_layout *line = &kernel->line;
    const int64_t chunks = line->blocks * line->lanes;
    line->ratio[side] = arena_vector(&kernel->memory, chunks * (line->steps + 1), kernel->is_wide);
    for (int direction = FORWARD; direction <= BACKWARD; direction++)
        line->chunk_decay[side][direction] = arena_vector(&kernel->memory, chunks, kernel->is_wide);
}

static void cut_into_chunks(finom_kernel *kernel, int64_t positions, int threads) {
    line_layout *line = &kernel->line;
    line->lanes = LINE_PARTS * isa_width(kernel->isa);
    line->blocks = divide_up(positions, line->lanes * MOST_STEPS);
    line->steps = divide_up(positions, line->lanes * line->blocks);
    const int64_t chunks = line->blocks * line->lanes, slots = chunks * line->steps;
    kernel->packed_size[FINOM_SOURCE] = kernel->packed_size[FINOM_TARGET] = slots;
    kernel->workers = count_tasks(threads, line->blocks, slots);
    kernel->sums = arena_take(&kernel->memory, line->blocks, sizeof(double));
    allocate_side(kernel, FINOM_SOURCE);
    line->ratio[FINOM_TARGET] = line->ratio[FINOM_SOURCE];
    memcpy(line->chunk_decay[FINOM_TARGET], line->chunk_decay[FINOM_SOURCE], sizeof *line->chunk_decay);
    for (int direction = FORWARD; direction <= BACKWARD; direction++)
        line->carry[direction] = arena_vector(&kernel->memory, chunks, kernel->is_wide);
    line->operand = arena_take(&kernel->memory, slots, number_size(kernel));
}

void lay_out_absorbed_line(finom_kernel *kernel) {
    allocate_side(kernel, FINOM_SOURCE);
    allocate_side(kernel, FINOM_TARGET);
}

void lay_out_line(finom_kernel *kernel, finom_axis source, finom_axis target, double rate, int threads) {
    line_layout *line = &kernel->line;
    arena temporary = {0};
    const int64_t most = source.size + target.size;
    double *coordinates = arena_take(&temporary, most, sizeof(double));
    line->members = arena_take(&kernel->memory, most + 1, 1);
    kernel->memory.failed |= temporary.failed;
    if (!kernel->memory.failed) {
        decay_job job = {line, coordinates, merge(source, target, coordinates, line->members),
                         axis_kernel_for(source, target, rate)};
        line->members[job.count] = 0;
        cut_into_chunks(kernel, job.count, threads);
        if (!kernel->memory.failed) run_tasks(fill_decays, &job, line->blocks, kernel->workers);
    }
    arena_release(&temporary);
}

void line_offsets(const finom_kernel *kernel, int side, int64_t *offsets) {
    const line_layout *line = &kernel->line;
    const uint8_t *member = line->members;
    for (int64_t chunk = 0, unused; *member; chunk++) {
        const int64_t first = line_slot(line, chunk, 0);
        for (int64_t step = 0; step < line->steps && *member; step++) {
            const int present = *member++ >> side & 1;
            *(present ? offsets : &unused) = first + step * line->lanes; /* a branch would be a coin toss */
            offsets += present;
        }
    }
}
