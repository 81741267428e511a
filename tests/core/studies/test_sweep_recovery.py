"""Sweeps whose files were edited, and whose workers are missing, wrong or dying."""

import json
import math
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from reference import SAMPLES, design

from ptychobench.core import InputError, sweep
from ptychobench.core.formats.sweep_folder import continue_sweep, load_sweep, open_sweep
from ptychobench.core.formats.sweep_journal import appending, read_journal
from ptychobench.core.studies import cluster
from ptychobench.core.studies.sweep import Axis, Score, Sweep, Trial
from ptychobench.core.studies.workers import Workers, open_workers

SWEEP = Sweep(
    experiment=design(solvers=["blockpr"]).replace(
        {"noise": {"kind": "gaussian", "snr": 30}, "title": "Mine"}
    ),
    axes=(Axis(key="window.size", values=(4, 8)),),
    trials=2,
    bound=False,
)
HERE = Workers(ThreadPoolExecutor(1), lambda: 1)


def finish(folder, wanted=SWEEP, workers=HERE):
    return list(continue_sweep(open_sweep(wanted, folder, None), folder, workers))


def edit(file, old, new):
    text = file.read_text("utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), "utf-8")


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("experiment.toml", "snr = 30.0", "snr = 10.0", "noise.snr was 30, and now it is 10"),
        ("experiment.toml", 'sync = "greedy"', 'sync = "eigenvector"', "solvers.0.sync was greedy"),
        ("experiment.toml", "[detector]", "[detector]\nsize = 20", "detector.size was not set"),
        ("experiment.toml", "[[solvers]]", '[[solvers]]\nkind = "blockpr"\n[[solvers]]', "number of solvers"),
        ("sweep.json", "    4,", "    6,", "values.0 was 4"),
    ],
)
def test_an_edited_sweep_is_refused_until_it_is_put_back(tmp_path, file, old, new, words):
    finish(tmp_path)
    journal = (tmp_path / "trials.jsonl").read_bytes()
    edit(tmp_path / file, old, new)
    with pytest.raises(InputError, match=f"{words}.*Put it back to go on, or sweep"):
        sweep(tmp_path, trials=3, workers=1)
    assert (tmp_path / "trials.jsonl").read_bytes() == journal
    edit(tmp_path / file, new, old)
    assert len(load_sweep(tmp_path, None).trials) == 4


def test_words_and_spelling_may_be_edited(tmp_path):
    finish(tmp_path)
    edit(tmp_path / "experiment.toml", '"Mine"', '"Figure 2"  # for Monday')
    edit(tmp_path / "experiment.toml", "snr = 30.0", "snr = 3e1")
    assert load_sweep(tmp_path, None).sweep.experiment.title == "Figure 2"


def test_a_table_that_the_experiment_names_may_not_change(tmp_path):
    from ptychobench.core import load

    (tmp_path / "w.csv").write_text("1\n0.5\n0.25\n")
    (tmp_path / "experiment.toml").write_text(
        'solvers = ["blockpr"]\n[window]\nkind = "array"\nvalues = "w.csv"'
    )
    axes = (Axis(key="specimen.size", values=(16,)),)
    open_sweep(Sweep(experiment=load(tmp_path / "experiment.toml"), axes=axes), tmp_path, None)
    edit(tmp_path / "w.csv", "0.5", "0.6")
    with pytest.raises(InputError, match=r"window\.values was the array"):
        load_sweep(tmp_path, None)


def test_a_released_folder_resumes_and_is_guarded_from_then_on(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep-v1", tmp_path / "sweep")
    lines = (folder / "trials.jsonl").read_text("utf-8").splitlines()
    (folder / "trials.jsonl").write_text("\n".join(lines[:-1]), "utf-8")
    assert len(finish(folder, load_sweep(folder, None).sweep)) == 1
    assert len(load_sweep(folder, None).trials) == 4
    edit(folder / "experiment.toml", "seed = ", "seed = 7")
    with pytest.raises(InputError, match="seed was"):
        load_sweep(folder, None)


def test_every_line_of_a_journal_is_strict_json_and_loses_nothing(tmp_path):
    scores = (Score(error_db=-math.inf, residual=float("nan"), seconds=0.1 + 0.2, warning="Infinity"),)
    trial = Trial(point=(1,), number=0, scores=scores, bound_db=float("nan"), condition=math.inf)
    for _ in range(2):
        with appending(tmp_path / "j") as append:
            append(trial)
    lines = (tmp_path / "j").read_text().splitlines()
    assert [json.loads(line, parse_constant=pytest.fail)["condition"] for line in lines] == ["Infinity"] * 2
    assert [repr(each) for each in read_journal(tmp_path / "j", SWEEP)] == [repr(trial)] * 2


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


PARENT = """
import os, time
from ptychobench.core.studies.workers import open_workers
with open_workers(1) as workers:
    print(workers.executor.submit(os.getpid).result(), flush=True)
    time.sleep(300)
"""


@pytest.mark.slow
def test_workers_end_with_a_killed_parent_that_nobody_reaps():
    with subprocess.Popen(
        [sys.executable, "-c", PARENT], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()

        def ended():
            try:
                return worker.status() == psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return True

        until(ended)


@pytest.fixture
def local(tmp_path):
    """A scheduler in this process, on this machine alone. It gives a task up at the first death."""
    distributed = pytest.importorskip("distributed")
    started = []

    def start_worker(before="pass"):
        code = f"import sys; {before}; from dask.__main__ import main; main()"
        options = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--no-nanny",
        ]
        command = [sys.executable, "-c", code, "worker", own.scheduler_address, "--nthreads", "1", *options]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        until(lambda: own.scheduler.workers)

    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        processes=False,
        protocol="tcp://",
        scheduler_kwargs={"allowed_failures": 0, "dashboard": False},
        silence_logs=50,
    ) as own:
        own.start_worker = start_worker
        try:
            yield own
        finally:
            for process in started:
                process.kill()
                process.wait()


def finish_on(local, folder, wanted=SWEEP):
    with open_workers(scheduler=local.scheduler_address) as workers:
        return finish(folder, wanted, workers)


def test_a_cluster_without_workers(local, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_S", 0.2)
    with pytest.raises(InputError, match=r"has had no worker.*dask worker tcp://127\.0\.0\.1"):
        finish_on(local, tmp_path / "s")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "words"),
    [
        ("sys.modules['ptychobench.core'] = None", "has no Ptychobench that it can import"),
        (
            "import importlib.metadata as m; real = m.version; "
            "m.version = lambda name: '0.0.9' if name == 'ptychobench' else real(name)",
            r"has Ptychobench 0\.0\.9.*this machine has",
        ),
    ],
    ids=["missing", "older"],
)
def test_a_worker_without_our_code_gets_no_trial(local, tmp_path, before, words):
    local.start_worker(before)
    with pytest.raises(InputError, match=f"The Dask worker at .* {words}"):
        finish_on(local, tmp_path / "s")
    assert not load_sweep(tmp_path / "s", None).trials


@pytest.mark.slow
def test_a_trial_that_kills_its_workers_keeps_the_finished_ones(local, tmp_path):
    finish(tmp_path / "s")
    local.start_worker("import os, ptychobench.core.studies.sweep as s; s.simulate = lambda _: os._exit(1)")
    with pytest.raises(InputError, match="ended worker after worker"):
        finish_on(local, tmp_path / "s", SWEEP.model_copy(update={"trials": 3}))
    assert len(load_sweep(tmp_path / "s", None).trials) == 4


def test_a_scheduler_that_goes_away(local, tmp_path):
    def lose_it():
        with open_workers(scheduler=local.scheduler_address) as workers:
            local.close()
            finish(tmp_path / "s", SWEEP, workers)

    with pytest.raises(InputError, match="stopped answering"):
        lose_it()
