#define WIDTH 2
#define WIDE 1
#define TABLE portable_wide
#include "../simd/instance.h"
