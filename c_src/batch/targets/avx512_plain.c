#define WIDTH 8
#define WIDE 0
#include "batch/instance.h"
