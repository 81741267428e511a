import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from reference import SAMPLES

from ptychobench.app.illustrations.inside.blockpr import coarse_stages, exact_stages
from ptychobench.app.illustrations.inside.iterative import METHODS
from ptychobench.core import Experiment, load_result, run, simulate
from ptychobench.core.solvers.blockpr.coarse import CoarseLift
from ptychobench.core.studies.inside import blockpr_stages

LINE = Experiment(specimen={"size": 24}, window={"size": 4})
SPIRAL = Experiment(
    specimen={"kind": "smooth", "ndim": 2, "size": 48, "periodic": False, "scale": 8, "phase_range": 8},
    window={"kind": "defocused", "size": 16},
    scan={"kind": "fermat", "spacing": 3},
    detector={"size": 16},
    noise="none",
)
DESIGNS = {
    "line": lambda: LINE,
    "plane with edges": lambda: LINE.replace(
        {"specimen.ndim": 2, "specimen.size": 10, "specimen.periodic": False}
    ),
    "spiral": lambda: SPIRAL,
    "sparse line": lambda: LINE.replace(
        {"scan.kind": "fermat", "scan.spacing": 1.5, "faults.dead_pixels": 0.2}
    ),
    "masks": lambda: LINE.replace({"window.kind": "random-masks", "encoding.kind": "flatten"}),
    "measured": lambda: load_result(SAMPLES / "measured-result-v1.h5").experiment,
}


def click_stage(ui, view, place):
    strip = view.stages.strip
    QTest.mouseClick(strip, Qt.MouseButton.LeftButton, pos=strip.cell(place).center().toPoint())
    ui.until(lambda: strip.current == place)
    return [frame.drawing for frame in view.stages.wall.frames]


@pytest.mark.parametrize("design", DESIGNS)
def test_every_stage_of_every_solver_has_its_pictures(design):
    dataset = simulate(experiment := DESIGNS[design]())
    lift = blockpr_stages(dataset)
    stages = (
        coarse_stages(lift, dataset) if isinstance(lift, CoarseLift) else exact_stages(lift, dataset, 1, 2)
    )
    for method in METHODS.values():
        walk = method.walk(dataset, method.options_in(experiment))
        stages += method.stages(walk, walk.move(2, 0), 2)
    assert len(stages) == 5 + 4 * 6
    for drawing in (drawing for stage in stages for drawing in stage.drawings):
        assert np.isfinite(drawing.curves[-1].y if drawing.curves else drawing.values).any(), drawing.title


@pytest.mark.slow
def test_the_coarse_lift_ends_in_blockprs_own_estimate(launch):
    ui = launch()
    ui.open(SPIRAL)
    view = ui.view("inside/blockpr")
    assert view.stages.strip.names == ["Intensities", "Per frame", "Slopes", "Integrate", "Estimate"]
    truth, middle = ui.session.scene.dataset.truth.specimen, np.s_[12:36, 12:36]
    across = click_stage(ui, view, 2)[0].values
    assert (
        np.corrcoef(across[middle].ravel(), np.angle(np.roll(truth, -1, 1) / truth)[middle].ravel())[0, 1]
        > 0.9
    )
    for page in METHODS:
        assert ui.view(f"inside/{page}/6").stages.wall.frames[0].plot.values.shape == (48, 48)
    ui.view("inside/blockpr")
    phase = click_stage(ui, view, 4)[0].values
    np.testing.assert_allclose(
        np.exp(1j * phase[middle]), np.exp(1j * np.angle(run(SPIRAL)["blockpr"].aligned[middle])), atol=1e-4
    )


@pytest.mark.slow
def test_phases_spread_and_the_small_matrix_is_shown(ui):
    view = ui.view("inside/blockpr")
    view.hand_overs.slider.setValue(1)
    ui.settle()
    phases = view.stages.wall.frames[0].plot.curves[-1].y
    assert np.isfinite(phases).sum() == 15  # the anchor, and δ − 1 on either side
    ui.click(ui.view("inside/matrix").example)
    ui.settle()
    assert view.matrix.table.rows()[0][:6] == ["b₁", "0.35", "0.27", "0.27", "0.21", "·"]


@pytest.mark.slow
def test_a_long_band_is_drawn_and_not_too_dark_to_see(launch):
    ui = launch()
    ui.open(Experiment(specimen={"size": 2048}))
    band = ui.view("inside/blockpr/2").stages.wall.frames[0].plot
    assert not ui.window.grab().isNull()
    assert band.image.qimage.width() == band.values.shape[1] > band.width()
    assert np.median(band.image.image[..., :3].max(axis=-1)) > 140


@pytest.mark.slow
def test_s_walks_the_stages_into_the_next_iteration_and_space_plays(ui):
    view, outcomes = ui.view("inside/hio/5"), ui.session.outcomes
    ui.window.presentation.action.setChecked(True)
    ui.window.activateWindow()
    ui.until(ui.window.isActiveWindow)
    for wanted in ((5, "iteration 1"), (0, "iteration 2")):
        QTest.keyClick(ui.window, Qt.Key.Key_S)
        ui.settle()
        assert (view.stages.strip.current, view.iterations.caption.text()) == wanted
    QTest.keyClick(ui.window, Qt.Key.Key_Space)
    assert view.iterations.playing
    assert (ui.session.phase, ui.session.outcomes) == ("finished", outcomes)
