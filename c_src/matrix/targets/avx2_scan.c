#define WIDTH 4
#include "matrix/kernels.h"
