import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from reference import design

from ptychobench.app.widgets.pane import Pane
from ptychobench.app.widgets.scales import ColourScale

LEFT = Qt.MouseButton.LeftButton


def drag(key, ramp, start, end):
    QTest.mousePress(key, LEFT, pos=ramp.point(start).toPoint())
    QTest.mouseMove(key, ramp.point(end).toPoint())
    QTest.mouseRelease(key, LEFT, pos=ramp.point(end).toPoint())


def test_a_bars_handles_set_the_contrast_cannot_cross_and_are_reset(qtbot):
    qtbot.addWidget(pane := Pane("Ramp"))
    pane.resize(400, 300)
    pane.show()
    pane.draw(np.linspace(0, 10, 64).reshape(8, 8), ColourScale("height", 0, 10, "grey"))
    qtbot.wait(10)
    (ramp,) = pane.bar.ramps()
    drag(pane.bar, ramp, 1, 0.6)
    drag(pane.bar, ramp, 0, 0.2)
    pane.draw(np.eye(8), ColourScale("height", 0, 10, "grey"))
    assert list(pane.plot.image.levels) == pytest.approx([2, 6], abs=0.1)
    drag(pane.bar, ramp, 0.2, 0.9)
    assert 5.5 < pane.plot.image.levels[0] < pane.plot.image.levels[1]
    QTest.mouseClick(pane.bar, LEFT, pos=ramp.reset.center().toPoint())
    assert list(pane.plot.image.levels) == [0, 10]


def test_the_handles_of_a_combined_picture_spread_its_phases_and_keep_its_brightness(qtbot):
    qtbot.addWidget(pane := Pane("Wave"))
    pane.resize(400, 300)
    pane.show()
    pane.draw_complex(np.outer([1, 0], np.exp([-0.1j, 0.1j])))
    qtbot.wait(10)
    (ramp,), before = pane.bar.ramps(), pane.plot.image.image[..., :3].astype(int)
    drag(pane.bar, ramp, 1, 0.53)
    drag(pane.bar, ramp, 0, 0.47)
    after = pane.plot.image.image[..., :3].astype(int)
    assert np.ptp(after[0], axis=0).sum() > 4 * np.ptp(before[0], axis=0).sum()
    assert not after[1].any()


@pytest.mark.slow
def test_a_key_of_compare_sets_that_quantity_in_every_column(launch):
    ui = launch()
    ui.open(design(specimen__ndim=2, specimen__size=20, window__size=4))
    grid = ui.view("compare").grid

    def levels(part):
        return {tuple(np.round(each.plots[part].image.levels, 1)) for each in grid.columns}

    before, ramp = levels("phase"), grid.keys.ramps()[0]
    drag(grid.keys, ramp, 1, 0.5)
    ((_, high),) = levels("magnitude")
    assert high == pytest.approx(ramp.scale.high / 2, abs=0.1)
    assert levels("phase") == before
    QTest.mouseDClick(grid.keys, LEFT, pos=ramp.point(0.3).toPoint())
    assert levels("magnitude") == {(0, round(ramp.scale.high, 1))}
