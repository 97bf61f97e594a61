/* The instruction sets (ISAs) that the vectorised code is compiled for, slowest first. */
#pragma once

enum { PORTABLE, AVX2, AVX512, ISA_COUNT };

/* Returns how many doubles a vector of this instruction set holds. */
static inline int isa_width(int isa) { return 2 << isa; }
