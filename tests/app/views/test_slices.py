import numpy as np
import pytest

from ptychobench.core import load


@pytest.mark.slow
def test_the_depth_slider_shows_each_slice_beside_the_true_one(launch, monkeypatch):
    ui = launch()
    monkeypatch.setattr(ui.session, "find_bound", lambda *_: None)
    thick = load("multislice").replace({"specimen.size": 56})
    ui.open(thick.replace({"solvers": thick.solvers[1:]}))
    view, seen = ui.view("slices"), []
    for depth in range(view.player.slider.maximum() + 1):
        view.player.slider.setValue(depth)
        seen.append([frame.plot.values[14:-14, 14:-14].ravel() for frame in view.wall.frames])
    (true_first, first), (true_last, last) = seen
    assert min(np.corrcoef(true_first, first)[0, 1], np.corrcoef(true_last, last)[0, 1]) > 0.9
    assert np.corrcoef(true_first, last)[0, 1] < 0.7
    assert float(view.player.caption.text().removesuffix(" µm deep")) == pytest.approx(400, rel=0.05)
    diagnosis = ui.view("diagnosis")
    diagnosis.flaws.rows["thickness"].switch.click()
    ui.settle()
    assert diagnosis.without.slices is None
    assert diagnosis.without.misfit > 10
