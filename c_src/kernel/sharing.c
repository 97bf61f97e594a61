/* The trial that decides whether Sinkhorn's passes are shared; sharing.h says why. */
#include "kernel/sharing.h"

/* Each way is judged by the quicker of two laps, since the first may have to wake a worker or fill a cache. A round is
   long enough for the slower way to add about one part in fifty. */
enum { TRIAL_LAPS = 2, ROUND_LAPS = 64 };

void record_lap(sharing_trial *trial, int64_t nanoseconds) {
    int64_t *quickest = trial->quickest_lap;
    if (trial->lap < 2 * TRIAL_LAPS && (trial->lap % TRIAL_LAPS == 0 || nanoseconds < quickest[trial->is_alone]))
        quickest[trial->is_alone] = nanoseconds;
    trial->lap = (trial->lap + 1) % ROUND_LAPS;
    trial->is_alone = trial->lap < 2 * TRIAL_LAPS ? trial->lap >= TRIAL_LAPS : quickest[true] < quickest[false];
}
