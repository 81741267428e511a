"""A solver of one's own in the window: start it, edit it, break it, and fix it."""

import os
import threading

import pytest
from PySide6.QtWidgets import QMessageBox

from ptychobench.core import Experiment, solver
from ptychobench.core.formats.experiment import save_experiment

pytestmark = pytest.mark.slow


def save(ui, path, old, new):
    """As many editors do: by replacing the file."""
    text, raced = path.read_text(encoding="utf-8"), ui.session.raced
    assert old in text
    path.with_suffix(".new").write_text(text.replace(old, new), encoding="utf-8")
    os.utime(path.with_suffix(".new"), ns=(0, path.stat().st_mtime_ns + 10**9))
    path.with_suffix(".new").replace(path)
    ui.until(lambda: ui.session.raced is not raced)
    ui.settle()


@pytest.mark.parametrize("live", [True, False])
def test_a_new_solver_races_again_at_each_save(launch, tmp_path, live):
    ui = launch()
    ui.open(Experiment(specimen={"kind": "smooth"}, noise="none", solvers=["blockpr"]))
    ui.session.set_live(live)
    path = ui.will_choose(tmp_path / "mine.py")
    ui.window.file_actions.solvers.new()
    ui.settle()
    first = ui.session.result["mine"]
    assert str(path) in ui.asked[-1]
    assert first.residual < first.history["residual"][0] / 10

    ui.type("solvers.1.step", "1.5")
    save(ui, path, "iterations: int = 100", "iterations: int = 7")
    assert (ui.session.result["mine"].iterations, ui.document.experiment.get("solvers.mine.step")) == (7, 1.5)

    line = path.read_text(encoding="utf-8").splitlines().index("        yield x") + 1
    for old, new, error in ("yield x", "yield y", "NameError"), ("yield y", "yield y)", "SyntaxError"):
        save(ui, path, old, new)
        assert ui.session.result["mine"].failure.startswith(f"mine.py, line {line}: {error}")
        assert ui.session.result["blockpr"].error_db < -100

    save(ui, path, "yield y)", "yield x")
    ui.document.undo_stack.undo()  # of the step, which brings no old code back
    ui.session.run()
    ui.settle()
    assert (ui.session.result["mine"].iterations, ui.document.experiment.get("solvers.mine.step")) == (7, 1)
    save(ui, path, '@solver("mine")', '@solver("renamed")')
    assert [outcome.label for outcome in ui.session.outcomes] == ["blockpr", "renamed"]
    assert len(ui.asked) == 1


def test_a_file_with_an_unknown_solver_opens_and_runs_it_once_that_is_loaded(ui, tmp_path):
    save_experiment(Experiment(), path := tmp_path / "theirs.toml")
    path.write_text(path.read_text() + '[[solvers]]\nkind = "theirs"\nlevel = 2.0\n')
    plugin = tmp_path / "theirs.py"
    plugin.write_text(
        "import numpy as np\nfrom ptychobench.core import solver\n"
        "@solver\ndef theirs(instrument, intensities, level=1.0):\n"
        "    yield np.full(instrument.shape, level)\n"
    )
    ui.window.file_actions.open(path)
    ui.settle()
    assert "'theirs' is missing" in ui.session.result["theirs"].failure
    for answer in QMessageBox.StandardButton.No, QMessageBox.StandardButton.Yes:
        assert ui.session.result["theirs"].estimate is None
        ui.answers.append(answer)
        ui.window.file_actions.open(plugin)
        ui.settle()
    assert (ui.session.result["theirs"].estimate == 2).all()
    assert not ui.document.modified


@pytest.mark.parametrize("loop", ["while True: pass", "threading.Event().wait(8)"])
def test_a_solver_that_never_yields_is_stopped_and_the_next_race_runs(ui, loop):
    entered, names = threading.Event(), {"threading": threading}
    exec(f"def stuck(instrument, intensities):\n    entered.set()\n    {loop}\n    yield", names)
    names["entered"] = entered
    solver("stuck")(names["stuck"])
    ui.document.edit({"solvers": ["stuck", "stuck"]})
    ui.until(entered.is_set)
    ui.press(ui.window.toolbar.stop)
    ui.until(lambda: ui.session.phase == "stopped")
    assert all(outcome.done and not outcome.failure for outcome in ui.session.outcomes)
    entered.clear()
    ui.session.run()
    ui.until(entered.is_set)
    ui.document.edit({"solvers": ["blockpr"]})  # an edit ends it too
    ui.settle()
    assert ui.session.result["blockpr"].error_db < -20
