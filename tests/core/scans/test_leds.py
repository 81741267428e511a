"""Opening an LED microscope's frames: the layouts, the board's description, and the checks of its order."""

import json

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

from benchmarks.led_problems import led_problem
from ptychobench.app.cli import main
from ptychobench.core import load, load_result
from ptychobench.core.calibration.report import report_lines
from ptychobench.core.design.boards import square_board
from ptychobench.core.errors import InputError

PROBLEM = led_problem(31, (32, 32), 7)
IMAGES, LEDS = PROBLEM.stored["images"], PROBLEM.stored["led_positions"]
PITCH = LEDS[1, 1] - LEDS[0, 1]
OPTICS = {
    "na": 0.1,
    "magnification": 4,
    "pixel_size": PROBLEM.stored["pixel_size"] * 1e6,
    "led_height": "8 cm",
}
BOARD = OPTICS | {"wavelength": 530, "led_pitch": PITCH * 1e3}


def opened(path, **options):
    scan = load(path, quiet=True, **options).measured
    return scan, scan.placed(scan.pose), "\n".join(report_lines(scan, "flags"))


def folder_of(frames, folder, name="led_{}.tif"):
    folder.mkdir(exist_ok=True)
    for number, frame in enumerate(frames, 1):
        tifffile.imwrite(folder / name.format(number), np.clip(frame.round(), 0, None).astype(np.uint16))
    return folder


def in_order(order):
    return (square_board(7, 7, order) + 3).astype(int) @ [7, 1]


def same_but_for_the_sign(found, leds):
    return np.allclose(found, leds, atol=1e-9) or np.allclose(found, -leds, atol=1e-9)


def test_the_orders_are_as_the_manual_says():
    assert square_board(3, 3, "spiral").tolist() == [
        *([0, 0], [0, 1], [1, 1], [1, 0], [1, -1], [0, -1], [-1, -1], [-1, 0], [-1, 1])
    ]
    assert square_board(2, 3, "snake")[:, 1].tolist() == [-1, 0, 1, 1, 0, -1]
    assert square_board(3, 3, "rings")[:5].tolist() == [[0, 0], [0, 1], [1, 0], [0, -1], [-1, 0]]
    for side in (6, 7):
        assert (np.abs(np.diff(square_board(side, side, "spiral"), axis=0)).sum(axis=1) == 1).all()


@pytest.mark.parametrize("form", ["npz", "mat", "h5", "ptylab"])
def test_each_layout_gives_the_same_scan(form, tmp_path):
    stored, path = dict(PROBLEM.stored), tmp_path / f"scan.{form}"
    if form == "npz":
        PROBLEM.save(path)
    elif form == "mat":
        savemat(path, stored | {"images": np.moveaxis(IMAGES, 0, -1)})
    else:
        names = {
            "images": "ptychogram",
            "led_positions": "encoder",
            "led_height": "zled",
            "pixel_size": "dxd",
            "na": "NA",
        }
        if form == "ptylab":
            stored |= {"images": IMAGES[:, ::-1], "orientation": 2}
        with h5py.File(path, "w") as file:
            for name, value in stored.items():
                file[names.get(name, name) if form == "ptylab" else name] = value
    scan, leds, report = opened(path)
    np.testing.assert_array_equal(scan.frames.values, IMAGES)
    np.testing.assert_array_equal(leds, LEDS)
    assert scan.optics == pytest.approx((530e-9, 0.1, PROBLEM.stored["pixel_size"] / 4, 0.08))
    assert "Warning" not in report


def test_a_missing_aperture_is_bounded_by_the_dark_frames(tmp_path):
    scan, _, report = opened(PROBLEM.save(tmp_path / "scan.npz", na=None))
    assert 0.1 <= scan.optics.aperture < 0.14
    assert "Warning: No aperture is stated" in report


@pytest.mark.slow
@pytest.mark.parametrize("order", ["rows", "snake", "spiral", "rings"])
def test_the_order_of_a_folder_is_found(order, tmp_path):
    _, leds, report = opened(folder_of(IMAGES[in_order(order)], tmp_path / "frames"), **BOARD)
    assert same_but_for_the_sign(leds, LEDS[in_order(order)])
    assert f"the order {order!r}" in report
    assert "Warning" not in report


@pytest.mark.parametrize(
    "wrong", [LEDS * [1, -1], LEDS[:, ::-1], LEDS[:, ::-1] * [-1, 1], LEDS[in_order("snake")]]
)
def test_wrong_signs_axes_and_orders_are_mended_and_named(wrong, tmp_path):
    path = PROBLEM.save(tmp_path / "scan.npz", led_positions=wrong)
    _, leds, report = opened(path)
    assert same_but_for_the_sign(leds, LEDS)
    assert "[Undo: --orientation 0]" in report
    assert "phase of the opposite sign" in report
    np.testing.assert_array_equal(opened(path, orientation=0)[1], wrong)


def test_frames_in_no_known_order_get_a_warning(tmp_path):
    path = PROBLEM.save(tmp_path / "scan.npz", images=np.random.default_rng(0).permutation(IMAGES))
    assert "Warning: The bright frames are not those of neighbouring LEDs" in opened(path)[2]


def test_a_board_that_is_a_whole_led_off_the_axis_is_moved(tmp_path):
    _, leds, report = opened(PROBLEM.save(tmp_path / "scan.npz", led_positions=np.add(LEDS, [PITCH, 0])))
    assert np.abs(leds - LEDS).max() < 0.4 * PITCH
    assert "from the stated axis" in report


@pytest.mark.parametrize("given", ["option", "file"])
def test_exposures_are_divided_out_after_the_offset(given, tmp_path):
    times = np.where(IMAGES.mean(axis=(1, 2)) > 50, 1, 8)
    folder = folder_of(IMAGES / 2 * times[:, None, None] + 100, tmp_path / "frames")
    if given == "file":
        np.savetxt(folder / "exposures.txt", times)
    options = {"exposures": times} if given == "option" else {}
    scan, _, report = opened(folder, **BOARD, **options, dark=100)
    np.testing.assert_allclose(scan.frames.values, IMAGES / 2, atol=0.51)
    assert "8-fold" in report
    assert "camera's offset" in opened(folder, **BOARD, **options)[2]


def test_hot_and_dead_pixels_are_left_out(tmp_path):
    images = IMAGES.copy()
    images[:, 7, 9], images[:, 20, 0] = images[:, 7, 9] + 900, 0
    path = PROBLEM.save(tmp_path / "scan.npz", images=images)
    assert np.argwhere(~opened(path)[0].valid.values).tolist() == [[7, 9], [20, 0]]
    assert opened(path, keep_pixels=True)[0].valid is None


def test_clipped_readings_are_left_out(tmp_path):
    ceiling = np.quantile(IMAGES, 0.98).round()
    scan = opened(PROBLEM.save(tmp_path / "scan.npz", images=np.minimum(IMAGES, ceiling)))[0]
    np.testing.assert_array_equal(scan.valid.values, ceiling > IMAGES)


@pytest.mark.parametrize("layout", ["in turn", "by LED", "named", "channels"])
def test_each_colour_is_taken_from_any_layout(layout, tmp_path):
    colours, folder = np.stack([IMAGES * share + 20 for share in (0.5, 1, 0.25)]).round(), tmp_path / "frames"
    if layout == "named":
        for name, frames in zip("RGB", colours, strict=True):
            folder_of(frames, folder, name + "_{}.tif")
    elif layout == "channels":
        folder_of(np.moveaxis(colours, 0, -1), folder)
    else:
        folder_of((colours if layout == "in turn" else colours.swapaxes(0, 1)).reshape(-1, 32, 32), folder)
    options = OPTICS | {"led_pitch": PITCH * 1e3, "led_order": "rows", "orientation": 0}
    scan = opened(folder, **options, colours=[630, 530, 470], colour=3)[0]
    np.testing.assert_array_equal(scan.frames.values, colours[2])
    assert scan.optics.wavelength_m == pytest.approx(470e-9)


@pytest.mark.slow
def test_the_command_solves_three_colours_and_joins_them(tmp_path, capsys):
    nanometres = (630, 530, 470)
    problems = [led_problem(31, (24, 24), 7, flawed=False, wavelength_m=each * 1e-9) for each in nanometres]
    images = np.stack([each.stored["images"] for each in problems])
    path = problems[0].save(tmp_path / "scan.npz", images=images, wavelength=np.multiply(nanometres, 1e-9))
    assert main(["reconstruct", str(path), "--json", "--out", str(tmp_path / "r.h5")]) == 0
    rows = json.loads(capsys.readouterr().out)["results"]
    assert [row["wavelength_nm"] for row in rows] == pytest.approx(nanometres)
    for problem, name in zip(problems, ("r-630nm", "r", "r-470nm"), strict=True):
        assert problem.error_db(load_result(tmp_path / f"{name}.h5")[0].estimate) < -22
    with Image.open(tmp_path / "r-colour.png") as picture:
        assert (picture.mode, picture.width % 24) == ("RGB", 0)


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"magnification": None, "wavelength": None}, {}, "needs the wavelength, the magnification"),
        ({"led_positions": LEDS[:-1]}, {}, "49 frames, and the LEDs' positions are 48×2"),
        ({"led_positions": LEDS * 1e3}, {}, "farthest LED stands"),
        ({"led_positions": LEDS * np.nan}, {}, "NaN"),
        ({"pixel_size": 5.9}, {}, "Check the pixel size"),
        ({"images": IMAGES * 0}, {}, "no light"),
        ({"images": IMAGES[:, :4]}, {}, "8 pixels a side"),
        ({}, {"exposures": "1,2,3"}, "3 exposures for 49 frames"),
        ({}, {"led_pitch": 4, "led_count": 5}, "the board has 25 LEDs"),
        ({}, {"led_count": "7 by 7"}, "no count of LEDs"),
        ({}, {"colours": "630,530"}, "do not divide among 2"),
        ({}, {"colour": 2}, "no colour 2"),
        ({}, {"binning": 2}, "does not apply"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        opened(PROBLEM.save(tmp_path / "scan.npz", **changes), **options)
