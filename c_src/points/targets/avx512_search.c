#define WIDTH 8
#include "points/instance.h"
