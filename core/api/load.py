"""`load`: from the name of a preset or of any file to an Experiment."""

import os
import sys
from pathlib import Path
from typing import Any

from ..calibration.report import report_lines
from ..errors import InputError
from ..experiments.experiment import Experiment
from ..formats.access import read_text, reading
from ..formats.containers import format_of
from ..formats.experiment import MAX_BYTES, parse_toml
from ..formats.paths import Source, as_path
from ..formats.presets import load_source, preset_names
from ..formats.result import is_result, load_result
from ..scans.options import ImportOptions
from ..scans.read import import_scan
from .progress import progress_bar


def load(source: Source, *, quiet: bool = False, **options: Any) -> Experiment:
    """Open a preset, an experiment file, a measured scan, or the experiment of a saved result.

    Parameters
    ----------
    source : str or path
        The name of a preset (`ptychobench presets` lists them), or the path of a file.
    quiet : bool
        Leave out the report on a scan, of what was read, inferred and corrected. It goes to standard error.
    **options
        For a scan, what its file leaves out or gets wrong: `near_field=True`, `distance="3.65 mm"`,
        `crop=128`, `positions="scan.csv"`. They are the import flags of `ptychobench reconstruct`, with
        underscores for hyphens, and docs/reference.md lists them with their units.

    Returns
    -------
    Experiment
        For a scan, one whose `measured` part holds the frames, with rPIE and BlockPR+ to solve it.

    Raises
    ------
    InputError
        If the file cannot be read, an option is wrong, or options are given for what is no scan.

    Examples
    --------
    >>> load("paper-1d").window.size
    8
    >>> scan = load("scan.cxi", near_field=True, focus_distance="3.65 mm")  # doctest: +SKIP
    """
    path = as_path(source)
    chosen = ImportOptions.create(
        {
            name: os.fspath(value) if isinstance(value, os.PathLike) else value
            for name, value in options.items()
        }
    )
    if _names_an_experiment(source, path):
        _refuse_import_options(chosen, path)
        return load_source(source if isinstance(source, str) and source in preset_names() else str(path))
    if path.is_file() and is_result(path):
        _refuse_import_options(chosen, path)
        return load_result(path).experiment
    with progress_bar() as report:
        doing = f"Reading and checking {path.name}"
        experiment = import_scan(path, chosen, progress=lambda share: report(doing, round(100 * share), 100))
    if experiment.measured and not quiet:
        print("\n".join(report_lines(experiment.measured, "python")), file=sys.stderr)
    return experiment


def as_experiment(given: Experiment | Source) -> Experiment:
    if isinstance(given, str | os.PathLike):
        return load(given)
    return Experiment.checked(given)


def _names_an_experiment(source: Source, path: Path) -> bool:
    """A bare word that is no file counts as a preset's name, so that a slip in it gets a suggestion."""
    bare_word = not path.suffix and len(path.parts) == 1 and not os.path.lexists(path)
    return source in preset_names() or bare_word or is_toml(path)


def is_toml(path: Path) -> bool:
    """Whether it is an experiment or a lesson, by its suffix or else by its content."""
    if path.suffix.lower() == ".toml":
        return True
    if path.is_dir():
        return False
    with reading(path, "an experiment, a result or a scan"):
        return format_of(path) == "text" and _opens_as_toml(path)


def _opens_as_toml(path: Path) -> bool:
    """An experiment may have any name. Other text is left to the readers of scans."""
    try:
        return bool(parse_toml(read_text(path, MAX_BYTES)))
    except InputError:
        return False


def _refuse_import_options(options: ImportOptions, path: Path) -> None:
    for name, value in options:
        if value != ImportOptions.model_fields[name].default:
            raise InputError(
                f"The option {name} is for importing a scan, and {path.name} is a whole experiment already. "
                "Leave it out, and change the experiment's own parameters instead.",
                name,
            )
