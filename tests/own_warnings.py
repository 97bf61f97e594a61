"""A category for the warning filters in pyproject.toml, which holds every warning that our own code gives."""

import sys

OWN_MODULES = ("finom_pot", "test_", "reference", "pictures")


def module_that_warns(frame):
    """The name of the innermost module on the stack, NumPy apart: its arithmetic warns on behalf of its caller."""
    while frame.f_globals.get("__name__", "").partition(".")[0] == "numpy" and frame.f_back:
        frame = frame.f_back
    return frame.f_globals.get("__name__", "")


class MatchesByStack(type):
    def __subclasscheck__(cls, category):
        if not issubclass(category, (UserWarning, RuntimeWarning)):
            return False
        return module_that_warns(sys._getframe(1)).startswith(OWN_MODULES)


class OwnWarning(Warning, metaclass=MatchesByStack):
    """Matches a UserWarning or a RuntimeWarning at the moment when the package or a test gives it.

    A filter by module cannot do that. Our warnings name the caller's line, which may lie in xarray or Dask, and
    np.sum names a line of NumPy whoever called it.
    """
