/* Times Sinkhorn's iteration with and without worker threads, and chooses the quicker way. sharing.h says why. */
#include "kernel/sharing.h"

/* Running with threads and running without are each judged by the quicker of two timed laps of a few iterations, since
   the first may have to wake a worker or fill a cache. The timing is repeated every ROUND_LAPS laps, so the slower way
   adds about 2 %. */
enum { TRIAL_LAPS = 2, ROUND_LAPS = 64 };

void record_lap(sharing_trial *trial, int64_t nanoseconds) {
    int64_t *quickest = trial->quickest_lap;
    if (trial->lap < 2 * TRIAL_LAPS && (trial->lap % TRIAL_LAPS == 0 || nanoseconds < quickest[trial->is_alone]))
        quickest[trial->is_alone] = nanoseconds;
    trial->lap = (trial->lap + 1) % ROUND_LAPS;
    trial->is_alone = trial->lap < 2 * TRIAL_LAPS ? trial->lap >= TRIAL_LAPS : quickest[true] < quickest[false];
}
