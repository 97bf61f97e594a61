/* What gcc and clang spell differently. The core is otherwise in the GNU dialect of C11 that both of them read. */
#pragma once

#define PRAGMA_TEXT(text) _Pragma(#text)
#define PRAGMA(text) PRAGMA_TEXT(text)

/* Functions from BEGIN_FEATURES to END_FEATURES may use the named features of the processor. Under gcc they may do so
   to the end of the file. SHUFFLE_LANES picks lanes from x and y; `indices` is an integer vector type of their size. */
#ifdef __clang__
#define BEGIN_FEATURES(features) PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define END_FEATURES PRAGMA(clang attribute pop)
#define SHUFFLE_LANES(indices, x, y, ...) __builtin_shufflevector(x, y, __VA_ARGS__)
#else
#define BEGIN_FEATURES(features) PRAGMA(GCC target(features))
#define END_FEATURES
#define SHUFFLE_LANES(indices, x, y, ...) __builtin_shuffle(x, y, (indices){__VA_ARGS__})
#endif

/* The features that the code for vectors of 4 and of 8 doubles is compiled with. isa.c detects the same ones. */
#define FEATURES_4 "avx2,fma,prfchw"
#ifdef EIGHT_LANES_ON_AVX2 /* tools/eight_lanes.h defines this, to test the AVX-512 path without the processor. */
#define FEATURES_8 FEATURES_4
#else
#define FEATURES_8 "avx512f,avx512dq"
#endif
