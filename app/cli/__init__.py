"""The command line. Only the command that opens the window imports Qt."""

import sys
from collections.abc import Sequence

from .signals import leaving_at_once, stopping_as_on_ctrl_c
from .terminal import fall_back_to_ascii

COMMANDS = ("run", "plan", "reconstruct", "sweep", "share", "paper", "presets")


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 2 for a user's mistake, with one short message on standard error."""
    given = list(sys.argv[1:] if arguments is None else arguments)
    rest, plugins = _without_plugins(given)
    with leaving_at_once():
        fall_back_to_ascii()
    if len(rest) <= 1 and not any(word in COMMANDS or word.startswith("-") for word in rest):
        with leaving_at_once():  # until the window is up, and takes Ctrl-C over
            from ..shell.launch import open_window

            return open_window(rest[0] if rest else None, plugins)
    with leaving_at_once():
        from .commands import dispatch

    with stopping_as_on_ctrl_c():
        return dispatch(given)


def _without_plugins(given: list[str]) -> tuple[list[str], list[str]]:
    """The other words, and the files that follow --plugin."""
    rest, plugins, words = [], [], iter(given)
    for word in words:
        if word.startswith("--plugin="):
            plugins.append(word.removeprefix("--plugin="))
        elif word == "--plugin" and (file := next(words, None)):
            plugins.append(file)
        else:
            rest.append(word)
    return rest, plugins
