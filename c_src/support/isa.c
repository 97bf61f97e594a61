#include "support/isa.h"

#include "finom.h"

#include <stddef.h>

const char *finom_isa_name(int isa) {
    static const char *const names[ISA_COUNT] = {"portable", "avx2", "avx512"};
    return isa < ISA_COUNT ? names[isa] : NULL;
}

bool finom_isa_available(int isa) {
#ifdef __x86_64__
    if (isa == AVX2) return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (isa == AVX512) return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
#endif
    return isa == PORTABLE;
}
