"""When a kernel should absorb its scalings.

Wide arithmetic serves any scalings, at several times the plain cost. A kernel that has absorbed them runs at nearly
the plain cost until they drift out of its range. Both give the same bits.
"""

from finom_pot.core.kernel import NativeKernel
from finom_pot.core.wide import Wide

_WORTHWHILE_PRODUCTS = 8  # about what it takes for an absorption to repay its cost


class Absorption:
    """The schedule for one sequence of products. While absorptions do not last, it waits ever longer between them."""

    def __init__(self, wide_products: int) -> None:
        self.kernel: NativeKernel | None = None
        self.in_range = False
        self.wide_products = self._pause = wide_products  # wide products to make before the next absorption
        self._served = 0

    def renew(self, kernel: NativeKernel, side: int, scaling: Wide) -> NativeKernel:
        """Absorb `scaling`. Pass a wide `kernel` to get a new one, or `self.kernel` to change that in place."""
        self.kernel = kernel.absorbing(side, scaling)
        self.in_range, self.wide_products, self._served = True, 0, 0
        return self.kernel

    def record(self, products: int, *, in_range: bool = True) -> None:
        """Count the products just made, in either arithmetic, and whether the absorbed kernel's range sufficed."""
        self.wide_products -= min(products, self.wide_products)
        self._served += products
        if not in_range:
            self.in_range = False
            self.wide_products = self._pause = 0 if self._served >= _WORTHWHILE_PRODUCTS else 2 * self._pause + 2
