"""From a measured scan to the data that solvers get."""

from ..calibration.probe_guess import guess_probe
from ..design.measured import Measured
from ..optics.block import Scale
from .dataset import Dataset
from .leds import measured_leds


def measured_dataset(scan: Measured) -> Dataset:
    if scan.optics:
        return measured_leds(scan)
    probe, notes = (scan.probe.values, ()) if scan.probe else guess_probe(scan)
    instrument = scan.instrument(probe, scan.placed(scan.pose)).as_guess()
    instrument = instrument.but(
        scale=Scale(scan.sample_m, scan.wavelength_m, scan.electrons),
        measured=True,
        never_fit=scan.never_fit,
    )
    valid = scan.valid.values if scan.valid else None
    return Dataset(
        instrument, scan.frames.values, valid, probe_is_guess=True, sample_m=scan.sample_m, notes=notes
    )
