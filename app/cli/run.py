"""`ptychobench run`."""

from pathlib import Path
from typing import Annotated

import typer

from ...core.api.load import load
from ...core.experiments.simulate import simulate
from ...core.files.access import check_writable
from ...core.files.scans.write import write_scan
from .shared import AsJson, Out, Plugins, Settings, Source, race, with_plugins, with_settings


def run(
    source: Source,
    settings: Settings = None,
    out: Out = None,
    as_json: AsJson = False,
    data: Annotated[
        Path | None,
        typer.Option("--data", metavar="SCAN.cxi|SCAN.h5", help="Save the data as CXI, or as PtyLab HDF5."),
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Simulate an experiment, run its solvers, and print their scores."""
    experiment = with_settings(with_plugins(load(source), plugins), settings)
    for path in filter(None, (out, data)):
        check_writable(path, Path(source))
    dataset = simulate(experiment)
    if data:
        write_scan(experiment, dataset, data)
    race(experiment, dataset, out, as_json)
