/* Finds which instruction sets this processor has, and its operating system supports. */
#include "support/isa.h"

#include "finom.h"

#include <stddef.h>

const char *finom_isa_name(int isa) {
    static const char *const names[ISA_COUNT] = {"portable", "avx2", "avx512"};
    return isa < ISA_COUNT ? names[isa] : NULL;
}

#ifdef __x86_64__
#include <cpuid.h>

/* Bits of the register XCR0, which says whose state the operating system saves when it switches threads. */
enum { AVX_STATE = 0x06, AVX512_STATE = 0xe0 };

static bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

/* Asks the processor itself. With zig's runtime library, __builtin_cpu_supports reports no features at all. */
static int fastest_isa(void) {
    unsigned eax, ebx, ecx, edx, saved_state;
    if (!__get_cpuid(1, &eax, &ebx, &ecx, &edx) || !has_all(ecx, bit_OSXSAVE | bit_AVX | bit_FMA)) return PORTABLE;
    __asm__ volatile("xgetbv" : "=a"(saved_state), "=d"(edx) : "c"(0));
    if (!has_all(saved_state, AVX_STATE)) return PORTABLE;
    if (!__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) || !has_all(ebx, bit_AVX2)) return PORTABLE;
#ifdef EIGHT_LANES_ON_AVX2 /* tools/eight_lanes.h defines this, and makes the AVX-512 path need only AVX2. */
    return AVX512;
#endif
    return has_all(saved_state, AVX512_STATE) && has_all(ebx, bit_AVX512F | bit_AVX512DQ) ? AVX512 : AVX2;
}
#else
static int fastest_isa(void) { return PORTABLE; }
#endif

bool finom_isa_available(int isa) { return isa >= PORTABLE && isa <= fastest_isa(); }
