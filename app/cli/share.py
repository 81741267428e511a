"""`ptychobench share`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ...core.api.progress import progress_bar
from ...core.api.sweep import is_sweep
from ...core.errors import InputError
from ...core.formats.access import check_writable, writing
from ...core.formats.plugin import load_plugin
from ...core.formats.result import is_result, load_result
from ...core.formats.sweep_folder import load_sweep
from ...core.resources import IMAGES
from ..export.page.document import MEGABYTES, Cover
from ..export.page.result import result_page
from ..export.page.sweep import sweep_page

_MAKE_ONE = "Give a file that `run` or `reconstruct` wrote with --out, or the folder of a sweep."


def share(
    source: Annotated[
        Path, typer.Argument(metavar="RESULT.h5|DIR", help="A saved result, or the folder of a sweep.")
    ],
    out: Annotated[Path, typer.Option("--out", metavar="PAGE.html", help="The page to write.")],
    title: Annotated[str, typer.Option("--title", help="By default, the experiment's.")] = "",
    note: Annotated[str, typer.Option("--note", help="By default, the experiment's description.")] = "",
    megabytes: Annotated[
        float, typer.Option("--megabytes", help="The most it may take. It says what it left out.")
    ] = MEGABYTES,
    plugins: Annotated[
        list[Path] | None,
        typer.Option("--plugin", metavar="FILE.py", help="Load solvers that a sweep's pictures need."),
    ] = None,
) -> None:
    """Write one web page that needs no network, for someone who has nothing installed."""
    cover = Cover(title, note, megabytes)
    if not is_sweep(source) and (source.is_dir() or not source.exists() or not is_result(source)):
        fault = f"{source} is neither a result nor a sweep" if source.exists() else f"There is no {source}"
        raise InputError(f"{fault}. {_MAKE_ONE}")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A browser would not open {out} as a page. End its name with .html.")
    check_writable(out)
    for path in plugins or ():
        load_plugin(path)
    if is_sweep(source):
        with progress_bar(True) as report:
            page = sweep_page(load_sweep(source, IMAGES), cover, partial(report, "Pictures"))
    else:
        page = result_page(load_result(source), cover)
    with writing(out) as temporary:
        temporary.write_bytes(page)
    print(f"Wrote {out}, {len(page) / 1e6:.1f} MB.")
