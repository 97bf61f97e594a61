"""The errors that are raised on purpose. After one of these, `patch_pot` passes the call on to POT.

Any other error is a bug, and reaches the caller.
"""


class RefusalError(Exception):
    pass


class BadValueError(RefusalError, ValueError):
    pass


class BadTypeError(RefusalError, TypeError):
    pass


class TooLargeError(RefusalError, MemoryError):
    pass


class UnsupportedError(BadValueError, NotImplementedError):
    """A valid request that this library cannot serve. Programs written for POT may catch either base class."""
