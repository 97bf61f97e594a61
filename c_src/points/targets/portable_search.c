#define WIDTH 2
#include "points/walk.h"
