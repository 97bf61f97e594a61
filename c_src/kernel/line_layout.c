/* Sets up the kernel in 1D: merges both meshes into one line, and cuts that into a chunk for each SIMD lane. */
#include "kernel/kernel.h"

/* Allocates the factors of the running sums that make up K v, if `side` is the source, or else K'u. */
static void allocate_side(finom_kernel *kernel, int side) {
    line_layout *line = &kernel->line;
    const int64_t chunks = line->blocks * line->lanes;
    line->ratio[side] = arena_vector(&kernel->memory, chunks * (line->steps + 1), kernel->is_wide);
    for (int direction = FORWARD; direction <= BACKWARD; direction++)
        line->chunk_decay[side][direction] = arena_vector(&kernel->memory, chunks, kernel->is_wide);
}

/* Cuts a line of `positions` into chunks, one for each SIMD lane of each block, and allocates its arrays. K is
   symmetric on the merged nodes of both sides, so they share one set of factors. */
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

void lay_out_line(finom_kernel *kernel, finom_axis source, finom_axis target, double rate, int threads,
                  range_function *fill_decays) {
    line_layout *line = &kernel->line;
    arena temporary = {0};
    const int64_t most = source.size + target.size;
    double *coordinates = arena_take(&temporary, most, sizeof(double));
    line->members = arena_take(&kernel->memory, most, 1);
    kernel->memory.failed |= temporary.failed;
    if (!kernel->memory.failed) {
        merged_line job = {line, coordinates, 0, axis_kernel_for(source, target, rate)};
        uint8_t *restrict members = line->members;
        for (axis_merge at = {.axes = {source, target}}; advance_merge(&at); job.count++) {
            coordinates[job.count] = at.coordinate;
            members[job.count] = (uint8_t)(at.takes[0] | at.takes[1] << 1);
        }
        line->nodes[FINOM_SOURCE] = source.size, line->nodes[FINOM_TARGET] = target.size;
        cut_into_chunks(kernel, job.count, threads);
        if (!kernel->memory.failed) share_pass(kernel, fill_decays, &job, line->blocks);
    }
    arena_release(&temporary);
}

/* Writes the index of each node of `side` in that side's vectors, which are laid out for SIMD. */
void line_offsets(const finom_kernel *kernel, int side, int64_t *offsets) {
    const line_layout *line = &kernel->line;
    const int64_t steps = line->steps, lanes = line->lanes, *end = offsets + line->nodes[side];
    const uint8_t *member = line->members;
    for (int64_t chunk = 0; offsets < end; chunk++) {
        for (int64_t step = 0, slot = line_slot(line, chunk, 0); step < steps && offsets < end; step++, slot += lanes) {
            *offsets = slot; /* overwritten unless `side` has a node here, which avoids a branch */
            offsets += *member++ >> side & 1;
        }
    }
}
