"""Designing an LED microscope: its board, its flaws, its race and its plan."""

import numpy as np
import pytest

from ptychobench.core import load, load_result, plan, run, simulate
from ptychobench.core.errors import InputError
from ptychobench.core.studies.led_plan import led_warnings

SMALL = load("led-microscope").replace({"specimen.size": 96, "window.count": 7, "noise.photons": 2e6})


@pytest.mark.parametrize(
    ("pattern", "count"), [("square", 49), ("disc", 37), ("rings", 37), ("sunflower", 37)]
)
def test_each_board_is_as_wide_as_its_count_and_pitch_say(pattern, count):
    design = SMALL.replace({"window.pattern": pattern}).window
    assert len(design.board()) == count
    assert np.abs(design.board()).max() == pytest.approx(12e-3, rel=0.05)


def test_a_mask_leaves_leds_off():
    mask = np.ones((7, 7))
    mask[:, 5:] = 0
    sines = simulate(SMALL.replace({"window.mask": mask})).instrument.sines
    assert (len(sines), np.count_nonzero(sines[:, 1] > 0.01)) == (35, 7)


def test_an_empty_slide_is_bright_only_under_the_leds_inside_the_aperture():
    dataset = simulate(SMALL.replace({"specimen": {"kind": "array", "values": np.ones((96, 96))}}))
    tangents = SMALL.window.board() / 0.085
    cosine = 1 / np.sqrt(1 + np.sum(tangents**2, axis=1))
    expected = cosine**4 * (np.sqrt(1 - cosine**2) < 0.1)
    np.testing.assert_allclose(dataset.truth.clean.mean(axis=(1, 2)), expected, atol=0.02)


@pytest.mark.slow
def test_blockpr_plus_wins_the_race_by_finding_the_flaws_and_the_plan_foresees_its_error(tmp_path):
    flaws = {"window.coma": 0.05, "window.board_turn": 2, "window.unevenness": 0.1}
    experiment = SMALL.replace(flaws)
    run(experiment).save(tmp_path / "r.h5")
    result = load_result(tmp_path / "r.h5")
    *others, plus = result
    assert not any(outcome.failure for outcome in result)
    assert plus.error_db < min(outcome.error_db for outcome in others) - 3
    true = result.dataset.truth.instrument
    sizes = {block.name: block.size(true.scene(result.dataset.truth.encoded)) for block in true.blocks}
    assert plus.fitted == pytest.approx(sizes, rel=0.4)
    planned = plan(experiment)
    assert planned.error_db == pytest.approx(plus.error_db, abs=3)
    assert (planned.frames, planned.bright_frames, planned.as_json()["limited_by"]) == (49, 13, "aperture")
    assert planned.resolution_m == pytest.approx(530e-9 / 2 / 0.296, rel=0.01)
    assert plan(experiment.replace({"noise.photons": 1e4})).limited_by == "dose"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, None),
        ({"window.height_mm": 30, "window.count": 3}, "Raise the board"),
        ({"window.height_mm": 75}, "slow changes of phase"),
        ({"window.magnification": 2, "window.finer": 8}, "Magnify"),
        ({"window.finer": 1}, "samples a pixel"),
        ({"window.count": 2, "window.pitch_mm": 20}, "No LED gives a bright field"),
    ],
)
def test_the_plan_warns_of_each_weakness(changes, words):
    warnings = " ".join(led_warnings(SMALL.replace(changes).window))
    assert words in warnings if words else not warnings


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"specimen.size": 98}, "specimen.size"),
        ({"specimen": "gaussian", "specimen.ndim": 1}, "specimen.ndim"),
        ({"window.height_mm": 5}, "window.height_mm"),
        ({"window.mask": np.eye(2)[0]}, "window.mask"),
        ({"faults.position_error": 1}, "faults.position_error"),
        ({"encoding": "flatten"}, "encoding.kind"),
        ({"specimen.size": 4096, "window.count": 41, "window.pitch_mm": 1}, "specimen.size"),
    ],
)
def test_what_cannot_work_names_its_field(changes, field):
    with pytest.raises(InputError) as refusal:
        simulate(SMALL.replace(changes))
    assert refusal.value.field == field
