"""What can go wrong, by who has to act on it."""

from typing import Literal

Remedy = Literal["every-shift", "finer-detector", "far-field"]


class InputError(ValueError):
    """Bad input. The message names the value and the mend.

    `field` is the dotted key of the parameter at fault, such as "window.size", where there is one.
    """

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


class NotApplicableError(InputError):
    """A solver cannot work on this instrument. `remedy` is the change of design that would let it."""

    def __init__(self, message: str, remedy: Remedy | None = None) -> None:
        super().__init__(message)
        self.remedy: Remedy | None = remedy


class CancelledError(Exception):
    """The caller asked for this computation to stop."""
