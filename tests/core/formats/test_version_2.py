"""Files of format version 2, as first written. They name a solver, "theirs", that is not loaded here."""

import shutil

import h5py
import numpy as np
import pytest
from reference import SAMPLES

from ptychobench.core import load, load_result, simulate, sweep


def test_the_experiment_and_its_result():
    experiment, result = load(SAMPLES / "experiment-v2.toml"), load_result(SAMPLES / "result-v2.h5")
    assert result.experiment == experiment
    assert (experiment.get("solvers.theirs.level"), experiment.pins[0].window.kind) == (2, "hann")
    np.testing.assert_allclose(simulate(experiment).intensities, result.dataset.intensities, atol=1e-9)
    assert (result["theirs"].estimate == 2).all()
    assert "`valid`" in result["theirs"].warning


def test_the_measured_result():
    result = load_result(SAMPLES / "measured-result-v2.h5")
    with h5py.File(SAMPLES / "measured-result-v2.h5") as file:
        assert np.array_equal(result.dataset.intensities, file["intensities"])
        assert np.array_equal(result.dataset.instrument.window, file["window"])
        assert result.dataset.instrument.positions == pytest.approx(file["positions"][()])
        assert np.array_equal(result["rpie"].estimate, file["results/rpie/estimate"])


def test_the_sweep(tmp_path):
    result = sweep(shutil.copytree(SAMPLES / "sweep-v2", tmp_path / "sweep"), workers=1)
    assert result.axes == {"solvers.theirs.level": (0, 2)}
    assert result.failures().tolist() == [[0, 2], [0, 0]]
