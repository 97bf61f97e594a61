#define WIDTH 4
#define WIDE 0
#include "batch/instance.h"
