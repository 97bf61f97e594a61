#define WIDTH 4
#include "points/instance.h"
