import csv
import json
import os
import subprocess
import sys
import time

import h5py
import psutil
import pytest
from reference import SAMPLES

from ptychobench.app.cli import main
from ptychobench.core.formats.axes import parse_axis
from ptychobench.core.studies.paper import FIGURES
from ptychobench.core.studies.sweep import run_trial

PROGRAM = [sys.executable, "-c", "import sys; from ptychobench.app.cli import main; sys.exit(main())"]


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return run


def test_presets(command):
    status, out, _ = command("presets")
    assert status == 0
    assert [line.split()[0] for line in out.splitlines()][:2] == ["cell-2d", "paper-1d"]


@pytest.mark.slow
def test_run_prints_only_json_and_saves_each_estimate(command):
    status, out, _ = command("run paper-1d --set noise.kind=none --set window.size=4 --json --out r.h5")
    results = json.loads(out)["results"]
    assert status == 0
    released = ["solver", "error_db", "residual", "iterations", "seconds", "warning"]
    assert list(results[0]) == [*released, "fitted", "misfit", "diagnosis"]
    assert results[0]["error_db"] < -200
    with h5py.File("r.h5") as file:
        assert [file[f"results/{each['solver']}/estimate"].shape for each in results] == [(64,)] * 4


@pytest.mark.slow
def test_simulated_data_can_be_reconstructed_as_a_measured_scan(command):
    command(
        "run unknown-probe --set specimen.size=80 --set solvers=epie --set solvers.epie.iterations=1 "
        "--data a.cxi"
    )
    status, out, _ = command("reconstruct a.cxi --iterations 30 --json --out r.h5")
    (result,) = json.loads(out)["results"]
    assert (status, result["solver"], result["error_db"], result["iterations"]) == (0, "rpie", None, 30)
    assert result["residual"] < 0.003
    assert "0: as stored" in command("reconstruct a.cxi --crop 32 --check-orientation")[1]
    assert "RAAR" in command("reconstruct r.h5 --solver raar --iterations 2")[1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run papr-1d", "Did you mean 'paper-1d'"),
        ("run none.toml", "no file"),
        ("run paper-1d --set window.size=100", "larger than the specimen"),
        ("run paper-1d --set window.size", "KEY=VALUE"),
        ("run paper-1d --set noise.snr=nan", "finite"),
        ("run paper-1d --out nowhere/r.h5", "no folder"),
        ("run paper-1d --fast", "--fast"),
        ("reconstruct none.cxi", "no file"),
        ("reconstruct none.cxi --binning 0", "--binning"),
        ("sweep paper-1d --axis noise.snr=1:2 --out s", "FIRST:LAST:COUNT"),
        ("sweep paper-1d", "--axis"),
        ("paper 9 --out p", "no figure"),
        ("none.toml", "no file or command"),
    ],
)
def test_a_mistake_gets_status_2_and_one_line(command, line, words):
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a display")
def test_without_a_display_it_points_to_run():
    bare = {
        key: value
        for key, value in os.environ.items()
        if key not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    }
    ended = subprocess.run(PROGRAM, env=bare, capture_output=True, text=True)
    assert ended.returncode == 2
    assert "no display" in ended.stderr
    assert "ptychobench run" in ended.stderr


@pytest.mark.slow
def test_a_killed_sweep_loses_no_trial_and_leaves_no_worker(command, tmp_path):
    line, journal = (
        f"sweep {SAMPLES / 'experiment-v1.toml'} --axis noise.snr=20:50:4 --trials 100 --out s",
        tmp_path / "s/trials.jsonl",
    )
    process, deadline = psutil.Popen([*PROGRAM, *line.split()]), time.monotonic() + 120
    while not (journal.exists() and journal.read_text().count("\n") > 5):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    workers = process.children(recursive=True)
    process.kill()
    process.wait()
    before = journal.read_text()
    assert command("sweep s")[0] == 0
    assert journal.read_text().startswith(before)
    assert len(list(csv.DictReader((tmp_path / "s/trials.csv").read_text().splitlines()))) == 2 * 400
    assert (tmp_path / "s/error.png").stat().st_size > 10_000
    assert all(not each.is_running() or each.status() == psutil.STATUS_ZOMBIE for each in workers)


@pytest.mark.slow
def test_a_figure_of_the_paper(command, tmp_path):
    assert command("paper 3 --quick --out p")[0] == 0
    assert {path.name for path in (tmp_path / "p").glob("figure*")} == {
        f"figure-3.{s}" for s in ("png", "pdf", "csv")
    }
    rows = csv.reader((tmp_path / "p/figure-3.csv").read_text("utf-8-sig").splitlines())
    kappa = next(row[2] for row in rows if row[:2] == ["The paper's window", "8.0"])
    assert float(kappa) == pytest.approx(28.4179, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", FIGURES)
def test_every_curve_of_the_paper_has_a_first_point(name):
    for curve in FIGURES[name](True).curves:
        trial = run_trial(curve.sweep, (0,), 0)
        assert not trial.invalid
        assert not any(score.failure for score in trial.scores)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("4, 8;12", (4, 8, 12)),
        ("10:50:3", (10, 30, 50)),
        ("1e2:1e4:3:log", (100, 1000, 10000)),
        ("auto,0.5,box", (None, 0.5, "box")),
    ],
)
def test_axes(text, values):
    assert parse_axis("key", text).values == values
