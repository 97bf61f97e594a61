/* Hides every instruction set but AVX-512 from a native check, since Bochs is slow and the others run without it.
   The linker's option --wrap=finom_isa_available puts this function between the check and the core. */
#include "finom.h"
#include "support/isa.h"

bool __real_finom_isa_available(int isa);

bool __wrap_finom_isa_available(int isa) { return isa == AVX512 && __real_finom_isa_available(isa); }
