#define WIDTH 2
#define WIDE 0
#include "simd/instance.h"
