#define FEATURES "avx2,fma"
#define WIDTH 4
#define WIDE 0
#define TABLE avx2_plain
#include "../simd/instance.h"
