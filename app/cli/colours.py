"""`ptychobench reconstruct` on an LED microscope's frames in several colours: one run for each."""

import io
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, redirect_stdout
from pathlib import Path

from ...core.api.load import is_toml
from ...core.design.measured import Measured
from ...core.formats.access import check_writable
from ...core.formats.colour_picture import save_colour_picture
from ...core.formats.result import is_result
from .shared import tell


def colours_to_solve(scan: Measured, data: Path, flags: Mapping[str, object]) -> Sequence[float]:
    """None if one was chosen, or if `data` is a saved experiment or result, which holds only one."""
    if not scan.colours_nm or flags.get("colour") or (data.is_file() and (is_toml(data) or is_result(data))):
        return ()
    return scan.colours_nm


def in_each_colour(
    solve: Callable[[int, Path | None], object], colours_nm: Sequence[float], out: Path | None, as_json: bool
) -> None:
    """`solve` takes a colour's number and its result's file. The middle colour's is `out` itself."""
    paths = [out and out.with_stem(f"{out.stem}-{each:.4g}nm") for each in colours_nm]
    paths[(len(paths) - 1) // 2], rows = out, []
    for path in filter(None, paths):
        check_writable(path)
    for number, (nanometres, path) in enumerate(zip(colours_nm, paths, strict=True), 1):
        printed = io.StringIO()
        with redirect_stdout(printed) if as_json else nullcontext():
            solve(number, path)
        if as_json:
            rows += [row | {"wavelength_nm": nanometres} for row in json.loads(printed.getvalue())["results"]]
    if as_json:
        print(json.dumps({"results": rows}))
    if out:
        results, picture = list(filter(None, paths)), out.with_name(f"{out.stem}-colour.png")
        save_colour_picture(dict(zip(colours_nm, results, strict=True)), picture)
        tell(
            f"Saved {', '.join(each.name for each in results)}, and their picture in colour as "
            f"{picture.name}."
        )
