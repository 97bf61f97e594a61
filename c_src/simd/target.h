/* Lets the compiler use the instruction set whose vectors hold WIDTH doubles, from BEGIN_TARGET to END_TARGET. These
   are pragmas and not flags, so that every file builds with the same command. Include scalar headers before them. */
#pragma once

#ifdef __x86_64__
#include <immintrin.h>
#endif

#define HAS_TARGET (WIDTH == 2 || __x86_64__)
#define FEATURES_4 "avx2,fma,prfchw"
#define FEATURES_8 "avx512f,avx512dq"

#define JOIN_TEXT(first, second) first##_##second
#define JOIN(first, second) JOIN_TEXT(first, second)
#define PRAGMA_TEXT(text) _Pragma(#text)
#define PRAGMA(text) PRAGMA_TEXT(text)

#if WIDTH == 2
#define BEGIN_TARGET
#define END_TARGET
#elif defined(__clang__)
#define BEGIN_TARGET PRAGMA(clang attribute push(__attribute__((target(JOIN(FEATURES, WIDTH)))), apply_to = function))
#define END_TARGET PRAGMA(clang attribute pop)
#else
#define BEGIN_TARGET PRAGMA(GCC target(JOIN(FEATURES, WIDTH)))
#define END_TARGET
#endif
