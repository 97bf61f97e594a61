#define WIDTH 8
#define WIDE 1
#include "simd/instance.h"
