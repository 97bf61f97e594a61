#define WIDTH 4
#include "points/walk.h"
