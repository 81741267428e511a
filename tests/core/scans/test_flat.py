import numpy as np
import pytest
import tifffile
from scan_files import GEOMETRY, SCAN, npz, read, said

from ptychobench.core import InputError

GAINS = np.exp(np.random.default_rng(1).normal(0, 0.15, (24, 24))).astype(np.float32)
GAINS /= np.median(GAINS)
SPOILT = SCAN.centred * GAINS


def saved(path, **arrays):
    return npz(path, **({"data": SPOILT, "positions": SCAN.positions} | arrays))


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"flatfield": 1e6 * GAINS}, "Divided out"),
        ({"gain_map": GAINS}, "Divided out"),
        ({"flatfield": 1 / GAINS}, "multiplied by it"),
        ({"flatfield_correction": GAINS}, "Divided out"),
        ({"flatfield": GAINS, "data": SCAN.centred}, "applied already"),
        (
            {"flats": np.array([90 * GAINS, 110 * GAINS]) + 7, "dark": 7 + 0 * GAINS, "data": SPOILT + 7},
            "Divided",
        ),
    ],
)
def test_the_frames_show_how_a_flat_field_is_meant(tmp_path, arrays, words):
    scan = read(saved(tmp_path / "a", **arrays))
    SCAN.assert_is(scan)
    assert words in said(scan)


def test_a_smooth_flat_field_is_taken_by_its_name_and_the_other_reading_is_offered(tmp_path):
    ramp = np.broadcast_to(np.geomspace(0.8, 1.25, 24), (24, 24))
    ramp = ramp / np.median(ramp)
    scan = read(path := saved(tmp_path / "a", data=SCAN.centred / ramp, flatfield=ramp))
    assert "--flat-holds corrections" in said(scan)
    SCAN.assert_is(read(path, flat_holds="corrections"))


def test_a_flat_field_can_be_given_or_ignored(tmp_path):
    tifffile.imwrite(tmp_path / "even.tif", GAINS)
    SCAN.assert_is(read(saved(tmp_path / "a"), flat=tmp_path / "even.tif"))
    SCAN.assert_is(
        read(saved(tmp_path / "a", data=SCAN.centred, gain=GAINS), flat="none", flat_holds="gains")
    )
    np.save(tmp_path / "small.npy", GAINS[:20])
    with pytest.raises(InputError, match="The flat field is 20×24") as caught:
        read(saved(tmp_path / "a"), flat=tmp_path / "small.npy")
    assert caught.value.field == "flat"


def test_it_turns_with_the_frames_and_is_applied_before_binning(tmp_path):
    path = SCAN.ptylab(tmp_path / "a", SPOILT.swapaxes(1, 2), flatfield=GAINS.T, orientation=4)
    clean = read(SCAN.ptylab(tmp_path / "b"), binning=2)
    np.testing.assert_allclose(read(path, binning=2).frames.values, clean.frames.values, rtol=1e-4)


def test_a_pixel_of_no_gain_is_left_out(tmp_path):
    gains = GAINS.copy()
    gains[3, 4], gains[5, 6] = 0, np.nan
    valid = np.fft.fftshift(read(saved(tmp_path / "a", flatfield=gains)).valid.values)
    assert np.argwhere(valid == 0).tolist() == [[3, 4], [5, 6]]


def test_a_picture_of_the_empty_beam_is_not_divided_out(tmp_path):
    scan = read(saved(tmp_path / "a", data=SCAN.centred, flat=SCAN.centred.mean(axis=0)))
    SCAN.assert_is(scan)
    assert "Warning: 'flat' varies too much" in said(scan)
    holograms = read(saved(tmp_path / "a", flat=GAINS), near_field=True, **GEOMETRY)
    np.testing.assert_array_equal(holograms.frames.values, SPOILT)
