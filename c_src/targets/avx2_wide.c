#define FEATURES "avx2,fma"
#define WIDTH 4
#define WIDE 1
#define TABLE avx2_wide
#include "../simd/instance.h"
