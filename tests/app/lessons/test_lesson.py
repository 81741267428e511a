"""The lesson format, the writing of steps, and the course as text. test_course.py runs it in the window."""

import re
import shutil

import numpy as np
import pytest
from reference import ROOT, SAMPLES

from ptychobench.app.illustrations.base import Case
from ptychobench.app.illustrations.table import ILLUSTRATIONS
from ptychobench.app.lessons.lesson import VIEW_NAMES, is_lesson, load_lesson, shipped_lessons
from ptychobench.app.lessons.writer import append_step, picture_table
from ptychobench.app.views.inside.view import PAGES
from ptychobench.core import Experiment, InputError, error_db, load, load_result, run, solver
from ptychobench.core.studies.toys import CIRCLES, Landscape, onto_circles, projection_path

STEPS = {
    f"{path.stem}/{n}": step
    for path in shipped_lessons()
    for n, step in enumerate(load_lesson(path).steps, 1)
}


def test_the_course_has_three_parts_and_every_step_a_task():
    parts = [entry.part for entry in shipped_lessons().values()]
    assert len(parts) >= 14
    assert list(dict.fromkeys(parts)) == ["The problem", "The algorithms", "The experiment"]
    assert all(step.script.look and step.script.task and step.script.answer for step in STEPS.values())


def test_every_equation_is_valid():
    from matplotlib.mathtext import MathTextParser

    equations = [tex for step in STEPS.values() for tex in step.script.equations]
    assert all(MathTextParser("path").parse(f"${tex}$").width > 0 for tex in equations)


def test_every_stall_rate_is_one_that_the_benchmark_measures_and_can_be_drawn_again(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.stalls import CLAIMS

    for claim in CLAIMS:
        assert re.search(re.escape(claim.words).replace(r"\{\}", r"\d+"), claim.text()), claim.place
    for name, step in STEPS.items():
        rates = re.findall(r"\d+ of (?:40|200)\b", f"{step.script.look} {step.script.answer}")
        assert len(rates) == sum(claim.place == name for claim in CLAIMS), name
        assert step.script.redraw or not rates, name


def test_a_specimen_with_edges_gives_its_rivals_a_start_that_works():
    result = run(load("non-periodic"))
    assert max(result[name].error_db for name in ("gerchberg-saxton", "wirtinger-flow")) < -25


def test_the_listing_is_the_solver_that_its_step_shows():
    step = STEPS["11-own-solver/1"]
    exec(step.script.pictures[0].code, {"solver": solver, "np": np})
    both = [step.experiment.solvers[0], {"kind": "mine", "iterations": 2}]
    result = run(Experiment(noise="none", solvers=both))
    np.testing.assert_allclose(result["mine"].estimate, result["gerchberg-saxton"].estimate, atol=1e-9)


def test_both_versions_open():
    old, new = (load_lesson(SAMPLES / f"lesson-v{version}.toml") for version in (1, 2))
    assert [(step.script.view, step.script.pictures) for step in old.steps] == [
        ("design", ()),
        ("compare", ()),
    ]
    assert new.steps[0].tried.noise.snr == 20
    assert (new.steps[1].start.get("picture.x"), new.steps[1].shown.get("picture.x")) == (1.3, -2)
    assert {f"inside/{page}" for page in PAGES} < set(VIEW_NAMES)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ('view = "sky"', "Step 1: view"),
        ("set = { window.sise = 3 }", "Step 1: .*'size'"),
        ('experiment = "none"', "no preset"),
        ('pictures = [{ kind = "estimat" }]', "Step 1: .*Did you mean 'estimate'"),
        ('pictures = [{ kind = "estimate", solver = "hio" }]', "no solver 'hio'"),
        ('pictures = [{ kind = "estimate", plugin = "evil.py" }]', "no parameter 'plugin'"),
        ('pictures = [{ kind = "draws", count = 1000000 }]', "count"),
        ('pictures = [{ kind = "trend", key = "noise.sn" }]', "Did you mean 'snr'"),
        ('pictures = ["band", "band", "band", "band", "band"]', "the limit is 4"),
        ('pictures = ["band"]\ntry_set = { picture.tru = true }', "Did you mean 'true'"),
        ('sliders = ["picture.x"]', "Give the step some pictures"),
        ('sliders = ["title"]', "cannot be a slider"),
        ('sliders = [{ key = "window.size", range = [0, 8] }]', "window.size"),
        ('sliders = [{ key = "window.size", range = [8, 8] }]', "rising"),
        ('sliders = [{ key = "window.size", min = 2 }]', "no parameter 'min' here. Choose from: key, label"),
        ('sliders = [{ key = "window.size", range = [2, 8, 1] }]', "range = .* at most 2 values"),
        ('labels = ["a"]', "labels = .* too few"),
        ('labels = "a"', "should be a list"),
        ('set = "noise.snr = 3"', "should be a table, in { }"),
        ('task = "a"', "Choose from: .*look, try, answer"),
        ('pictures = [{ part = "phase" }]', "has no kind"),
        ('pictures = "band"\nview = "lab"', "both pictures and a view"),
        ('[steps.set]\nwindow.size = 4\nlook = "a"', r"look .* Move it above the line \[steps.set\]"),
        (r'equations = ["\alpha"]', "line 4.*single quotes"),
        ('text =\N{NO-BREAK SPACE}"a"', "line 4.*no-break space"),
        ("text = “a”", "line 4.*straight quotes"),
        ('text = "a\nb"', "line 4.*three quotes"),
        ("set = { noise.snr = 3,\nwindow.size = 4 }", "line 4.*must end on the line"),
    ],
)
def test_a_faulty_lesson_names_its_step(tmp_path, step, words):
    (tmp_path / "a.toml").write_text(f'title = "A"\n[[steps]]\ntitle = "B"\n{step}', encoding="utf-8")
    with pytest.raises(InputError, match=words):
        load_lesson(tmp_path / "a.toml")


@pytest.mark.parametrize("heading", ["[steps]", "[[step]]"])
def test_a_wrong_heading_of_a_step_is_named(tmp_path, heading):
    (path := tmp_path / "a.toml").write_text(f'title = "A"\n{heading}\ntitle = "B"')
    assert is_lesson(path)
    with pytest.raises(InputError, match=r"the line \[\[steps\]\]"):
        load_lesson(path)


def test_one_alone_needs_no_brackets_and_a_solver_may_go_by_its_title(tmp_path):
    step = "equations = 'x'\nsliders = 'window.size'\npictures = { kind = 'estimate', solver = 'BlockPR+' }"
    (path := tmp_path / "a.toml").write_text(
        f"title = 'A'\n[[steps]]\ntitle = 'B'\nexperiment = 'paper-1d'\n{step}"
    )
    (step,) = load_lesson(path).steps
    assert (step.script.equations, step.script.sliders[0].key) == (("x",), "window.size")
    assert step.script.pictures[0].place(step.experiment) == 1


@pytest.mark.slow
def test_the_true_probe_does_no_worse_than_a_refined_one():
    true, refined = Case(STEPS["14-probe/1"].experiment), Case(STEPS["14-probe/2"].tried)
    assert np.array_equal(true.dataset.scored, refined.dataset.scored)
    assert true.outcomes[0].error_db < refined.outcomes[0].error_db


def test_another_draw_of_many_repeats_none_of_them():
    start = STEPS["06-stalling/3"].start
    batches = [each.pictures[0].trials(each.experiment) for each in (start, start.trial(1), start.trial(2))]
    assert [trial for batch in batches for trial in batch] == [start.experiment.trial(n) for n in range(60)]


def test_one_windows_light_has_one_colour_at_any_stride():
    step = STEPS["03-overlap/1"]
    close, apart = (
        Case(each).drawing(step.script.pictures[0]).values for each in (step.experiment, step.tried)
    )
    assert apart.max() == pytest.approx(1)
    assert close[3, 3] == pytest.approx(apart[3, 3])


SMALL = Experiment(specimen={"size": 12}, window={"size": 4}, solvers=[{"kind": "rpie", "iterations": 2}])
DESIGNS = {
    "line": {},
    "plane": {"specimen.ndim": 2, "specimen.periodic": False, "scan.kind": "fermat", "scan.spacing": 1.5},
    "masks": {"window.kind": "random-masks", "noise.kind": "none", "solvers": "blockpr"},
    "dead pixels and a guess": {"faults.dead_pixels": 0.2, "faults.probe_error": 0.2},
    "flattened": {"encoding.kind": "flatten"},
    "no solver": {"solvers": []},
    "impossible": {"window.size": 20},
}


@pytest.mark.parametrize("design", [*DESIGNS, "measured"])
def test_every_picture_is_drawn_on_any_design_or_says_why_not(design):
    measured = design == "measured"
    case = Case(
        load_result(SAMPLES / "measured-result-v1.h5").experiment
        if measured
        else SMALL.replace(DESIGNS[design])
    )
    drawn = 0
    for kind in ILLUSTRATIONS.kinds.values():
        picture = kind.create({"count": 2} if "count" in kind.model_fields else {})
        drawing = case.drawing(picture)
        assert drawing.words or drawing.values is not None or np.isfinite(drawing.spans).all(), kind.kind
        drawn += not drawing.words
        assert (
            ILLUSTRATIONS[kind.kind].create({k: v for k, v in picture_table(picture).items() if k != "kind"})
            == picture
        )
    assert drawn >= (3 if design == "impossible" else 9)


def test_a_lines_magnitudes_stay_on_their_chart():
    case = Case(SMALL.replace({"noise.snr": 0}))
    for picture in ({"kind": "estimate"}, {"kind": "stage", "method": "hio", "stage": 4, "which": 2}):
        drawing = case.drawing(ILLUSTRATIONS[picture.pop("kind")].create(picture))
        assert max(curve.y.max() for curve in drawing.curves) < drawing.spans[1][1]


def test_the_manual_has_every_picture_and_field_and_a_lesson_that_opens(tmp_path):
    page = (ROOT / "docs" / "lessons.md").read_text(encoding="utf-8")
    for name, kind in ILLUSTRATIONS.kinds.items():
        (line,) = [line for line in page.splitlines() if line.startswith(f"| `{name}` |")]
        assert [field for field in kind.model_fields if f"`{field}`" not in line] == ["heading", "twice"], (
            name
        )
    assert all(entry.title.partition(". ")[2] in page for entry in shipped_lessons().values())
    (tmp_path / "a.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1], encoding="utf-8")
    step = load_lesson(tmp_path / "a.toml").steps[0]
    before, after = (Case(each).outcomes[0].error_db for each in (step.experiment, step.tried))
    assert after - before == pytest.approx(-20, abs=1)


def test_a_step_is_added_to_an_old_lesson_which_keeps_its_comments(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('# For Tuesday\nversion = 1\ntitle = "Mine"\n[[steps]]\ntitle = "One"  # short\n')
    drawn = Experiment().replace(
        {"window.kind": "array", "window.values": np.arange(1.0, 200), "specimen.size": 256}
    )
    assert append_step(path, {"title": "Two", "pictures": [{"kind": "window"}]}, drawn) == 2
    assert append_step(path, {"title": "Three"}, SMALL) == 3
    moved = shutil.copytree(tmp_path, tmp_path / "elsewhere")
    steps = load_lesson(moved / "mine.toml").steps
    assert error_db(steps[1].experiment.window.values.values, np.arange(1.0, 200)) == -np.inf
    assert steps[2].experiment == SMALL
    assert path.read_text().startswith(
        '# For Tuesday\nversion = 3\ntitle = "Mine"\n[[steps]]\ntitle = "One"  # short'
    )


def test_a_step_is_added_to_a_list_that_was_written_inline(tmp_path):
    (path := tmp_path / "a.toml").write_text('title = "A"\nsteps = [{ title = "One" }]')
    append_step(path, {"title": "Two"}, SMALL)
    assert [step.script.title for step in load_lesson(path).steps] == ["One", "Two"]


@pytest.mark.parametrize(
    ("text", "step"), [("[window]\nsize = 4", {}), ('title = "A"\n[[steps]]\ntitle = "B"', {"view": "sky"})]
)
def test_a_file_that_cannot_take_a_step_is_left_alone(tmp_path, text, step):
    (path := tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError):
        append_step(path, {"title": "C", **step}, SMALL)
    assert path.read_text() == text
    assert list(tmp_path.rglob("*.toml")) == [path]


def test_the_projections_in_the_plane_obey_their_theory():
    points = np.random.default_rng(0).uniform(-3, 3, (50, 2)) @ [1, 1j]
    rim = np.concatenate([c + r * np.exp(2j * np.pi * np.arange(20_000) / 20_000) for c, r in CIRCLES])
    np.testing.assert_allclose(
        onto_circles(points), rim[np.abs(points[:, None] - rim).argmin(axis=1)], atol=1e-3
    )
    (centre, radius), beta = CIRCLES[0], 0.7
    gap = centre.imag - radius  # RAAR rests at β/(1−β) gaps from M
    assert projection_path(centre - 1j, "raar", beta, 300)[-1] == pytest.approx(
        centre.real + 1j * gap * (1 - beta / (1 - beta))
    )
    np.testing.assert_allclose(projection_path(points, "hio", 1, 5), projection_path(points, "raar", 1, 5))


def test_the_landscapes_gradient_is_its_slope_and_its_spectral_start_tends_to_the_truth():
    land, z = Landscape(5, 1), np.array(0.3 - 0.8j)
    slopes = [(land.loss(z + step) - land.loss(z - step)) / 2e-6 for step in (1e-6, 1e-6j)]
    assert land.gradient(z) == pytest.approx(slopes[0] + 1j * slopes[1], rel=1e-6)
    assert Landscape(20_000, 0).spectral_start() == pytest.approx(land.truth, abs=0.03)
