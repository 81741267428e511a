"""`ptychobench sweep`."""

from pathlib import Path
from typing import Annotated, cast, get_args

import typer

from ...core.api.load import load
from ...core.api.progress import progress_bar
from ...core.api.sweep import is_sweep
from ...core.api.sweep import sweep as run_sweep
from ...core.api.sweep_result import SweepResult, check_metric
from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.formats.access import make_folder
from ...core.formats.axes import axis_of
from ...core.formats.charts import save_figure
from ...core.formats.plugin import load_plugin
from ...core.parameters import suggest
from ...core.studies.predicted_sweep import METRICS as PREDICTED
from ...core.studies.predicted_sweep import PredictedSweep
from ...core.studies.sweep import Metric
from .shared import Plugins, Scheduler, Settings, WorkerCount, print_table, tell, with_plugins, with_settings

_METRICS = (*get_args(Metric), *PREDICTED)


def sweep(
    source: Annotated[
        str,
        typer.Argument(
            metavar="PRESET|FILE.toml|DIR", help="An experiment, or the folder of a sweep to resume."
        ),
    ],
    axes: Annotated[
        list[str] | None,
        typer.Option(
            "--axis",
            metavar="KEY=VALUES",
            help="Once or twice: 4,8,12 or FIRST:LAST:COUNT, with :log after it if you wish.",
        ),
    ] = None,
    trials: Annotated[int | None, typer.Option("--trials", help="At each point. By default, 20.")] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Where results are saved as they arrive.")
    ] = None,
    settings: Settings = None,
    metric: Annotated[
        str,
        typer.Option(
            "--metric",
            metavar="NAME",
            help=f"What to print and draw: {', '.join(_METRICS)}. A prediction needs no trials.",
        ),
    ] = "error",
    success_db: Annotated[
        float, typer.Option("--success-db", help="The error that counts as a success.")
    ] = -20.0,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    plugins: Plugins = None,
) -> None:
    """Run an experiment over one or two parameters, with many trials. The same command resumes it."""
    if metric not in _METRICS:
        raise InputError(f"There is no metric {metric!r}. {suggest(metric, _METRICS)}")
    if metric in PREDICTED:
        if not axes or is_sweep(source) or trials or workers or scheduler:
            raise InputError("A predicted sweep takes an experiment and --axis, and no trials or workers.")
        experiment = with_settings(with_plugins(load(source), plugins), settings)
        _predict(experiment, _axis_values(axes), PREDICTED[metric], out)
        return
    metric = cast(Metric, metric)
    if is_sweep(source):
        if axes or settings or out:
            raise InputError(
                f"{source} is a sweep already, with its own axes, settings and folder. Give only --trials."
            )
        for path in plugins or ():
            load_plugin(path)
        experiment, values, folder = source, None, Path(source)
    elif not axes or out is None:
        raise InputError("A sweep needs --axis and --out, as in: --axis noise.snr=10:50:5 --out snr-sweep")
    else:
        experiment, folder = with_settings(with_plugins(load(source), plugins), settings), out
        check_metric(metric, measured=experiment.measured is not None)
        values = _axis_values(axes)
    try:
        result = run_sweep(experiment, values, trials=trials, out=out, workers=workers, scheduler=scheduler)
    except KeyboardInterrupt:
        again = "".join(f" --plugin {path}" for path in plugins or ())
        tell(f"Stopped with the finished trials saved. Resume with: ptychobench sweep {folder}{again}")
        raise
    _report(result, metric, success_db, folder)


def _axis_values(axes: list[str]) -> dict[str, str]:
    values = {key.strip(): text for key, _, text in (axis.partition("=") for axis in axes)}
    if len(values) < len(axes):
        raise InputError("A sweep has one axis, or two different ones.")
    return values


def _predict(experiment: Experiment, values: dict[str, str], figure: str, folder: Path | None) -> None:
    predicted = PredictedSweep(experiment, [axis_of(key, text) for key, text in values.items()])
    if folder:
        make_folder(folder)
    with progress_bar(True) as report:
        for found in predicted.predictions():
            predicted.add(found)
            report("Points", predicted.count, predicted.sweep.size)
    if folder:
        chart = predicted.chart(figure=figure) if len(values) == 1 else predicted.heat_map(figure)
        for suffix in (".png", ".pdf", ".csv"):
            save_figure(chart, folder / f"predicted{suffix}")
    _print(*predicted.table(figure))


def _report(result: SweepResult, metric: Metric, success_db: float, folder: Path) -> None:
    result.save(folder / "trials.csv")
    result.save_summary(folder / "summary.csv", metric, success_db)
    for name, chart in result.charts(metric, success_db).items():
        for suffix in (".png", ".pdf"):
            save_figure(chart, folder / f"{name}{suffix}")
    _print(*result.table(metric, success_db))


def _print(caption: str, columns: list[str], rows: list[list[str]], remarks: list[str]) -> None:
    print(caption)
    print_table(columns, rows)
    for remark in remarks:
        tell(remark)
