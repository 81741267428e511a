import numpy as np
import pytest
from scan_files import SCAN, read, said
from scipy.io import savemat

MODES = np.array([SCAN.probe, 0.3 * np.roll(SCAN.probe, 1, 0), 0.1 * np.roll(SCAN.probe, 1, 1)])


@pytest.mark.parametrize("stored", [MODES[None, None, None], MODES[[2, 0, 1]], np.r_[MODES, 0 * MODES[:1]]])
def test_every_stored_mode_is_kept_from_the_strongest_on(tmp_path, stored):
    scan = read(SCAN.arrays(tmp_path / "a", probe=stored))
    np.testing.assert_allclose(scan.probe.values, MODES)
    assert "3 stored probe modes are the first guess, with 9.1 %" in said(scan)


def test_modes_of_the_probes_variation_are_not_taken_for_incoherent_ones(tmp_path):
    probe = np.array([MODES, 2 * MODES[::-1]]).transpose(2, 3, 1, 0)  # as PtychoShelves keeps them
    savemat(tmp_path / "a.mat", {"data": SCAN.corner, "positions": SCAN.positions, "probe": probe})
    np.testing.assert_allclose(read(tmp_path / "a.mat").probe.values, MODES)


def test_a_probe_for_each_position_gives_one(tmp_path):
    scan = read(SCAN.arrays(tmp_path / "a", probe=np.broadcast_to(SCAN.probe, (90, 24, 24))))
    np.testing.assert_allclose(scan.probe.values, SCAN.probe)


def test_each_mode_is_cropped_as_a_single_probe_is(tmp_path):
    modes = read(SCAN.arrays(tmp_path / "a", probe=MODES), crop=16).probe.values
    np.testing.assert_allclose(
        modes[1], read(SCAN.arrays(tmp_path / "a", probe=MODES[1]), crop=16).probe.values
    )
