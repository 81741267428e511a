"""`load`, `run`, `sweep` and what they return."""

import csv
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from reference import SAMPLES

from ptychobench.app.cli import main
from ptychobench.core import (
    Experiment,
    InputError,
    SweepResult,
    error_db,
    load,
    load_result,
    reconstruct,
    run,
    simulate,
    sweep,
)
from ptychobench.core.formats.experiment import save_experiment
from ptychobench.core.scans.write import write_scan
from ptychobench.core.studies.sweep import Axis, Score, Sweep, Trial

OPTICS = {"energy_kev": 8, "distance_m": 2, "pixel_um": 75}


pytestmark = pytest.mark.usefixtures("plotting_elsewhere")


def test_run_agrees_with_reconstruct_and_with_the_command_line(capsys):
    experiment = load("paper-1d").replace({"solvers": "blockpr, rpie", "solvers.rpie.iterations": 4})
    dataset, result = simulate(experiment), run(experiment)
    step = reconstruct(dataset.instrument, dataset.intensities, "rpie", iterations=4)
    assert np.array_equal(result["rpie"].estimate, step.estimate)
    assert result["rpie"].error_db == pytest.approx(error_db(step.estimate, dataset.truth.specimen))
    assert (len(result), "rpie" in result, "hio" in result, result[-1]) == (2, True, False, result["rpie"])
    assert capsys.readouterr() == ("", "")
    result.save("r.h5")
    assert main(["run", "r.h5", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["results"]
    assert [row["error_db"] for row in rows] == pytest.approx([outcome.error_db for outcome in result])
    assert rows[0]["warning"] is None


def test_load_tells_each_kind_of_source(tmp_path):
    experiment = load("stride").replace({"geometry": OPTICS, "solvers": []})
    save_experiment(experiment, tmp_path / "design.txt")
    run(experiment).save(tmp_path / "r.h5")
    write_scan(experiment, simulate(experiment), tmp_path / "scan.cxi")
    assert load("design.txt") == load(tmp_path / "r.h5") == experiment
    near, far = (load("scan.cxi", distance=distance).measured for distance in ("1000 mm", 2))
    assert far.sample_m == pytest.approx(2 * np.array(near.sample_m))


def test_a_field_takes_a_plain_array_and_keeps_its_own_copy():
    window = np.exp(-np.arange(5) / 2)
    experiment = Experiment(window={"kind": "array", "values": window})
    window[0] = 0
    assert simulate(experiment).instrument.window == pytest.approx(np.exp(-np.arange(5) / 2))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Experiment(window={"size": -1}), "size = -1"),
        (lambda: Experiment(windw="box"), "Did you mean 'window'"),
        (lambda: Experiment("cell-2d"), "`load`"),
        (lambda: Experiment(solvers=[3]), "Expected a solver"),
        (lambda: Experiment().replace(["window.size", 3]), "Expected changes"),
        (lambda: Experiment().replace({"window.sise": 3}), "Did you mean 'size'"),
        (lambda: Experiment().get("window.sise"), "Did you mean 'size'"),
        (lambda: setattr(Experiment().window, "size", 3), "replace"),
        (lambda: load(SAMPLES / "measured-result-v1.h5").replace({"noise.snr": 3}), "Measured data have no"),
        (lambda: load("cell2d"), "Did you mean 'cell-2d'"),
        (lambda: load("absent.cxi"), "no file"),
        (lambda: load(None), "name of a file"),
        (lambda: load("cell-2d", near_field=True), "for importing a scan"),
        (lambda: load("scan.cxi", nearfield=True), "near_field"),
        (lambda: load_result(3), "name of a file"),
        (lambda: simulate(3), "Expected an Experiment"),
        (lambda: run({}), "Expected an Experiment"),
        (lambda: run(Experiment(), dataset=3), "`simulate`"),
        (lambda: run(Experiment())["blokpr"], "Did you mean 'blockpr'"),
        (lambda: run(Experiment()).save("absent/r.h5"), "no folder"),
        (lambda: sweep(Experiment()), "needs axes"),
        (lambda: sweep(Experiment(), {"noise.snr": 3}), "list of values"),
        (lambda: sweep(Experiment(), {"noise.snr": range(10**12)}), "over 10,000"),
        (lambda: sweep(Experiment(), {"noise.srn": [3]}), "no parameter 'srn'"),
        (lambda: sweep(Experiment(), {"noise.snr": [3]}, workers="2"), "workers"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_pins_are_saved_with_their_arrays_and_can_be_put_to_use(tmp_path):
    drawn, hann = {"kind": "array", "values": np.arange(1.0, 5)}, {"kind": "hann", "mask": np.ones(200)}
    experiment = Experiment(pins=[{"name": "drawn", "window": drawn}, {"name": "1", "window": hann}])
    save_experiment(experiment, tmp_path / "e.toml")
    assert load("e.toml") == experiment
    assert [experiment.replace({"pin": which}).window.kind for which in ("drawn", 2, 1)] == [
        "array",
        "hann",
        "hann",
    ]
    with pytest.raises(InputError, match="Did you mean 'drawn'"):
        sweep(experiment, {"pin": ["draw"]})


def test_typed_text_stays_text():
    settings = [
        "title=2024",
        "description=1e3",
        "solvers=blockpr",
        "solvers.0.label=007",
        "solvers.007.polish=1",
    ]
    assert main(["run", "paper-1d", "--out", "r.h5", *(f"--set={each}" for each in settings)]) == 0
    result = load_result("r.h5")
    assert (result.experiment.title, result.experiment.description, result[0].label) == ("2024", "1e3", "007")


@pytest.mark.parametrize("preset", ["paper-1d", "non-periodic", "unknown-probe"])
@pytest.mark.slow
def test_the_plot_shows_the_truth_each_estimate_and_each_failure(preset):
    solvers = [
        {"kind": "rpie", "iterations": 2, "label": "$_"},
        {"kind": "rpie", "modes": 2, "probe": "fixed"},
    ]
    result = run(load(preset).replace({"solvers": solvers}))
    figure = result.plot()
    figure.savefig("r.png", dpi=30)
    truth, first, failed = figure.axes[:3]
    for axes, values in (truth, result.dataset.truth.specimen), (first, result[0].aligned):
        drawn = np.ma.masked_invalid(
            axes.images[0].get_array() if axes.images else axes.lines[-1].get_ydata()
        )
        assert drawn.compressed() == pytest.approx(np.abs(values[result.dataset.scored]))
    assert "mode" in failed.texts[0].get_text()


def test_a_notebook_gets_a_bar_and_an_escaped_table(monkeypatch):
    shown = []
    handle = SimpleNamespace(update=lambda data, raw: shown.append(data["text/html"]))
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=lambda *_, **__: handle))
    result = run(Experiment(solvers=[{"kind": "blockpr", "label": "<i>"}]))
    assert (shown[0][:9], shown[-1]) == ("<progress", "")
    assert "<td>&lt;i&gt;</td>" in result._repr_html_()


def test_failed_and_diverged_trials_count_against_the_success_rate(tmp_path):
    scores = [
        *[Score(error_db=-30)] * 4,
        *[Score(error_db=-5)] * 3,
        *[Score(failure="It broke.")] * 2,
        Score(error_db=-25, diverged=True, warning="It ran away."),
    ]
    defined = Sweep(experiment=Experiment(), axes=[Axis(key="noise.snr", values=[10, 20])], trials=12)
    result = SweepResult(defined, [Trial(point=(0,), number=n, scores=(s,)) for n, s in enumerate(scores)])
    assert result.table("success")[2] == [["10", "40 (3 of 10 failed)"], ["20", "–"]]
    result.save("trials.csv")
    result.save_summary(tmp_path / "summary.csv", "success", -20)
    trials, summary = (
        list(csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines()))
        for name in ("trials.csv", "summary.csv")
    )
    assert sum(int(row["failed"]) for row in trials) == int(summary[0]["failures"]) == 3
    assert result.plot("success").axes[0].lines[0].get_ydata()[0] == 40
