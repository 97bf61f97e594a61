#define FEATURES "avx512f,avx512dq"
#define WIDTH 8
#define WIDE 0
#define TABLE avx512_plain
#include "../simd/instance.h"
