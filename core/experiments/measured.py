"""From a measured scan to the data that solvers get."""

from ..calibration.probe_guess import guess_probe
from ..design.measured import Measured
from .dataset import Dataset


def measured_dataset(scan: Measured) -> Dataset:
    probe, notes = (scan.probe.values, ()) if scan.probe else guess_probe(scan)
    instrument = scan.instrument(probe, scan.placed(scan.pose)).as_guess()
    valid = scan.valid.values if scan.valid else None
    return Dataset(
        instrument, scan.frames.values, valid, probe_is_guess=True, sample_m=scan.sample_m, notes=notes
    )
