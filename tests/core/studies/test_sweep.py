import csv
import json
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from reference import design, errors, mean_db

from ptychobench.core import InputError
from ptychobench.core.formats.sweep_folder import continue_sweep, load_sweep, open_sweep, save_trials
from ptychobench.core.studies.charts import sweep_chart, sweep_heat_map
from ptychobench.core.studies.sweep import Axis, Sweep, Tally, run_sweep
from ptychobench.core.studies.workers import Workers, open_workers

SWEEP = Sweep(
    experiment=design(solvers=["blockpr", {"kind": "blockpr", "label": "=twin"}, "blockpr-plus"]),
    axes=(Axis(key="noise.snr", values=(20, 40)), Axis(key="window.size", values=(4, 8, 100))),
    trials=8,
)
HERE = Workers(ThreadPoolExecutor(1), lambda: 1)


@pytest.fixture(scope="module")
def tally():
    return Tally(SWEEP, run_sweep(SWEEP, HERE))


def test_a_trial_is_its_experiment_and_all_solvers_share_its_data(tally):
    np.testing.assert_array_equal(tally.error_db[1, 0, 5], errors(SWEEP.at((1, 0), 5)))
    np.testing.assert_array_equal(tally.error_db[..., 0], tally.error_db[..., 1])
    assert len(set(tally.error_db[0, 0, :, 0])) == 8


def test_an_invalid_point_is_marked_and_the_rest_go_on(tally):
    assert set(tally.reasons) == {(0, 2), (1, 2)}
    assert "larger than the specimen" in tally.reasons[0, 2]
    chart = sweep_heat_map(tally, "success", 2, success_db=-30)
    assert chart.invalid.tolist() == [[False, False], [False, False], [True, True]]
    assert chart.values[1].tolist() == [0, 100]


def test_curves_average_the_ratio_and_carry_the_bound(tally):
    first, _, plus, bound = sweep_chart(tally, "error", row=1).series
    assert first.y[1] == pytest.approx(mean_db(tally.error_db[1, 1, :, 0]))
    assert (first.low <= first.high).all()
    np.testing.assert_allclose(plus.y, bound.y, atol=1.5)


def test_trials_as_csv_keep_text_as_text(tally, tmp_path):
    save_trials(tally, tmp_path / "trials.csv")
    rows = list(csv.DictReader((tmp_path / "trials.csv").read_text("utf-8").splitlines()))
    assert len(rows) == 4 * 8 * 3 + 2 * 8
    assert (rows[1]["solver"], float(rows[1]["error_db"])) == ("'=twin", tally.error_db[0, 0, 0, 1])


@pytest.mark.slow
def test_processes_give_the_same_numbers(tally):
    with open_workers(2) as workers:
        np.testing.assert_array_equal(Tally(SWEEP, run_sweep(SWEEP, workers)).error_db, tally.error_db)


@pytest.mark.slow
def test_a_stopped_sweep_with_a_torn_last_line_resumes(tally, tmp_path):
    stop, done = threading.Event(), 0
    for done, _ in enumerate(continue_sweep(open_sweep(SWEEP, tmp_path, None), tmp_path, HERE, stop), 1):
        if done == 10:
            stop.set()
    with (tmp_path / "trials.jsonl").open("a") as journal:
        journal.write('\n{"point":[1,')
    resumed = open_sweep(SWEEP, tmp_path, None)
    assert len(resumed.trials) == done < SWEEP.size
    assert len(list(continue_sweep(resumed, tmp_path, HERE))) == SWEEP.size - done
    np.testing.assert_array_equal(load_sweep(tmp_path, None).error_db, tally.error_db)
    with pytest.raises(InputError, match="different sweep"):
        open_sweep(SWEEP.model_copy(update={"experiment": design()}), tmp_path, None)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"trials": 10**6}, "limit"), ({"axes": [{"key": "noise.snt", "values": [1]}]}, "no parameter 'snt'")],
)
def test_a_bad_sweep_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        Sweep.create({**dict(SWEEP), **changes})


@pytest.mark.slow
def test_a_cluster_gives_the_same_numbers_when_a_worker_is_killed(tally, tmp_path):
    pytest.importorskip("distributed")

    def start(*arguments):
        quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            *quiet,
            "--scheduler-file",
            str(tmp_path / "at.json"),
        ]
        return subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)

    def wait(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.2)

    processes = [start("scheduler", "--port", "0")]
    try:
        wait(
            lambda: (
                (tmp_path / "at.json").exists() and (tmp_path / "at.json").read_text().rstrip().endswith("}")
            )
        )
        processes += [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with open_workers(scheduler=json.loads((tmp_path / "at.json").read_text())["address"]) as workers:
            wait(lambda: workers.count() == 2)
            found = Tally(SWEEP)
            for trial in run_sweep(SWEEP, workers):
                found.add(trial)
                if len(found.trials) == 15:
                    processes[1].kill()
            wait(lambda: workers.count() == 1)  # the count is renewed only now and then
    finally:
        for process in processes:
            process.kill()
            process.wait()
    np.testing.assert_array_equal(found.error_db, tally.error_db)
