"""The command line. Only the command that opens the window imports Qt."""

import sys
from collections.abc import Sequence

COMMANDS = ("run", "reconstruct", "sweep", "paper", "presets")


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 2 for a user's mistake, with one short message on standard error."""
    given = list(sys.argv[1:] if arguments is None else arguments)
    if len(given) <= 1 and not any(word in COMMANDS or word.startswith("-") for word in given):
        from ..shell.launch import open_window

        return open_window(given[0] if given else None)
    from .commands import dispatch

    return dispatch(given)
