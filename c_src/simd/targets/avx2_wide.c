#define WIDTH 4
#define WIDE 1
#include "simd/instance.h"
