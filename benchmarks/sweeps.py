"""What a second worker gains in a sweep."""

from collections.abc import Iterator

from ptychobench.core.formats.presets import load_preset
from ptychobench.core.studies.sweep import Axis, Sweep, run_sweep
from ptychobench.core.studies.workers import open_workers

from .figures import Figure, best_times, ratio


def two_workers() -> Iterator[Figure]:
    axis = Axis(key="noise.snr", values=(20, 30, 40, 50, 60))
    sweep = Sweep(experiment=load_preset("paper-1d"), axes=(axis,), trials=8)
    with open_workers(1) as one, open_workers(2) as two:
        times = best_times(lambda: list(run_sweep(sweep, one)), lambda: list(run_sweep(sweep, two)))
    yield ratio(f"A sweep of {sweep.size} trials: one worker against two", *times, least=1.7)
