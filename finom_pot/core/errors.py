"""The errors that are raised on purpose. The patch hands these to POT, and lets any other show as the fault it is."""


class RefusalError(Exception):
    pass


class BadValueError(RefusalError, ValueError):
    pass


class BadTypeError(RefusalError, TypeError):
    pass


class TooLargeError(RefusalError, MemoryError):
    pass


class UnsupportedError(BadValueError, NotImplementedError):
    """A sound request that this library cannot serve. POT's callers catch one base or the other."""
