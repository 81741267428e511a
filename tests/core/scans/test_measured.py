"""Measured X-ray scans, against the residuals that they are known to allow."""

import numpy as np
import pytest
from reference import outside_data, solve
from scanning import changes
from scipy.signal import correlate

from ptychobench.core import InputError
from ptychobench.core.scans.options import ImportOptions
from ptychobench.core.scans.read import import_scan

pytestmark = pytest.mark.slow


def outcome_of(name, solver=None, **options):
    experiment = import_scan(outside_data(f"measured/{name}"), ImportOptions(**options))
    assert "test235" in name or changes(experiment.measured) == []
    return solve(experiment.replace({"solvers": [solver or "rpie"]}))[0]


def likeness(outcome):
    """The best correlation of the phase with another program's reconstruction, or of its twin image."""
    known = np.load(outside_data("measured/siemens-star-phase.npy"))
    known, phase = known - known.mean(), np.angle(outcome.aligned)
    best = []
    for image in (phase, -phase[::-1, ::-1]):
        top, left = np.unravel_index(
            correlate(image, known, "valid").argmax(), np.subtract(image.shape, known.shape) + 1
        )
        best.append(
            np.corrcoef(
                image[top : top + known.shape[0], left : left + known.shape[1]].ravel(), known.ravel()
            )[0, 1]
        )
    return max(best)


@pytest.mark.parametrize("guess_probe", [False, True])
def test_the_far_field_star(guess_probe):
    outcome = outcome_of("siemens-star-small.npz", guess_probe=guess_probe)
    assert outcome.last("residual") <= 0.016
    assert likeness(outcome) > 0.8


def test_three_modes():
    assert (
        outcome_of("siemens-star-small.npz", {"kind": "rpie", "modes": 3, "iterations": 20}).last("residual")
        <= 0.011
    )


def test_the_near_field_star():
    assert (
        outcome_of("PETRAIII_P25_Near_Field_Ptycho.cxi", near_field=True, focus_distance=3.65e-3).last(
            "residual"
        )
        <= 0.005
    )
    assert outcome_of("ptychodus_p25_diffraction.npz").last("residual") <= 0.005


def test_a_probe_that_is_small_in_a_large_frame():
    geometry = {"wavelength": 0.145, "distance": 1.55, "pixel_size": 55}
    assert outcome_of("test235_truncated.npz", **geometry).last("residual") <= 0.0137


def test_a_valid_file_with_no_scan():
    with pytest.raises(InputError, match="no scan"):
        outcome_of("minimal.cxi")
