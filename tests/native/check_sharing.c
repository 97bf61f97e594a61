/* The trial of sharing, on made-up times: it must stay near the quicker way, also when that changes. */
#include "kernel/sharing.h"

#include <stdio.h>

int main(void) {
    enum { LAPS = 2000, QUICK = 100, SLOW = 150, WAKING = 400 };
    sharing_trial trial = {0};
    int failures = 0;
    for (int spell = 0; spell < 4; spell++) {
        const bool alone_is_quicker = spell % 2;
        int64_t total = 0;
        bool was_alone = true;
        for (int lap = 0; lap < LAPS; lap++) {
            const int64_t taken = trial.is_alone == alone_is_quicker ? QUICK : SLOW;
            const bool wakes_workers = was_alone && !trial.is_alone;
            total += taken, was_alone = trial.is_alone;
            record_lap(&trial, taken + (wakes_workers ? WAKING : 0));
        }
        failures += total > LAPS * QUICK * 105 / 100;
    }
    printf("sharing checked, with %d failures\n", failures);
    return failures > 0;
}
