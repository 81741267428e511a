"""`ptychobench sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from ...core.api.load import load
from ...core.api.sweep import is_sweep
from ...core.api.sweep import sweep as run_sweep
from ...core.api.sweep_result import SweepResult, check_metric
from ...core.errors import InputError
from ...core.files.figures import save_figure
from ...core.files.plugin import load_plugin
from ...core.studies.sweep import Metric
from .shared import Plugins, Scheduler, Settings, WorkerCount, print_table, tell, with_plugins, with_settings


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
    metric: Annotated[Metric, typer.Option("--metric", help="What to print and draw.")] = "error",
    success_db: Annotated[
        float, typer.Option("--success-db", help="The error that counts as a success.")
    ] = -20.0,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    plugins: Plugins = None,
) -> None:
    """Run an experiment over one or two parameters, with many trials. The same command resumes it."""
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
        values = {key.strip(): text for key, _, text in (axis.partition("=") for axis in axes)}
        if len(values) < len(axes):
            raise InputError("A sweep has one axis, or two different ones.")
    try:
        result = run_sweep(experiment, values, trials=trials, out=out, workers=workers, scheduler=scheduler)
    except KeyboardInterrupt:
        again = "".join(f" --plugin {path}" for path in plugins or ())
        tell(f"Stopped with the finished trials saved. Resume with: ptychobench sweep {folder}{again}")
        raise
    _report(result, metric, success_db, folder)


def _report(result: SweepResult, metric: Metric, success_db: float, folder: Path) -> None:
    result.save(folder / "trials.csv")
    result.save_summary(folder / "summary.csv", metric, success_db)
    for name, chart in result.charts(metric, success_db).items():
        for suffix in (".png", ".pdf"):
            save_figure(chart, folder / f"{name}{suffix}")
    caption, columns, rows, remarks = result.table(metric, success_db)
    print(caption)
    print_table(columns, rows)
    for remark in remarks:
        tell(remark)
