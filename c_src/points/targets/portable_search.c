#define WIDTH 2
#include "points/instance.h"
