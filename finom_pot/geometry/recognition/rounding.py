"""What counts as the rounding of a matrix, from the machine epsilon of its dtype. That is 0 for integers."""

FLOAT32_EPSILON = 2.0**-23
FLOAT64_EPSILON = 2.0**-52

# However many roundings could add up, no more than this share is put down to them.
_LOOSEST_SHARE = 2e-5
# An entry is a sum over the axes, is often scaled, and is compared with a sum of other entries.
_EPSILONS_OF_AN_ENTRY = 16
# A value is a sum in float64 over a plan with an entry for each node, and the nodes are in float64 too.
_EPSILONS_PER_NODE = 4
# Sinkhorn's iteration in the matrix's dtype loses about so many roundings, in its exponents and its sums.
_EPSILONS_OF_AN_ITERATION = 1024
_DEFAULT_STOPPING_THRESHOLD = 1e-9  # POT's, which leaves a plan this uncertain in any dtype


def share_of(epsilons: float, epsilon: float) -> float:
    """Return the relative error of so many roundings. Half precision gets only the two that storing a matrix needs."""
    return min(epsilons * epsilon, max(_LOOSEST_SHARE, 2 * epsilon))


def relative_rounding(epsilon: float, shape: tuple[int, ...]) -> float:
    """Return the share of an entry, or of an exact value, that rounding explains in a matrix of this shape."""
    of_an_entry = share_of(_EPSILONS_OF_AN_ENTRY, max(epsilon, FLOAT64_EPSILON))
    return of_an_entry + _EPSILONS_PER_NODE * sum(shape) * FLOAT64_EPSILON


def rounding_with_reg(epsilon: float) -> float:
    """Return the share of an entropic result that rounding explains."""
    of_an_iteration = _EPSILONS_OF_AN_ITERATION * min(epsilon, FLOAT32_EPSILON)
    return max(of_an_iteration, 2 * epsilon, _DEFAULT_STOPPING_THRESHOLD)
