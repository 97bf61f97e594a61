#define WIDTH 4
#define WIDE 1
#include "batch/instance.h"
