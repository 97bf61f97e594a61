/* The least that a half step of Sinkhorn does, however cheap its product: one division and 24 bytes a node. */

typedef double vec __attribute__((vector_size(64), aligned(8))); /* split up where the CPU's are narrower */

void divide(long size, long passes, const vec *mass, const vec *product, vec *scaling) {
    for (long pass = 0; pass < passes; pass++) {
        for (long i = 0; i < size / 8; i++) scaling[i] = mass[i] / product[i];
        __asm__ volatile("" ::: "memory"); /* or else one pass would stand for all */
    }
}
