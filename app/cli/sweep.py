"""`ptychobench sweep`."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from ...core.errors import InputError
from ...core.files.axes import parse_axis
from ...core.files.figures import save_figure
from ...core.files.presets import load_source
from ...core.files.sweep_folder import DEFINITION, continue_sweep, load_sweep, open_sweep, save_trials
from ...core.resources import IMAGES
from ...core.studies.charts import METRICS, sweep_chart, sweep_heat_map, tick_names
from ...core.studies.sweep import Metric, Sweep, Tally
from ...core.studies.workers import open_workers
from .shared import Scheduler, Settings, WorkerCount, print_table, progress_bar, tell, with_settings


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
) -> None:
    """Run an experiment over one or two parameters, with many trials. The same command resumes it."""
    if (Path(source) / DEFINITION).exists():
        if axes or settings or out:
            raise InputError(
                f"{source} is a sweep already, with its own axes, settings and folder. Give only --trials."
            )
        out, wanted = Path(source), dict(load_sweep(Path(source), IMAGES).sweep)
    elif not axes or out is None:
        raise InputError("A sweep needs --axis and --out, as in: --axis noise.snr=10:50:5 --out snr-sweep")
    else:
        experiment = with_settings(load_source(source), settings)
        wanted = {"experiment": experiment, "axes": [parse_axis(*axis.partition("=")[::2]) for axis in axes]}
    chosen = Sweep.create(wanted | ({} if trials is None else {"trials": trials}))
    with open_workers(workers, scheduler) as pool, progress_bar() as bar:
        tally = open_sweep(chosen, out, IMAGES)
        task = bar.add_task("Trials", total=chosen.size, completed=len(tally.trials))
        try:
            for trial in continue_sweep(tally, out, pool):
                tally.add(trial)
                bar.advance(task)
        except KeyboardInterrupt:
            tell(f"Stopped with {len(tally.trials)} trials saved. Resume with: ptychobench sweep {out}")
            raise
    _report(
        tally, "residual" if chosen.experiment.measured and metric == "error" else metric, success_db, out
    )


def _report(tally: Tally, metric: Metric, success_db: float, out: Path) -> None:
    axes, names = tally.sweep.axes, tally.sweep.experiment.names
    save_trials(tally, out / "trials.csv")
    charts = (
        {metric: sweep_chart(tally, metric, success_db)}
        if len(axes) == 1
        else {
            f"{metric}-{place + 1}-{solver.kind}": sweep_heat_map(tally, metric, place, success_db)
            for place, solver in enumerate(tally.sweep.experiment.solvers)
        }
    )
    for name, chart in charts.items():
        for suffix in (".png", ".pdf"):
            save_figure(chart, out / f"{name}{suffix}")
    centre, ticks = tally.summary(metric, success_db)[0], [tick_names(axis) for axis in axes]
    places = {
        point: [along[place] for along, place in zip(ticks, point, strict=True)]
        for point in np.ndindex(tally.sweep.shape)
    }
    print(METRICS[metric])
    rows = [
        [*place, *("–" if np.isnan(value) else f"{value:.4g}" for value in centre[point])]
        for point, place in places.items()
    ]
    print_table([*(axis.key for axis in axes), *(title for _, title in names)], rows)
    for point, reason in sorted(tally.reasons.items()):
        tell(f"At {', '.join(places[point])}: {reason}")
