"""A beam stop that no mask marks is left out, and the hole in a zone plate's pupil is not."""

import numpy as np
import pytest
from scanning import Simulated, changes, lens, pinhole, report

from ptychobench.core import InputError

pytestmark = pytest.mark.slow

ROWS, COLUMNS = np.indices((32, 32)) - 16
ON_AN_ARM = (np.hypot(ROWS, COLUMNS - 0.5) < 2.6) | ((abs(ROWS - COLUMNS / 2) < 0.7) & (COLUMNS > 0))


@pytest.mark.parametrize(
    ("probe", "stop", "through"),
    [
        (lens(32, 0.25), ON_AN_ARM, 0),
        (lens(32, 0.25), np.hypot(ROWS + 1, COLUMNS) < 3.5, 0.2),
        (pinhole(32, 0.2), np.hypot(ROWS, COLUMNS) < 1.5, 0.003),
    ],
    ids=["on an arm", "translucent", "over a pinhole's peak"],
)
def test_a_stop_is_left_out(tmp_path, probe, stop, through):
    scan = Simulated(probe, 3.5, seed=42)
    frames = scan.rng.poisson(np.where(stop, through * scan.clean + 1, scan.clean))
    measured = scan.load(tmp_path, data=frames).measured
    assert "as of a beam stop" in report(measured)
    assert changes(measured) == ["keep_pixels"]
    light = scan.clean.sum(axis=0) / scan.clean.sum()
    used = np.fft.fftshift(measured.valid.values)
    assert light[used & stop].sum() < 1e-3
    assert light[~used & ~stop].sum() < 1e-2


def test_a_zone_plates_hole_is_kept_unless_it_is_called_a_stop(tmp_path):
    scan = Simulated(lens(32, 0.25, 0.25, stop=0.35), 3.5, seed=43, phase=0.3)
    assert scan.load(tmp_path).measured.valid is None
    assert not scan.load(tmp_path, {"beam_stop": True}).measured.valid.values[0, 0]


def test_a_stop_that_casts_no_shadow_is_refused(tmp_path):
    with pytest.raises(InputError, match="Give a mask"):
        Simulated(lens(32, 0.25), 4, side=5).load(tmp_path, {"beam_stop": True})
