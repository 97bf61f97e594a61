#define WIDTH 2
#define WIDE 1
#include "batch/instance.h"
