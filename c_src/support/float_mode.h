/* The core computes with rounding to nearest, no traps, and subnormal results flushed to zero, since
   decaying sums pass through them at a hundred cycles each. The caller's state is put back afterwards. */
#pragma once

#if defined(__x86_64__)
#include <xmmintrin.h>

typedef unsigned float_mode;

static inline void restore_float_mode(const float_mode *mode) { _mm_setcsr(*mode); }

static inline float_mode enter_float_mode(void) {
    const float_mode callers = _mm_getcsr();
    _mm_setcsr(_MM_MASK_MASK | _MM_FLUSH_ZERO_ON);
    return callers;
}

#else
/* Processors other than x86-64 handle subnormals at full speed, so the default environment will do. */
#include <fenv.h>

typedef fenv_t float_mode;

static inline void restore_float_mode(const float_mode *mode) { fesetenv(mode); }

static inline float_mode enter_float_mode(void) {
    float_mode callers;
    fegetenv(&callers);
    fesetenv(FE_DFL_ENV);
    return callers;
}
#endif

/* Enters the core's floating-point mode, and restores the caller's at the end of the enclosing block. */
#define USE_CORE_FLOAT_MODE                                                                                            \
    __attribute__((cleanup(restore_float_mode), unused)) const float_mode mode_ = enter_float_mode()
