"""Frames that are stored in another order than their positions end up where they were taken."""

import numpy as np
import pytest
from scanning import Simulated, changes, lens, pinhole, report

from ptychobench.core import InputError
from ptychobench.core.calibration.order import ScanLines, lines_of

ROWS, COLUMNS = 8, 11
GRID = np.argwhere(np.ones((ROWS, COLUMNS)))
TURNS = np.arange(90)
SPIRAL = 7 + 0.6 * np.sqrt(TURNS)[:, None] * np.c_[np.cos(2.4 * TURNS), np.sin(2.4 * TURNS)]


def to_and_fro(values, rows=ROWS):
    lines = values.reshape(rows, -1, *values.shape[1:]).copy()
    lines[1::2] = lines[1::2, ::-1]
    return lines.reshape(values.shape)


PATHS = {
    "raster": GRID,
    "jittered": GRID + np.random.default_rng(0).uniform(0, 0.5, GRID.shape),
    "snake": to_and_fro(GRID),
    "spiral": SPIRAL,
}


def along(path, probe=None, **more):
    return Simulated(lens(32, 0.25) if probe is None else probe, 3.5, seed=41, path=path, **more)


def assert_each_frame_is_in_its_place(measured, frames, scan):
    """Every frame that was kept is the one that the simulation made at its position."""
    kept = np.delete(frames, measured.left_out, axis=0)
    slots = np.linalg.norm(measured.placed(measured.pose)[:, None] - scan.positions, axis=2).argmin(axis=1)
    np.testing.assert_array_equal(kept, scan.frames[slots])


def test_lines_are_read_from_the_positions():
    turned = np.array([[0.8, -0.6], [0.6, 0.8]])
    assert lines_of(GRID * [1, 3.0]) == lines_of(PATHS["jittered"][:-3] @ turned) == ScanLines(COLUMNS, False)
    assert lines_of(-1.0 * PATHS["snake"][:, ::-1]) == ScanLines(COLUMNS, True)
    assert lines_of(SPIRAL) is lines_of(np.zeros((40, 2))) is lines_of(np.c_[TURNS, TURNS] * 1.0) is None


@pytest.mark.slow
@pytest.mark.parametrize("kind", [{}, {"probe": pinhole(32, 0.4), "spread": 15}], ids=["far", "near"])
def test_a_snake_that_was_taken_for_a_raster(tmp_path, kind):
    scan = along(GRID, **kind)
    frames = to_and_fro(scan.frames)
    measured = scan.load(tmp_path, data=frames).measured
    assert "as in a snake scan. Reversed. [Undo: --frame-order stored]" in report(measured)
    assert measured.left_out == ()
    assert_each_frame_is_in_its_place(measured, frames, scan)


@pytest.mark.slow
@pytest.mark.parametrize(("path", "lag"), [("raster", 4), ("jittered", -1), ("snake", 2), ("spiral", 1)])
def test_frames_out_of_step_with_the_stage(tmp_path, path, lag):
    scan = along(PATHS[path])
    frames = scan.frames[(np.arange(len(scan.frames)) - lag).clip(0, len(scan.frames) - 1)]
    measured = scan.load(tmp_path, data=frames).measured
    assert (changes(measured), len(measured.left_out)) == (["frame_lag"], abs(lag))
    assert_each_frame_is_in_its_place(measured, frames, scan)


@pytest.mark.slow
@pytest.mark.parametrize(("columns", "smeared"), [([0], 1), ([9, 10], 1), ([10], 0.5)], ids=str)
def test_frames_taken_on_the_flyback(tmp_path, columns, smeared):
    scan = along(GRID)
    light = scan.clean.reshape(ROWS, COLUMNS, 32, 32).copy()
    for column in columns:
        light[:, column] += smeared * (light[:, column % 2 :: 2].mean(axis=1) - light[:, column])
    measured = scan.load(tmp_path, data=scan.rng.poisson(light.reshape(-1, 32, 32))).measured
    assert measured.left_out == tuple(np.flatnonzero(np.isin(GRID[:, 1], columns)))
    assert "as the beam flew back" in report(measured)


@pytest.mark.slow
def test_the_order_can_be_given(tmp_path):
    scan = along(GRID)
    frames = np.roll(to_and_fro(scan.frames), 5, axis=0)
    told = scan.load(tmp_path, {"frame_order": "reversed", "frame_lag": 5}, data=frames).measured
    assert_each_frame_is_in_its_place(told, frames, scan)
    kept = scan.load(tmp_path, {"frame_order": "stored", "keep_frames": True}, data=frames).measured
    np.testing.assert_array_equal(kept.positions.values, scan.positions)
    assert "the pose is untested" in report(kept)


@pytest.mark.slow
def test_a_grid_whose_frames_hide_their_order_says_so(tmp_path):
    scan = along(GRID, x=np.exp(1j * np.sin(np.arange(80) ** 1.2 / 4))[:, None] * np.ones(80))
    assert "[Reverse: --frame-order reversed]" in report(scan.load(tmp_path).measured)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"frame_order": "reversed"}, "lines of equal"), ({"frame_lag": -60}, "leaves few")],
)
def test_an_order_that_cannot_be_is_refused(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        along(SPIRAL).load(tmp_path, options)
