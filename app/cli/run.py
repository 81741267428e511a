"""`ptychobench run`."""

from pathlib import Path
from typing import Annotated

import typer

from ...core.api.load import load
from ...core.errors import InputError
from ...core.experiments.simulate import simulate
from ...core.formats.access import check_writable, same_file
from ...core.scans.write import write_scan
from .shared import AsJson, Out, Plugins, Settings, Source, race, tell, with_plugins, with_settings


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
        check_writable(path)
    _refuse_one_file(out, data)
    dataset = simulate(experiment)
    for note in dataset.notes:
        tell(note)
    if data:
        write_scan(experiment, dataset, data)
        _refuse_one_file(out, data)  # where case is ignored, A.h5 shows itself to be a.h5 only now
    race(experiment, dataset, out, as_json)


def _refuse_one_file(out: Path | None, data: Path | None) -> None:
    if out and data and same_file(out, data):
        raise InputError(f"--data and --out both name {out}, so the data would be lost. Give two names.")
