#define WIDTH 8
#define WIDE 1
#include "batch/instance.h"
