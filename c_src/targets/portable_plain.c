#define WIDTH 2
#define WIDE 0
#define TABLE portable_plain
#include "../simd/instance.h"
