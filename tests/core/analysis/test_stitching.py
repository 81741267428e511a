"""Tiles that are cut from a known picture, spoilt as a solver would leave them, and joined again."""

import numpy as np
import pytest
from scipy import ndimage

from ptychobench.core.analysis.error import distance_db, fit_ramp_and_scale
from ptychobench.core.analysis.stitching import Bowl, stitched

SHAPE, SIDE, STEP, BOWL = (130, 170), 50, 40, 3e-4
ROWS, COLUMNS = np.indices(SHAPE) / 100


def specimen(strength=4.0):
    return np.exp(
        ndimage.gaussian_filter(np.random.default_rng(0).normal(size=SHAPE), 1.5) * (1 + strength * 1j)
    )


def cut(whole, waviness=0.0):
    rng, tiles = np.random.default_rng(1), {}
    rows, columns = np.indices((SIDE, SIDE)) - SIDE / 2
    for row, column in STEP * np.indices((3, 4)).reshape(2, -1).T:
        waves = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), 12)
        turn = rng.uniform(0, 6) + rng.normal(0, 0.01) * rows + rng.normal(0, 0.01) * columns
        turn += BOWL * (rows**2 + columns**2) + waviness * waves / waves.std()
        tiles[row, column] = whole[row:, column:][:SIDE, :SIDE] * np.exp(rng.normal(0, 0.05) + 1j * turn)
    return tiles


def error_db(picture, whole):
    return distance_db(fit_ramp_and_scale(picture, whole, np.ones(SHAPE, bool)), whole)


@pytest.mark.parametrize(
    "whole",
    [specimen(), specimen(7.0), specimen() * np.exp(3j * np.sin(3 * ROWS) * np.cos(3 * COLUMNS))],
    ids=["flat", "strong", "hilly"],
)
def test_each_tiles_phase_wedge_scale_and_bowl_are_taken_out_with_no_seam(whole):
    joined = stitched(cut(whole), SHAPE, Bowl(BOWL, BOWL / 100)).picture
    assert error_db(joined, whole) < -30
    error = joined / whole
    assert max(np.abs(np.angle(each[1:] / each[:-1])).max() for each in (error, error.T)) < 0.02


def test_a_bowl_of_unknown_depth_is_taken_out():
    assert error_db(stitched(cut(specimen()), SHAPE).picture, specimen()) < -25


@pytest.mark.parametrize("waviness", [0.02, 0.1])
def test_the_doubt_is_about_the_error(waviness):
    joined, doubt = stitched(cut(specimen(), waviness), SHAPE, Bowl(BOWL, BOWL))
    assert 20 * np.log10(doubt) == pytest.approx(error_db(joined, specimen()), abs=6)


def test_a_tile_that_failed_leaves_a_gap_and_spoils_no_other():
    tiles = cut(specimen())
    tiles[40, 40] *= 0
    joined, others = stitched(tiles, SHAPE, Bowl(BOWL, BOWL / 100)).picture, np.ones(SHAPE)
    others[40:90, 40:90] = 0
    assert not joined[50:80, 50:80].any()
    assert error_db(joined * others, specimen() * others) < -30
