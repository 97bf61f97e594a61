#define WIDTH 8
#include "points/walk.h"
