#define WIDTH 2
#define WIDE 1
#include "simd/instance.h"
