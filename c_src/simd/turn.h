/* Every solver alternates between the two sides, doing something pointwise on each. A turn is one visit: it
   ends the product that is on its way to a side, hands the result to a rule while that is still in the
   cache, and sends what the rule leaves there on its way back. */

/* What a rule gathers over a turn. */
typedef struct {
    vec sum, peak;
} tally;

/* `values` are `count` nums, for the packed slots from `slot` on. */
typedef void rule_function(const void *context, int64_t slot, int64_t count, num *values, tally *found);

enum { ARRIVE = 1, DEPART = 2 };

typedef struct {
    finom_kernel *kernel;
    int side, legs;
    rule_function *rule;
    const void *context;
    tally *found; /* by share */
} turn_job;

#define EACH_PART(part, parts) for (int part = 0; part < (parts); part++)
