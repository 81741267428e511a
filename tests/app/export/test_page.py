"""The shared page, explored in a real browser."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from browsing import DESKTOP, NO_BROWSER, PHONE, Reader, installed_browser, started_browser
from reference import design

from ptychobench.app.export.page.document import Cover
from ptychobench.app.export.page.result import result_page
from ptychobench.app.export.page.sweep import sweep_page
from ptychobench.core import Result, load, load_result, run, simulate
from ptychobench.core.api.sweep_result import SweepResult
from ptychobench.core.experiments.race import runners
from ptychobench.core.experiments.scores import decibels
from ptychobench.core.scans.write import write_scan
from ptychobench.core.studies.sweep import Axis, Sweep, run_trial

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not installed_browser(), reason=NO_BROWSER)]
screens = pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])

SIDE = 16
_CLEAR = slice(2, 6)  # rows that no mark covers
MARKUP = '</script><img src=x onerror=alert(1)><!--<script>{{ 1 }} & "$x$" \u2028'


@pytest.fixture(scope="module")
def browser():
    with started_browser() as started:
        yield started


@pytest.fixture
def read(browser, tmp_path):
    readers = []

    def opened(content, screen=DESKTOP, **options):
        (path := tmp_path / "page.html").write_bytes(content)
        readers.append(Reader(browser, path, screen, **options))
        return readers[-1]

    yield opened
    for reader in readers:
        assert (reader.faults, reader.overflows()) == ([], False)
        reader.context.close()


def plane(**changes):
    solvers = ["blockpr", {"kind": "gerchberg-saxton", "iterations": 12}]
    return load("cell-2d").replace({"specimen.size": SIDE, "window.size": 4, "solvers": solvers} | changes)


@pytest.fixture(scope="module")
def raced():
    dataset = simulate(experiment := plane())
    return Result(experiment, dataset, [runner.run() for runner in runners(experiment, dataset, 10**7)])


@pytest.fixture(scope="module")
def page(raced):
    return result_page(raced, Cover("A cell", "For you."))


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*(?:e-?\d+)?", text.replace("−", "-"))]


def point_at(reader, canvas, row, column, side=SIDE):
    reader.page.mouse.move(*(place := reader.at(canvas, (column + 0.5) / side, (row + 0.5) / side)))
    return place


def grey_samples(reader):
    """The magnitude's picture, read near the corner of each sample, away from the marks."""
    pixels = reader.pixels(reader.canvas("#specimen"))[..., 0]
    side = min(pixels.shape)
    rows, columns = (
        ((n - side) / 2 + side * (np.arange(SIDE) + 0.3) / SIDE).astype(int) for n in pixels.shape
    )
    return pixels[np.ix_(rows, columns)][_CLEAR]


def greys(values, low, high):
    return 255 * np.clip((np.abs(values[_CLEAR]) - low) / (high - low), 0, 1)


@screens
def test_the_picture_comes_first_and_the_pointer_reads_its_values(read, page, raced, screen):
    reader = read(page, screen)
    assert (reader.text("h1"), reader.text("#note")) == ("A cell", "For you.")
    assert reader.page.locator("#specimen .pane:visible").count() == (2 if screen is DESKTOP else 1)
    box = reader.page.locator("#specimen").bounding_box()
    assert box["y"] + box["height"] < screen["viewport"]["height"]
    reader.page.click("button[value=phase]")
    place = point_at(reader, reader.canvas("#specimen", 1), 3, 11)
    if screen is PHONE:
        reader.page.mouse.move(0, 0)
        reader.page.touchscreen.tap(*place)
    values = raced.dataset.truth.specimen[3, 11], raced["blockpr"].aligned[3, 11]
    expected = [3, 11, *(part(value) for value in values for part in (np.abs, np.angle))]
    assert numbers(reader.text("#readout")) == pytest.approx(expected, rel=5e-3, abs=1e-4)


def test_the_wipe_the_timeline_and_the_contrast_draw_the_right_values(read, page, raced):
    reader, truth, slow = read(page), raced.dataset.truth.specimen, raced[1]
    span = np.percentile(np.abs(truth), (0.5, 99.5))
    reader.page.select_option("#right select", slow.title)
    wipe = reader.page.locator("#specimen .wipe").first.bounding_box()
    reader.drag((wipe["x"] + 14, wipe["y"] + 60), reader.at(reader.canvas("#specimen"), 0.25, 0.1))
    for moment, estimate in ((None, slow.aligned), (1, dict(slow.replay)[1]), (5, dict(slow.replay)[5])):
        if moment:
            times = sorted([raced[0].seconds, *slow.history["seconds"]])
            reader.slide("#timeline input", times.index(slow.history["seconds"][moment - 1]))
            error = decibels(slow.history["error_db"][moment - 1])
            assert reader.text("#right output") == f"iteration {moment}, error {error}"
        both = np.hstack([truth[:, :4], estimate[:, 4:]])
        np.testing.assert_allclose(grey_samples(reader), greys(both, *span), atol=2.5)
    reader.slide("#specimen .pane:first-child .track input:last-child", 250)
    narrow = numbers(reader.text("#specimen .key"))
    assert narrow[1] < 0.9 * span[1]
    np.testing.assert_allclose(grey_samples(reader), greys(both, *narrow), atol=3)
    reader.page.click("#reset")
    reader.page.click("#timeline button")
    reader.page.wait_for_selector("#timeline button:has-text('Replay')")
    assert reader.text("#right output") == f"error {decibels(slow.error_db)}"
    assert numbers(reader.text("#specimen .key")) == pytest.approx(span, rel=5e-3)


def test_zoom_and_pan_are_linked_and_a_profile_follows_its_line(read, page):
    reader = read(page)
    magnitude, phase = reader.canvas("#specimen"), reader.canvas("#specimen", 1)
    reader.page.click("#zoom-in")
    point_at(reader, phase, 0, 0)
    assert numbers(reader.text("#readout"))[:2] == [4, 4]
    reader.drag(reader.at(magnitude, 0.3, 0.3), reader.at(magnitude, 0.05, 0.55))
    point_at(reader, phase, 0, 0)
    assert numbers(reader.text("#readout"))[:2] == [2, 6]
    reader.page.mouse.wheel(0, -250)
    reader.settle()
    point_at(reader, magnitude, 13, 13)
    assert numbers(reader.text("#readout"))[:2] == [5, 9]
    reader.page.click("#profile-tool")
    chart = reader.page.locator("#profile canvas").first
    before = reader.pixels(chart)
    reader.drag(reader.at(magnitude, 0.1, 0.1), reader.at(magnitude, 0.4, 0.9))
    assert (reader.pixels(chart) != before).any()
    assert reader.text("#profile figcaption") == "TruthBlockPR"


def test_two_fingers_zoom(read, page):
    reader = read(page, PHONE)
    reader.page.click("button[value=phase]")
    canvas, touches = reader.canvas("#specimen", 1), reader.context.new_cdp_session(reader.page)
    for kind, reach in (("touchStart", 0.1), ("touchMove", 0.15), ("touchMove", 0.2), ("touchEnd", None)):
        places = [reader.at(canvas, 0.5 + sign * reach, 0.5) for sign in (-1, 1)] if reach else []
        points = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(places)]
        touches.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        reader.settle()
    point_at(reader, canvas, 0, 0)
    assert numbers(reader.text("#readout"))[0] == 4


def test_a_click_shows_the_frame_measured_there_beside_the_model(read, page, raced):
    reader, instrument = read(page), raced.dataset.instrument
    reader.page.mouse.click(*reader.at(reader.canvas("#specimen"), 3.1 / SIDE, 12.1 / SIDE))
    frame = int(reader.text("#frames .slider output"))
    assert instrument.positions[frame].tolist() == [10, 1]  # the window is 4 wide
    point_at(reader, reader.canvas("#frames", 1), 3, 4, side=7)  # zero frequency is in the middle
    expected = raced.dataset.intensities[frame, 0, 1], instrument.measure(raced[0].estimate)[frame, 0, 1]
    assert numbers(reader.text("#frames .readout"))[2:] == pytest.approx(expected, rel=2e-3)


def test_a_line_has_its_values_and_its_frames(read):
    result = run(design(solvers=["blockpr"]))
    reader = read(result_page(result, Cover()), PHONE)
    reader.page.click("button[value=magnitude]")
    reader.page.touchscreen.tap(*reader.at(reader.canvas("#specimen"), 0.9, 0.5))
    sample, _, _, magnitude, _ = numbers(reader.text("#readout"))
    assert sample > 40
    assert magnitude == pytest.approx(abs(result[0].aligned[int(sample)]), rel=1e-3)
    assert abs(int(reader.text("#frames .slider output")) + 4 - sample) <= 1


def test_a_measured_scan_has_its_scale_its_checks_and_a_mark_for_its_warning(read, tmp_path):
    beamline = load("unknown-probe").replace({"specimen.size": 64})
    write_scan(beamline, simulate(beamline), path := tmp_path / "<b>&amp;.cxi")
    result = run(load(path).replace({"solvers": [{"kind": "rpie", "iterations": 2}]}))
    reader = read(content := result_page(result, Cover()))
    assert str(tmp_path).encode() not in content
    assert (reader.text("h1"), reader.page.locator("h1 *").count()) == (result.experiment.title, 0)
    assert "Zero frequency" in reader.text("#import")
    assert "Error" not in reader.text("#scores")
    assert result[0].warning in reader.text("#warnings")
    assert (reader.page.is_visible("#right .mark"), reader.page.is_visible("#left")) == (True, False)
    canvas = reader.canvas("#specimen")
    words, (rows, columns) = canvas.get_attribute("aria-description"), np.nonzero(result.dataset.scored)
    box, width = canvas.bounding_box(), np.ptp(columns) + 1
    across = min(box["width"], box["height"] * width / (np.ptp(rows) + 1))
    length, pixels = numbers(words)
    assert " nm" in words
    assert 1e-9 * length / pixels == pytest.approx(width * result.dataset.sample_m[1] / across, rel=0.02)


def test_a_saved_diagnosis_has_its_sentences_and_pictures_and_its_model_makes_the_frames(read, tmp_path):
    solver = {"kind": "blockpr-plus", "fit": "flux,background", "iterations": 8}
    run(plane(solvers=[solver], **{"faults.flux": 0.2, "faults.background": 0.3})).save(tmp_path / "r.h5")
    result = load_result(tmp_path / "r.h5")
    reader, outcome = read(result_page(result, Cover())), result[0]
    sentences = reader.page.locator("#diagnosis h3 + p").all_text_contents()
    assert sentences == [flaw.sentence for flaw in outcome.diagnosis]
    assert (
        reader.page.locator("#diagnosis img").evaluate_all("all => all.map(each => each.naturalWidth > 300)")
        == [True] * 2
    )
    assert reader.page.is_visible("#timeline")
    reader.slide("#frames .slider input", 37)
    point_at(reader, reader.canvas("#frames", 1), 3, 3, side=7)
    fitted, ideal = (
        each.measure(outcome.estimate)[37, 0, 0] for each in (outcome.instrument, result.dataset.instrument)
    )
    assert numbers(reader.text("#frames .readout"))[3] == pytest.approx(fitted, rel=1e-3)
    assert ideal != pytest.approx(fitted, rel=5e-3)


def test_the_depth_slider_goes_through_the_slices(read):
    result = run(plane(solvers=["blockpr"], **{"faults.thickness": 8, "faults.slices": 3}))
    truth = result.dataset.truth
    perfect = replace(result[0], title="Perfect", estimate=truth.specimen, instrument=truth.instrument)
    reader = read(result_page(replace(result, outcomes=[result[0], perfect]), Cover()))
    assert reader.text("#depth output") == "all slices"
    reader.slide("#depth input", 1)
    assert (reader.text("#left output"), reader.text("#right output")) == ("slice 1 of 3", "it has no slices")
    reader.page.select_option("#right select", "Perfect")
    for depth, layer in enumerate(perfect.slices, 1):
        reader.slide("#depth input", depth)
        point_at(reader, reader.canvas("#specimen"), 9, 3)
        expected = [abs(layer[9, 3]), np.angle(layer[9, 3])] * 2
        assert numbers(reader.text("#readout"))[2:] == pytest.approx(expected, rel=5e-3, abs=1e-3)


def test_an_led_scan_has_its_pupil_and_a_frame_for_each_led(read):
    solvers = [{"kind": "rpie", "iterations": 2}]
    result = run(load("led-microscope").replace({"specimen.size": 64, "solvers": solvers}))
    reader, frames = read(result_page(result, Cover())), result.dataset.intensities
    assert reader.text("#probe figcaption") == "rPIE pupil"
    assert reader.text("#frames .slider output") == "0: LED at 0.0°"
    bright = numbers(reader.text("#frames .key"))[1]
    reader.slide("#frames .slider input", len(frames) - 1)
    assert numbers(reader.text("#frames .key"))[1] < bright / 10
    point_at(reader, reader.canvas("#frames"), 2, 5, side=frames.shape[1])
    expected = frames[-1, 2, 5], result[0].instrument.measure(result[0].scanned)[-1, 2, 5]
    assert numbers(reader.text("#frames .readout"))[2:] == pytest.approx(expected, rel=1e-2)


@screens
def test_a_sweep_has_a_slider_for_each_axis(read, screen):
    axes = Axis(key="noise.snr", values=(40, 20, 30)), Axis(key="window.size", values=(3, 4, 99))
    defined = Sweep(experiment=plane(solvers=["blockpr"]), axes=axes, trials=1, bound=False)
    tally = SweepResult(defined, [run_trial(defined, point, 0) for point in np.ndindex(defined.shape)])
    reader = read(sweep_page(tally, Cover()), screen)
    for places, point in (((0, 0), (1, 0)), ((2, 1), (0, 1))):
        for axis, place in enumerate(places):
            reader.slide(f".axis:nth-child({axis + 1}) input", place)
        error, size = decibels(tally.error_db[point].item()), axes[1].values[point[1]]
        assert (reader.text("#right output"), reader.text("#scores td + td")) == (f"error {error}", error)
        shown = tomllib.loads(reader.text("#design pre"))
        assert (shown["noise"]["snr"], shown["window"]["size"]) == (axes[0].values[point[0]], size)
        reader.page.mouse.move(*reader.at(reader.canvas("#probe"), 0.95, 0.95))
        assert numbers(reader.text("#probe .readout"))[:2] == [size - 1, size - 1]
    reader.slide(".axis:nth-child(2) input", 2)
    assert (reader.text("#remark"), reader.page.is_visible("#scene")) == (tally.reasons[0, 2], False)


def test_words_stay_words_and_the_design_can_be_copied(read, raced, tmp_path):
    experiment = raced.experiment.replace({"description": MARKUP})
    outcomes = [replace(raced[0], title=MARKUP, warning=MARKUP, notes=(MARKUP,))]
    cover = Cover(MARKUP + "x" * 300 + "\udcff", f"{MARKUP}\n第二行")
    content = result_page(Result(experiment, raced.dataset, outcomes), cover)
    reader = read(content, PHONE, permissions=["clipboard-read", "clipboard-write"])
    assert (reader.text("h1"), reader.text("#note")) == (cover.title[:-1] + "?", cover.note)
    for selector in ("#right option:checked", "#warnings li", "#scores td"):
        assert MARKUP.strip() in reader.text(selector)
    assert reader.page.locator("img").count() == 1
    reader.page.click("#copy")
    (tmp_path / "copied.toml").write_text(reader.page.evaluate("navigator.clipboard.readText()"), "utf-8")
    assert load(tmp_path / "copied.toml") == experiment


def test_a_mail_preview_that_runs_no_script_shows_a_picture_and_the_scores(browser, page, tmp_path):
    (path := tmp_path / "page.html").write_bytes(page)
    reader = Reader(browser, path, PHONE, java_script_enabled=False)
    visible = [reader.page.is_visible(each) for each in ("#poster img", "#scores", "#viewer")]
    assert (visible, reader.faults) == ([True, True, False], [])
    assert reader.page.locator("#poster img").bounding_box()["height"] > 100
    reader.context.close()
