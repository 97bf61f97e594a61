"""When to absorb the scalings into the kernel, which moves their magnitude into its entries (Schmitzer, 2019).

Products in `Wide` numbers serve any scalings, at several times the cost of plain floats. After an absorption, plain
floats serve again, until the scalings drift too far from those that were absorbed. Both give the same bits.
"""

from finom_pot.core.kernel import NativeKernel
from finom_pot.core.wide import Wide

_WORTHWHILE_PRODUCTS = 8  # an absorption repays its cost if it lasts for about this many products


class Absorption:
    """Schedules the absorptions for one sequence of products. While they do not last, the waits between them grow."""

    def __init__(self, wide_products: int) -> None:
        self.kernel: NativeKernel | None = None
        self.in_range = False  # whether the absorbed `kernel` still suits the scalings
        # Products to make with extra exponents, before the scalings are absorbed again.
        self.wide_products = wide_products
        self._pause = wide_products
        self._products_since_absorption = 0

    def renew(self, kernel: NativeKernel, side: int, scaling: Wide) -> NativeKernel:
        """Absorb `scaling` into a kernel.

        Pass `self.kernel` to change that in place, or the original to get a new one.
        """
        self.kernel = kernel.absorbing(side, scaling)
        self.in_range = True
        self.wide_products = 0
        self._products_since_absorption = 0
        return self.kernel

    def record(self, products: int, *, in_range: bool = True) -> None:
        """Count the products just made. `in_range` is false if the absorbed kernel overflowed or underflowed."""
        self.wide_products -= min(products, self.wide_products)
        self._products_since_absorption += products
        if in_range:
            return
        self.in_range = False
        if self._products_since_absorption >= _WORTHWHILE_PRODUCTS:
            self._pause = 0
        else:
            self._pause = 2 * self._pause + 2
        self.wide_products = self._pause
