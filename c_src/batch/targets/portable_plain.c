#define WIDTH 2
#define WIDE 0
#include "batch/instance.h"
