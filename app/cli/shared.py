"""What several commands have in common: their options, the race, and its printed scores."""

import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...core.api.run import run
from ...core.api.tiles import Tiles, run_in_tiles
from ...core.errors import InputError
from ...core.experiments.dataset import Dataset
from ...core.experiments.experiment import Experiment
from ...core.experiments.race import Outcome
from ...core.experiments.scores import cautions, remarks, score_table
from ...core.formats.access import check_writable
from ...core.formats.experiment import apply_settings
from ...core.formats.plugin import joined_by, load_plugin
from ...core.formats.result import Result
from ...core.numerics.background import twins_stood_in
from ...core.resources import IMAGES

Source = Annotated[str, typer.Argument(metavar="PRESET|FILE.toml", help="See `ptychobench presets`.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a parameter, as in window.size=12."),
]
Out = Annotated[Path | None, typer.Option("--out", metavar="R.h5", help="Save the result.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the scores as JSON, and nothing else.")]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin", metavar="FILE.py", help="Load the solvers in this file, and add them to the race."
    ),
]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", help="Local processes. By default, one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]


def with_plugins(experiment: Experiment, plugins: Sequence[Path] | None) -> Experiment:
    """Load the files. A file's solvers join the race, unless the experiment names one of them already."""
    for path in plugins or ():
        experiment = joined_by(experiment, load_plugin(path))
    return experiment


def with_settings(experiment: Experiment, settings: Sequence[str] | None) -> Experiment:
    values = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting} has no value. Write KEY=VALUE, as in window.size=12.")
        values[key.strip()] = value
    return apply_settings(experiment, values, Path(), IMAGES, typed=True)


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def race(
    experiment: Experiment, dataset: Dataset, out: Path | None, as_json: bool, tiles: Tiles | None = None
) -> Result:
    """Run the solvers, print their scores and remarks, and only then save their result, which may fail."""
    if out:  # measured frames are compressed, to a size that is not known yet
        check_writable(
            out, size=dataset.intensities.nbytes if dataset.truth else dataset.instrument.window.nbytes
        )
    if (tiles := tiles or Tiles()).apply_to(experiment):
        with run_in_tiles(experiment, dataset, tiles, out and out.with_suffix(".tiles"), tell=tell) as result:
            return _reported(result, out, as_json)
    return _reported(run(experiment, dataset=dataset, curves=out is not None, tile=tiles.tile), out, as_json)


def _reported(result: Result, out: Path | None, as_json: bool) -> Result:
    outcomes = result.outcomes
    if outcomes and all(outcome.failure for outcome in outcomes):
        raise InputError(outcomes[0].failure)
    if as_json:
        print(json.dumps({"results": [_as_json(outcome) for outcome in outcomes]}, allow_nan=False))
    else:
        print_table(*score_table(outcomes))
    for line in (*remarks(outcomes), *cautions(outcomes)):
        tell(line)
    if twins_stood_in():
        tell("The kernels were still being compiled, so these times are longer than a later run's.")
    if out:
        sys.stdout.flush()
        result.save(out)
    return result


def print_table(columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(box=None, pad_edge=False)
    for place, column in enumerate(columns):
        table.add_column(Text(column), justify="right" if place else "left")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 400).print(table)


def _as_json(outcome: Outcome) -> dict[str, object]:
    entry: dict[str, object] = {
        "solver": outcome.solver,
        "error_db": None if math.isnan(outcome.error_db) else max(outcome.error_db, -400.0),  # JSON has no −∞
        "residual": None if outcome.failure else outcome.residual,
        "iterations": outcome.iterations,
        "seconds": outcome.seconds,
        "warning": outcome.warning,
        "fitted": outcome.fitted,
        "misfit": outcome.misfit,
        "diagnosis": [flaw.sentence for flaw in outcome.diagnosis],
    }
    if outcome.label != outcome.solver:
        entry["label"] = outcome.label
    if outcome.failure:
        entry["failure"] = outcome.failure
    return entry
