"""A progress bar for wherever the code runs: a terminal, a notebook, or neither."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[str, int, int], None]
"""Takes what is being done, how many parts of it are finished, and how many there are."""

_NOTEBOOK_REFRESH_S = 0.2


@contextmanager
def progress_bar(shown: bool = True) -> Iterator[Report]:
    """The bar goes away at the end. Nothing is written to a file or a pipe."""
    if shown and _in_notebook():
        yield from _notebook_bar()
    elif shown and sys.stderr and sys.stderr.isatty():
        yield from _terminal_bar()
    else:
        yield lambda *_: None


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _notebook_bar() -> Iterator[Report]:
    """Plain HTML, which needs no widget extension."""
    handle = sys.modules["IPython.display"].display({"text/plain": ""}, raw=True, display_id=True)
    due = 0.0

    def report(what: str, finished: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _NOTEBOOK_REFRESH_S
            text = f"{what}: {finished:,} of {total:,}"
            bar = f'<progress value="{finished}" max="{total}"></progress> {html.escape(text)}'
            handle.update({"text/html": bar, "text/plain": text}, raw=True)

    try:
        yield report
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)


def _terminal_bar() -> Iterator[Report]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("", total=None)

        def report(what: str, finished: int, total: int) -> None:
            if finished < bar.tasks[0].completed:  # the next solver has begun
                bar.reset(task)
            bar.update(task, description=escape(what), completed=finished, total=total)

        yield report
