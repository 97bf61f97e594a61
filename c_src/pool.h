/* A parallel-for on a pool of threads that survives a fork. */
#ifndef FINOM_POOL_H
#define FINOM_POOL_H

#include <stdint.h>

typedef void share_function(void *context, int share, int64_t begin, int64_t end);

/* How many shares are worth making of `items` that hold `work` array entries in all. */
int count_shares(int threads, int64_t items, int64_t work);

/* Cuts [0, items) into equal shares and runs each once, in the core's floating-point mode. The cuts depend
   on `shares` alone and not on who runs them, so results repeat exactly. */
void run_shares(share_function *function, void *context, int64_t items, int shares);

#endif
