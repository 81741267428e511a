"""Four-dimensional cubes, with their axes and calibrations."""

import numpy as np
import pytest
from scan_files import (
    RASTER,
    hdf5,
    read,
)

from ptychobench.core import InputError

pytestmark = pytest.mark.usefixtures("small_blocks")


@pytest.mark.parametrize(
    "values",
    [
        {"data": RASTER.cube, "y": 3 * np.arange(9), "x": 3 * np.arange(10)},
        {"data": RASTER.centred, "y": 3 * np.arange(9), "x": 3 * np.arange(10)},
        {"data": RASTER.cube, "data@scan_step": 3},
        {"data": RASTER.cube, "step_nm": 0.06, "voltage_kV": 200, "pixel_size_mrad": 5.22486},
        {"data": RASTER.cube, "step": (0.6, "A"), "pixel_size": (0.2083333, "A^-1")},
        {"data": RASTER.cube, "step": 6e-8, "pixel_size": 2e-8},
        {"data": RASTER.cube, "positions": RASTER.positions.reshape(9, 10, 2)},
        {"data": RASTER.cube} | dict(zip("yx", 3 * np.indices((9, 10)), strict=True)),
    ],
)
def test_cubes_with_their_axes(tmp_path, values):
    RASTER.assert_is(read(hdf5(tmp_path / "a", values)))


@pytest.mark.parametrize("columns", [9, 10])
def test_a_cube_whose_slow_axis_is_x(tmp_path, columns):
    values = {"d/data": RASTER.cube[:, :columns].swapaxes(0, 1), "d/y": 3 * np.arange(9)}
    path = hdf5(tmp_path / "a", values | {"d/x": 3 * np.arange(columns), "d@axes": ["x", "y", ".", "."]})
    RASTER.assert_is(read(path), np.arange(90).reshape(9, 10)[:, :columns].T.ravel())


def py4dstem(path, cube=RASTER.cube, **calibration):
    step, pixel = 3 * RASTER.sample[0] * 1e9, 1e-10 / (24 * RASTER.sample[0])
    values = {"root/cube/data": cube}
    for number, (size, unit) in enumerate([(step, "nm")] * 2 + [(pixel, "A^-1")] * 2):
        values[f"root/cube/dim{number}"] = np.array([0, size]), unit
    return hdf5(path, values | {f"root/metadatabundle/calibration/{k}": v for k, v in calibration.items()})


@pytest.mark.parametrize(("stored", "ours"), [({"defocus": 60.0}, -6e-9), ({"C10": 60.0}, 6e-9), ({}, None)])
def test_py4dstems_defocus_has_the_opposite_sign(tmp_path, stored, ours):
    assert read(py4dstem(tmp_path / "a", **stored)).defocus_m == pytest.approx(ours, abs=1e-15)


def test_py4dstem(tmp_path):
    RASTER.assert_is(read(py4dstem(tmp_path / "a")))
    calibration = {"R_pixel_size": 0.6, "R_pixel_units": "A", "Q_pixel_size": 5.225, "Q_pixel_units": "mrad"}
    with pytest.raises(InputError, match="voltage"):
        read(py4dstem(tmp_path / "a", **calibration))
    scan = read(tmp_path / "a", voltage=200)
    assert scan.electrons
    assert scan.sample_m == pytest.approx([2.508e-12 / (24 * 5.225e-3)] * 2, rel=1e-4, abs=0)
    np.testing.assert_allclose(scan.positions.values, RASTER.positions, rtol=1e-3)


@pytest.mark.parametrize("flip", [False, True])
def test_py4dstems_rotation(tmp_path, flip):
    """Its own rule, from the detector's axes to the scan's, gives the raster back."""
    scan = read(py4dstem(tmp_path / "a", QR_rotation_degrees=30.0, QR_flip=flip))
    on_detector = scan.oriented(0).T
    turn = np.array([[np.sqrt(3), -1], [1, np.sqrt(3)]]) / 2
    np.testing.assert_allclose((turn @ on_detector[:: -1 if flip else 1]).T, RASTER.positions, atol=1e-5)


def test_empad(tmp_path):
    cube = np.full((3, 4, 130, 128), 1e9, "<f4")
    cube[:, :, :128] = np.pad(RASTER.cube[:3, :4], [(0, 0), (0, 0), (52, 52), (52, 52)])
    cube.tofile(path := tmp_path / "scan_x4_y3.raw")
    order = np.arange(90).reshape(9, 10)[:3, :4].ravel()
    RASTER.assert_is(read(path, step=16, crop=24, centring="centre", keep_pixels=True), order)
    cube[:2].tofile(path)
    with pytest.raises(InputError, match="4×3 positions, but it holds 8 frames"):
        read(path, step=16)
