/* Compiles the vectorised code once. The including file defines WIDTH (doubles in a vector), WIDE (0 or 1),
   TABLE (the name to export) and, unless it is portable, FEATURES (what the compiler may use). */
#include "../kernel.h"
#include "../pool.h"

#if defined(__x86_64__) || !defined(FEATURES)

#ifdef __x86_64__
#include <immintrin.h>
#endif

/* A pragma and not a flag, so that every file builds with the same command. */
#define PRAGMA_TEXT(text) _Pragma(#text)
#define PRAGMA(text) PRAGMA_TEXT(text)
#if defined(FEATURES) && defined(__clang__)
PRAGMA(clang attribute push(__attribute__((target(FEATURES))), apply_to = function))
#elif defined(FEATURES)
PRAGMA(GCC target(FEATURES))
#endif

#include "vec.h"

#include "num.h"

#include "product.h"

#include "conjugate_gradients.h"
#include "sinkhorn.h"
#if WIDE
#include "entries.h"

#include "dense.h"
#include "exp_log.h"
#include "log_product.h"
#endif

#if defined(FEATURES) && defined(__clang__)
PRAGMA(clang attribute pop)
#endif

const routines TABLE = {
    .grid_lanes = GRID_LANES,
    .line_lanes = LINE_LANES,
    .sinkhorn = sinkhorn,
    .conjugate_gradients = conjugate_gradients,
#if WIDE
    .exp_array = exp_array,
    .log_product = log_product,
    .write_plan = write_plan,
    .first_misfit = first_misfit,
#endif
};

#endif
