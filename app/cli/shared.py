"""What several commands have in common: their options, the race, and its printed scores."""

import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from ...core.errors import InputError
from ...core.experiments.dataset import Dataset
from ...core.experiments.experiment import Experiment
from ...core.experiments.race import Outcome, runners
from ...core.files.experiment import apply_settings, parse_value
from ...core.files.result import Result, save_result
from ...core.resources import IMAGES
from ..wording import COLUMNS, score_row

Source = Annotated[str, typer.Argument(metavar="PRESET|FILE.toml", help="See `ptychobench presets`.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a parameter, as in window.size=12."),
]
Out = Annotated[Path | None, typer.Option("--out", metavar="R.h5", help="Save the result.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the scores as JSON, and nothing else.")]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", help="Local processes. By default, one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]


def with_settings(experiment: Experiment, settings: Sequence[str] | None) -> Experiment:
    values = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting} has no value. Write KEY=VALUE, as in window.size=12.")
        if experiment.measured and not key.strip().startswith(
            ("measured.", "solvers", "title", "description")
        ):
            raise InputError(
                f"Measured data have no {key}. Set a solver's option, as in solvers.rpie.modes=3."
            )
        values[key.strip()] = parse_value(value)
    return apply_settings(experiment, values, Path(), IMAGES)


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def progress_bar() -> Progress:
    console = Console(stderr=True)
    return Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )


def race(experiment: Experiment, dataset: Dataset, out: Path | None, as_json: bool) -> None:
    """Run each solver in turn, with all cores to itself."""
    outcomes = []
    with progress_bar() as bar:
        for runner, options in zip(runners(experiment, dataset), experiment.solvers, strict=True):
            task = bar.add_task(options.title, total=options.iterations)
            while runner.advance(score=out is not None):
                bar.advance(task)
            bar.remove_task(task)
            outcomes.append(runner.outcome)
    if outcomes and all(outcome.failure for outcome in outcomes):
        raise InputError(outcomes[0].failure)
    if out:
        save_result(Result(experiment, dataset, outcomes), out)
    if as_json:
        print(json.dumps({"results": [_as_json(outcome) for outcome in outcomes]}, allow_nan=False))
    else:
        print_table(COLUMNS, [score_row(outcome) for outcome in outcomes])
    for outcome in outcomes:
        for remark in filter(None, (outcome.failure, *outcome.notes)):
            tell(f"{outcome.title}: {remark}")


def print_table(columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(box=None, pad_edge=False)
    for place, column in enumerate(columns):
        table.add_column(Text(column), justify="right" if place else "left")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 400).print(table)


def _as_json(outcome: Outcome) -> dict[str, object]:
    error, residual, seconds, iterations = map(outcome.last, ("error_db", "residual", "seconds", "iteration"))
    known = not outcome.failure
    entry: dict[str, object] = {
        "solver": outcome.solver,
        "error_db": max(error, -400.0) if known and not math.isnan(error) else None,  # JSON has no −∞
        "residual": residual if known else None,
        "iterations": 0 if math.isnan(iterations) else int(iterations),
        "seconds": 0.0 if math.isnan(seconds) else seconds,
    }
    if outcome.label != outcome.solver:
        entry["label"] = outcome.label
    if not known:
        entry["failure"] = outcome.failure
    return entry
