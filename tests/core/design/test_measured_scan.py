import numpy as np
import pytest

from ptychobench.core.arrays import Frozen
from ptychobench.core.design.measured import Finding, Measured
from ptychobench.core.errors import InputError
from ptychobench.core.experiments.measured import measured_dataset


def scan_with(**fields):
    positions = np.array([[0.0, 0.0], [2.0, 1.0], [1.0, 3.0]])
    return Measured.create({"frames": Frozen(np.ones((3, 8, 8))), "positions": Frozen(positions), **fields})


def test_the_sentences_of_older_files_become_findings():
    scan = scan_with(inferred=["Warning: a gap.", "Far field.", Finding("Typed.", "Kept.")])
    assert scan.inferred == (
        Finding("a gap.", warning=True),
        Finding("Far field."),
        Finding("Typed.", "Kept."),
    )


@pytest.mark.parametrize("spread", [None, (20.0, 20.0)])
def test_every_stored_mode_reaches_the_instrument(spread):
    modes = np.random.default_rng(0).normal(size=(2, 8, 8)) + 0j
    instrument = measured_dataset(scan_with(probe=Frozen(modes), spread=spread)).instrument
    assert np.allclose(instrument.probe, modes)
    assert instrument.probe_is_guess


@pytest.mark.parametrize("shape", [(8, 7), (2, 7, 8), (1, 2, 8, 8), (8,)])
def test_a_probe_of_another_shape_is_refused(shape):
    with pytest.raises(InputError, match="a frame's shape"):
        scan_with(probe=Frozen(np.ones(shape)))
