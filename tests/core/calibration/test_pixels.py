"""Bad pixels that nothing marks are found, and light that only looks like them is left alone."""

import numpy as np
import pytest
from scanning import Simulated, changes, lens, pinhole, report, specimen

from ptychobench.core import InputError

SCANS = {
    "lens": Simulated(lens(36, 0.25, stop=0.3), 4, seed=11),
    "pinhole": Simulated(pinhole(33, 0.25), 4, seed=12),
    "dim": Simulated(lens(32, -0.2), 4, seed=13, photons=8e3),
    "hologram": Simulated(pinhole(32, 0.4), 4, seed=14, spread=15),
}
every_scan = pytest.mark.parametrize("scan", SCANS.values(), ids=SCANS)


def bad_pixels(measured):
    """As the file has them."""
    bad = ~measured.valid.values if measured.valid else np.zeros(measured.frames.values.shape[1:], bool)
    return bad if measured.spread else np.fft.fftshift(bad, axes=(-2, -1))


@every_scan
def test_hot_and_stuck_pixels(scan, tmp_path):
    frames, top = scan.frames.copy(), scan.frames.mean(axis=0).max()
    middle, expected = len(frames[0]) // 2, np.zeros(frames.shape[1:], bool)
    for place, rate in ((np.s_[0, 5], 0.3), (np.s_[middle + 4, middle - 1], 4), (np.s_[28:30, 3:5], 1)):
        frames[:, *place] += scan.rng.poisson(rate * top, frames[:, *place].shape)
        expected[place] = True
    for place, reading in (((middle - 3, middle), 3), ((4, 28), 10**6)):
        frames[:, *place], expected[place] = reading, True
    measured = scan.unchecked(tmp_path, data=frames)
    np.testing.assert_array_equal(bad_pixels(measured), expected)
    assert "Hot or stuck: 8 pixels. Left out. [Undo: --keep-pixels]" in report(measured)
    assert scan.unchecked(tmp_path, {"keep_pixels": True}, data=frames).findings == ()


@every_scan
def test_hot_rows_and_columns(scan, tmp_path):
    expected = np.zeros(scan.frames.shape[1:], bool)
    expected[:, 13] = expected[27:29] = True
    extra = scan.rng.poisson(scan.frames.mean(axis=0).max(), scan.frames.shape) * expected
    measured = scan.unchecked(tmp_path, data=scan.frames + extra)
    np.testing.assert_array_equal(bad_pixels(measured), expected)
    assert "with rows 27–28 and column 13" in report(measured)


def test_the_dark_between_two_hot_pixels_is_no_gap(tmp_path):
    scan = Simulated(lens(64, 0.1, 0.1), 3, photons=300, phase=0.1)
    frames = scan.frames.copy()
    frames[:, 3, [5, 55]] = scan.rng.poisson(500, (100, 2))
    assert np.argwhere(bad_pixels(scan.unchecked(tmp_path, data=frames))).tolist() == [[3, 5], [3, 55]]


def test_a_large_detector_is_checked_in_parts_with_the_same_result(tmp_path, monkeypatch):
    scan = SCANS["lens"]
    frames, positions = scan.frames[:8].clip(0, 5000), scan.positions[:8]
    frames[5] = scan.rng.integers(3000, 4000, frames[5].shape)
    frames[:, 2, 30], frames[:, :, 20] = 3000, 0
    whole = scan.unchecked(tmp_path, data=frames, positions=positions)
    monkeypatch.setattr("ptychobench.core.scans.pixels._SAMPLE_VALUES", 1)
    monkeypatch.setattr("ptychobench.core.calibration.pixels._STRIP", 1500)
    monkeypatch.setattr("ptychobench.core.calibration.pixels._PLACES", 5)
    assert scan.unchecked(tmp_path, data=frames, positions=positions) == whole
    assert changes(whole) == ["keep_pixels", "keep_pixels", "saturation"]


@pytest.mark.parametrize("options", [{}, {"crop": 24}, {"binning": 2}], ids=str)
def test_a_hot_pixel_fools_neither_centring_nor_cropping(tmp_path, options):
    scan = SCANS["lens"]
    frames = scan.frames.copy()
    frames[:, 1, 2] = 10**8
    clean, hot = (scan.unchecked(tmp_path, options, data=each) for each in (scan.frames, frames))
    good = hot.valid.values if hot.valid else True
    np.testing.assert_array_equal(hot.frames.values * good, clean.frames.values * good)


@every_scan
def test_gaps_dead_pixels_and_a_beam_stop_stored_as_zero(scan, tmp_path):
    expected, middle = np.zeros(scan.frames.shape[1:], bool), len(scan.frames[0]) // 2
    expected[:, middle + 4 : middle + 6] = expected[middle - 4, middle - 3] = True
    expected[middle - 1 : middle + 2, middle - 1 : middle + 2] = True
    measured = scan.unchecked(tmp_path, data=scan.frames * ~expected)
    np.testing.assert_array_equal(bad_pixels(measured), expected)
    assert f"columns {middle + 4}–{middle + 5}" in report(measured)


@pytest.mark.parametrize(
    ("level", "dtype"), [(255, "u2"), (1023, "i4"), (4095, "u2"), (3000, "u2"), (987.5, "f4")]
)
def test_saturation_at_any_level(tmp_path, level, dtype):
    scan = SCANS["pinhole"]
    frames = scan.frames.clip(0, level).astype(dtype)
    measured = scan.unchecked(tmp_path, data=frames)
    np.testing.assert_array_equal(bad_pixels(measured), frames == level)
    assert changes(measured) == ["saturation"]
    assert scan.unchecked(tmp_path, {"saturation": 0, "keep_pixels": True}, data=frames).valid is None


@pytest.mark.parametrize(("share", "warned"), [(0.5, False), (0.2, True)])
def test_saturation_of_most_of_the_light_is_a_warning(tmp_path, share, warned):
    scan = SCANS["lens"]
    (finding,) = scan.unchecked(tmp_path, data=scan.frames.clip(0, int(share * scan.frames.max()))).findings
    assert (finding.warning, "% of the light" in finding.found) == (warned, warned)


def crystal(grain):
    """A lattice whose Bragg spots fall on whole pixels, all over the specimen or in one grain."""
    rows, columns = np.indices((96, 96))
    inside = np.hypot(rows - 30, columns - 30) < grain
    return specimen(96, 5, 0.2) * np.exp(
        0.5j * inside * (np.cos(np.pi * rows / 2) + np.cos(np.pi * columns / 2))
    )


def speckle():
    return pinhole(32, 0.45) * np.exp(2j * np.pi * np.random.default_rng(3).random((32, 32)))


@pytest.mark.parametrize(
    "make",
    [
        *(lambda scan=scan: scan for scan in SCANS.values()),
        lambda: Simulated(pinhole(32, 0.5), 4, x=crystal(200)),
        lambda: Simulated(np.ones((32, 32)), 4, x=crystal(200)),
        lambda: Simulated(pinhole(32, 0.35), 4, x=crystal(10)),
        lambda: Simulated(np.outer(np.ones(32), np.abs(np.arange(32) - 16) < 2), 4, phase=0.05),
        lambda: Simulated(speckle(), 4, phase=0.3),
        lambda: Simulated(lens(64, 0.1, 0.1), 3, photons=300, phase=0.1),
    ],
    ids=[*SCANS, "Bragg spots", "plane wave", "a grain", "slit", "diffuser", "starved"],
)
def test_good_pixels_are_left_alone(make, tmp_path):
    scan = make()
    for frames in (scan.frames, scan.clean, scan.frames + 100, scan.frames * 0.37):
        measured = scan.unchecked(tmp_path, data=frames)
        assert (measured.valid, measured.findings) == (None, ())


def test_a_probes_dark_fringes_are_no_dead_pixels(tmp_path):
    scan = Simulated(pinhole(48, 0.4), 5, seed=16, photons=1e5, spread=24, phase=0.3)
    for _ in range(5):
        assert scan.unchecked(tmp_path, data=scan.rng.poisson(scan.clean)).valid is None


def test_a_dark_frame_or_number_is_subtracted(tmp_path):
    scan = SCANS["lens"]
    dark = scan.rng.integers(90, 110, scan.frames.shape[1:])
    np.save(tmp_path / "dark.npy", [dark, dark])
    clean = scan.unchecked(tmp_path).frames.values
    for given, added in ((tmp_path / "dark.npy", dark), (100, 100)):
        measured = scan.unchecked(tmp_path, {"dark": given}, data=scan.frames + added)
        np.testing.assert_array_equal(measured.frames.values, clean)
    with pytest.raises(InputError, match="no signal"):
        scan.unchecked(tmp_path, {"dark": 1e9})
