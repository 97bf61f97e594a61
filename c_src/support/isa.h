/* The instruction sets, slowest first. */
#pragma once

enum { PORTABLE, AVX2, AVX512, ISA_COUNT };

/* Doubles in a vector. */
static inline int isa_width(int isa) { return 2 << isa; }
