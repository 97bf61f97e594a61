"""When to absorb. Wide arithmetic serves any scalings, at several times the plain cost. A kernel that has absorbed
them runs at nearly the plain cost until they drift out of its range. Both give the same bits."""

from finom_pot.core.kernel import NativeKernel
from finom_pot.core.wide import Wide

_WORTHWHILE_PRODUCTS = 8  # about what it takes for an absorption to repay its cost


class Absorption:
    """Follows one sequence of products. If absorptions do not last, it leaves ever more to wide arithmetic."""

    def __init__(self, wide_products: int) -> None:
        self.kernel: NativeKernel | None = None
        self.in_range = False
        self.wide_products = self._pause = wide_products  # to be made before the next absorption
        self._served = 0

    def renew(self, kernel: NativeKernel, side: int, scaling: Wide) -> NativeKernel:
        """From a wide `kernel`; or in place of `self.kernel`, if nothing else relies on that."""
        self.kernel = kernel.absorbing(side, scaling)
        self.in_range, self.wide_products, self._served = True, 0, 0
        return self.kernel

    def record(self, products: int, *, in_range: bool = True) -> None:
        """Counts products, in whichever arithmetic was due."""
        self.wide_products -= min(products, self.wide_products)
        self._served += products
        if not in_range:
            self.in_range = False
            self.wide_products = self._pause = 0 if self._served >= _WORTHWHILE_PRODUCTS else 2 * self._pause + 2
