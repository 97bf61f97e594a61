/* Balanced transport on a line under the squared cost, in closed form. */
#pragma once

#include "finom_points.h"
#include "simplex/runner.h"

/* Sets up the workers of a job on a line under the squared cost. */
crew monotone_crew(const finom_points_job *job, arena *memory);
