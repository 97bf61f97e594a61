#define WIDTH 2
#include "matrix/kernels.h"
