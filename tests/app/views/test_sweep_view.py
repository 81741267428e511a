import numpy as np
import pytest
from PySide6.QtTest import QTest
from reference import design, errors
from scan_files import SCAN

from ptychobench.app.views.sweep.remarks import failure_lines
from ptychobench.core import load
from ptychobench.core.design.pins import with_pin
from ptychobench.core.design.windows import Exponential, Hann
from ptychobench.core.studies.sweep import Axis, Score, Sweep, Tally, Trial


def run(ui, view):
    ui.click(view.start)
    ui.settle()
    view.refresh()


def test_a_ten_by_ten_sweep_stops_resumes_and_opens_a_trial(ui, tmp_path):
    ui.open(design())
    view = ui.view("sweep")
    ui.choose(view.axes[1].key, "window.size")
    view.axes[0].values.setText("10:100:10")
    view.axes[1].values.setText("2,3,4,5,6,7,8,9,10,99")
    view.trials.setValue(6)
    ui.click(view.start)
    ui.until(lambda: view.runner.tally and len(view.runner.tally.trials) > 20)
    ui.click(view.start)
    assert len(view.runner.tally.trials) < 600
    run(ui, view)
    assert view.bar.text() == "600 of 600 trials"
    assert np.isfinite(view.figure.plot.values).sum() == 90
    assert "larger than the specimen" in view.reasons.text()
    ui.drag(view.figure.plot, (3, 6))
    ui.settle()
    experiment = ui.document.experiment
    assert (ui.window.tabs.current.name, experiment.noise.snr, experiment.window.size) == ("compare", 40, 8)
    assert errors(experiment)[0] == view.runner.tally.error_db[3, 6, view.trial.value(), 0]
    assert errors(experiment)[0] == pytest.approx(view.figure.chart.values[6, 3], abs=1.5)
    ui.will_choose(tmp_path / "map.csv")
    view.export_figure()
    assert len((tmp_path / "map.csv").read_text("utf-8").splitlines()) == 101


def test_the_curve_names_its_centre_and_a_click_opens_the_dot_under_it(ui):
    ui.open(design())
    view = ui.view("sweep")
    view.axes[0].values.setText("50, 30, 40")
    view.trials.setValue(5)
    run(ui, view)
    found = view.runner.tally.error_db[1, :, 0]
    assert view.figure.chart.y_label == "mean error (dB)"
    ui.choose(view.measure, "median")
    ui.settle()
    assert (view.figure.chart.y_label, view.figure.chart.series[0].y[0]) == (
        "median error (dB)",
        np.median(found),
    )
    for wanted in (found.max(), found.min()):
        ui.drag(ui.view("sweep").figure.plot, (30, wanted))
        ui.settle()
        assert errors(ui.document.experiment)[0] == wanted


def test_values_are_listed_as_they_are_typed(ui):
    axis = ui.view("sweep").axes[0]
    axis.values.clear()
    QTest.keyClicks(axis.values, "1:100")
    assert "FIRST:LAST:COUNT" in axis.listed.text()
    QTest.keyClicks(axis.values, ":3:log")
    assert axis.listed.text() == "3 values: 1, 10, 100"


def test_a_measured_scan_is_offered_its_eight_orientations_and_the_residual(launch, tmp_path):
    ui = launch()
    view = ui.window.tabs.turn_to("sweep")
    ui.session.live = False
    ui.open(load(SCAN.arrays(tmp_path / "scan.npz"), quiet=True))
    assert view.axes[0].axis() == Axis(key="measured.orientation", values=tuple(range(8)))
    assert (view.measure.value, view.trials.text()) == ("residual", "1 trial")
    assert not any(each.isVisible() for each in (view.bar, view.results, view.axes[1].values))


def test_the_prediction_over_pins_and_spacings_at_a_held_dose(ui):
    pins = with_pin(with_pin((), Exponential(size=12)), Hann(size=12))
    ui.open(design(noise="poisson", scan="fermat", scan__spacing=2, pins=pins))
    view = ui.view("sweep")
    assert view.axes[0].key.value == "noise.photons"
    ui.choose(view.axes[0].key, "scan.spacing")
    ui.choose(view.axes[1].key, "pin")
    ui.choose(view.measure, "predicted")
    view.axes[0].values.setText("1, 2")
    ui.settle()
    view.hold.click()
    run(ui, view)
    assert view.runner.tally is None
    assert view.figure.chart.y_ticks == tuple(pin.name for pin in pins)
    np.testing.assert_allclose(view.runner.predicted.floor_db, 10 * np.log10(64 / 32e6), atol=1e-4)
    ui.drag(view.figure.plot, (0, 1))
    ui.settle()
    assert (ui.document.experiment.window, ui.document.experiment.pins) == (Hann(size=12), pins)
    assert ui.window.tabs.current.forecast.plan.error_db == pytest.approx(view.figure.chart.values[1, 0])


def test_diverged_trials_are_counted():
    sweep = Sweep(experiment=design(), axes=(Axis(key="noise.snr", values=(10, 20)),), trials=2)
    trials = [Trial(point=(p,), number=n, scores=(Score(diverged=p > n),)) for p in (0, 1) for n in (0, 1)]
    assert failure_lines(Tally(sweep, trials), [(0,), (1,)]) == [
        "BlockPR failed or diverged in 1 of 4 trials: 1 of 2 at snr = 20."
    ]
