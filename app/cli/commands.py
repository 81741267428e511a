"""The table of commands, and how their failures reach the terminal."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.metadata import version
from typing import Annotated, Any

import typer

from ...core.errors import OUT_OF_MEMORY, InputError
from ...core.formats.access import guarding_inputs
from ...core.formats.presets import load_preset, preset_names
from ...core.numerics.background import quick_start
from .paper import paper
from .plan import plan
from .reconstruct import reconstruct
from .run import run
from .share import share
from .signals import INTERRUPTED
from .sweep import sweep

_QUICK = ("run", "plan", "reconstruct", "share")

_app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ptychobench {version('ptychobench')}")
        raise typer.Exit


@_app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A workbench for ptychography.

    With no command, `ptychobench [FILE] [--plugin F.py]` opens the window.
    """


def presets() -> None:
    """List the experiments that ship with the program."""
    width = max(map(len, preset_names()))
    for name in preset_names():
        print(f"{name:{width}}  {load_preset(name).description}")


for _command in (run, plan, reconstruct, sweep, share, paper, presets):
    _app.command()(_command)


@contextmanager
def _without_workers_chatter(arguments: list[str]) -> Iterator[None]:
    """Dask logs tracebacks when its scheduler goes, and loky warns of locks when its workers are ended."""
    sys.warnoptions.append("ignore:resource_tracker")  # for loky's own process
    if any(word.startswith("--scheduler") for word in arguments):
        logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
        sys.warnoptions.pop()


def dispatch(arguments: list[str]) -> int:
    try:
        # A sweep's and a figure's times are data, so those wait for their kernels.
        quick = quick_start() if arguments[:1] and arguments[0] in _QUICK else nullcontext()
        with quick, guarding_inputs(), _without_workers_chatter(arguments):
            return _app(arguments, prog_name="ptychobench", standalone_mode=False) or 0
    except InputError as error:
        message = str(error)
    except MemoryError:
        message = OUT_OF_MEMORY
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except Exception as error:
        usage: Any = error  # typer does not export the base of its usage errors
        if not hasattr(usage, "format_message"):
            raise
        message = f"{usage.format_message()} See `ptychobench --help`."
    print(f"ptychobench: {message}", file=sys.stderr)
    return 2
