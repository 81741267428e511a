"""`ptychobench paper`."""

from pathlib import Path
from typing import Annotated

import typer

from ...core.api.progress import progress_bar
from ...core.errors import InputError
from ...core.formats.charts import save_figure
from ...core.formats.sweep_folder import continue_sweep, open_sweep
from ...core.studies.paper import FIGURES
from ...core.studies.workers import open_workers
from .shared import Scheduler, WorkerCount, tell


def paper(
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Where the figures go. The same command resumes.")
    ],
    figure: Annotated[
        str | None, typer.Argument(metavar="FIGURE", help=f"One of {', '.join(FIGURES)}. By default, all.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Smaller sizes and fewer trials.")] = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Redraw the numerical figures of the BlockPR paper as PNG, PDF and CSV."""
    chosen = {name: make(quick) for name, make in FIGURES.items() if figure in (None, name, name[0])}
    if not chosen:
        raise InputError(f"There is no figure {figure!r}. Choose from: {', '.join(FIGURES)}.")
    finished, total = 0, sum(curve.sweep.size for each in chosen.values() for curve in each.curves)
    with open_workers(workers, scheduler) as pool, progress_bar() as report:
        for name, each in chosen.items():
            tallies = []
            for place, curve in enumerate(each.curves, 1):
                folder = out / ("quick-trials" if quick else "trials") / f"{name}-{place}"
                tallies.append(open_sweep(curve.sweep, folder, None))
                finished += len(tallies[-1].trials)
                report(f"Figure {name}", finished, total)
                for trial in continue_sweep(tallies[-1], folder, pool):
                    tallies[-1].add(trial)
                    finished += 1
                    report(f"Figure {name}", finished, total)
                for reason in set(tallies[-1].reasons.values()):
                    tell(f"Figure {name}, {curve.name}: {reason}")
            for suffix in (".png", ".pdf", ".csv"):
                save_figure(each.chart(tallies), out / f"figure-{name}{suffix}")
            print(f"{out / f'figure-{name}.png'}  {each.title}", flush=True)
