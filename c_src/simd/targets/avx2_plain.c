#define WIDTH 4
#define WIDE 0
#include "simd/instance.h"
