/* Lets the compiler use the instruction set whose vectors hold WIDTH doubles, from BEGIN_TARGET to END_TARGET. These
   are pragmas and not flags, so that every file builds with the same command. Include scalar headers before them. */
#pragma once

#include "support/compiler.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

#define HAS_TARGET (WIDTH == 2 || __x86_64__)

#define JOIN_TEXT(first, second) first##_##second
#define JOIN(first, second) JOIN_TEXT(first, second)

#if WIDTH == 2
#define BEGIN_TARGET
#define END_TARGET
#else
#define BEGIN_TARGET BEGIN_FEATURES(JOIN(FEATURES, WIDTH))
#define END_TARGET END_FEATURES
#endif
