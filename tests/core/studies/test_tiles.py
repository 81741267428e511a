"""A frame in tiles: the seams, the workers, and going on after a mishap."""

import os
import re
import signal
from contextlib import contextmanager

import numpy as np
import pytest

from benchmarks.led_problems import led_problem
from ptychobench.app.cli import main
from ptychobench.core import load, load_result, run, simulate
from ptychobench.core.api import tiles as api
from ptychobench.core.errors import InputError
from ptychobench.core.formats.tile_folder import TileFolder
from ptychobench.core.studies.tiles import Tiling

PROBLEM = led_problem(41, (64, 64), 7, curvature=1)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return PROBLEM.save(tmp_path_factory.mktemp("tiles") / "scan.npz")


@pytest.fixture(scope="module")
def alone(path):
    return run(load(path, quiet=True), tile=40, workers=1)[0]


@pytest.mark.slow
def test_tiles_are_nearly_as_good_as_the_whole(path, alone):
    whole = run(load(path, quiet=True), curves=False)[0]
    # Tiles take out the LEDs' bowl of phase, and with it the specimen's own. The whole keeps both.
    assert PROBLEM.error_db(alone.estimate, bowl=True) < PROBLEM.error_db(whole.estimate, bowl=True) + 3
    doubt = float(re.search(r"sure to about (\S+) rad", alone.notes[1])[1])
    assert PROBLEM.error_db(alone.estimate) < min(-22, 20 * np.log10(doubt) + 3)
    assert (alone.estimate.shape, alone.warning) == (whole.estimate.shape, None)
    assert alone.fitted["pupil"] == pytest.approx(PROBLEM.waves, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("curvature", [0, 1, -1])
def test_each_tile_gets_the_angles_that_its_frames_show(curvature, tmp_path):
    problem = led_problem(43, (32, 640), 5, curvature=curvature)
    experiment = load(problem.save(tmp_path / "scan.npz"), quiet=True, orientation=0)
    tiling = Tiling(experiment.measured, simulate(experiment), 64)
    assert tiling.curvature == pytest.approx(curvature, abs=0.3)


@pytest.mark.slow
def test_a_cluster_gives_the_same_picture(path, alone):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        found = run(load(path, quiet=True), tile=40, scheduler=cluster.scheduler_address)[0]
    np.testing.assert_array_equal(found.estimate, alone.estimate)


@pytest.mark.slow
def test_a_killed_worker_and_ctrl_c_lose_no_tile_and_two_workers_finish_alike(
    path, alone, tmp_path, monkeypatch, capsys
):
    out, keep, open_workers, pids = tmp_path / "r.h5", TileFolder.keep, api.open_workers, []
    command = ["reconstruct", str(path), "--tile", "40", "--out", str(out), "--workers"]

    def interrupt():
        raise KeyboardInterrupt

    @contextmanager
    def remembering(count, scheduler):
        with open_workers(count, scheduler) as workers:
            pids.append(workers.executor.submit(os.getpid).result())
            yield workers

    monkeypatch.setattr(api, "open_workers", remembering)
    for kept, mishap in enumerate((lambda: os.kill(pids[-1], signal.SIGTERM), interrupt), 1):
        monkeypatch.setattr(TileFolder, "keep", lambda *given, mishap=mishap: (keep(*given), mishap()))
        assert main([*command, "1"]) != 0
        assert len(list(out.with_suffix(".tiles").iterdir())) == kept
    assert "The finished tiles are kept" in capsys.readouterr().err
    monkeypatch.undo()
    assert main([*command, "2"]) == 0
    assert "2 of 4 tiles are finished already" in capsys.readouterr().err
    again = load_result(out)[0]
    np.testing.assert_array_equal(again.estimate, alone.estimate)
    assert (again.fitted, list(tmp_path.iterdir())) == (alone.fitted, [out])


def test_tiles_are_refused_where_they_make_no_sense(path):
    with pytest.raises(InputError, match="Give 32 or more"):
        run(load(path, quiet=True), tile=8)
    with pytest.raises(InputError, match="Only the measured frames of an LED microscope"):
        run("paper-1d", tile=64)
