#define FEATURES "avx512f,avx512dq"
#define WIDTH 8
#define WIDE 1
#define TABLE avx512_wide
#include "../simd/instance.h"
