/* The pool of threads by itself. This check uses nothing of POSIX, so that it also runs on Windows. */
#include "support/pool.h"
#include "support/system.h"

#include <stdatomic.h>
#include <stdio.h>

enum { TASKS = 3, ITEMS = 200 };

static const int64_t MILLISECOND = 1000000, PATIENCE = 60000 * INT64_C(1000000);
static atomic_int failures;

static void expect(bool holds, const char *what) {
    if (!holds && failures++ < 20) printf("It is not true that %s.\n", what);
}

/* Each task waits for all the others to begin, which they can do only on threads of their own. */
static void meet(void *arrivals, int task, int64_t begin, int64_t end) {
    expect(begin == task && end == task + 1, "each task has its own item");
    atomic_int *arrived = arrivals;
    ++*arrived;
    for (const int64_t start = system_nanoseconds(); *arrived < TASKS && system_nanoseconds() - start < PATIENCE;)
        system_yield();
    expect(*arrived == TASKS, "the tasks run at once");
}

/* The pauses between meetings grow, so that the workers are found new, then spinning, and then asleep. */
static void check_tasks_run_at_once(void) {
    for (int64_t pause = 0; pause <= 50 * MILLISECOND && !failures; pause = 7 * pause + MILLISECOND) {
        for (const int64_t start = system_nanoseconds(); system_nanoseconds() - start < pause;) system_nap();
        atomic_int arrivals = 0;
        run_tasks(meet, &arrivals, TASKS, TASKS);
    }
}

typedef struct {
    int workers, visits[ITEMS];
} tally;

static void count_visits(void *counts, int worker, int64_t begin, int64_t end) {
    tally *own = counts;
    expect(worker < own->workers, "a pass names no worker too many");
    for (int64_t item = begin; item < end; item++) own->visits[item]++;
}

/* Passes of every width and grain follow each other without a pause. */
static void check_passes(void) {
    tally counts = {0};
    for (int pass = 1; pass <= 3000; pass++) {
        counts.workers = 1 + pass % 5;
        run_pass(count_visits, &counts, ITEMS, pass % 7 * 100000, counts.workers);
        for (int item = 0; item < ITEMS; item++) expect(counts.visits[item] == pass, "a pass visits each item once");
    }
}

int main(void) {
    check_tasks_run_at_once();
    check_passes();
    printf("pool checked, with %d failures\n", failures);
    return failures > 0;
}
