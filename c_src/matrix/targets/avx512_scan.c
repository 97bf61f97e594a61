#define WIDTH 8
#include "matrix/kernels.h"
