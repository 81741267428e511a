"""What can go wrong, by who has to act on it."""

OUT_OF_MEMORY = "The memory ran out. Use a smaller design or fewer solvers, or close other programs."


class InputError(ValueError):
    """Bad input. The message names the value and the fix.

    `field` is the dotted key of the parameter at fault, such as "window.size", where there is one.

    Examples
    --------
    >>> try:
    ...     Experiment(window={"size": 0})
    ... except InputError as error:
    ...     print(error.field)
    window.size
    """

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


class NotApplicableError(InputError):
    """A solver cannot work on this instrument. A solver of your own may raise it too, with the reason.

    Examples
    --------
    >>> raise NotApplicableError("This solver needs a 2-D specimen.")  # doctest: +SKIP
    """


class NeedsPaperDesignError(NotApplicableError):
    """The solver needs the paper's design: every shift of a small window, and a fine far-field detector."""


class CancelledError(Exception):
    """The caller asked for this computation to stop.

    Examples
    --------
    >>> import threading
    >>> (stop := threading.Event()).set()
    >>> try:
    ...     optimize_window(64, 8, cancel=stop)
    ... except CancelledError:
    ...     print("stopped")
    stopped
    """
