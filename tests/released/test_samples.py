"""Each folder of `samples/` that `pin.py` wrote opens whole, and its files mean what they meant."""

import json
import shutil

import h5py
import numpy as np
import pytest
from reference import SAMPLES
from released.pin import fit_of

from ptychobench.app.lessons.lesson import load_lesson
from ptychobench.core import load, load_result, run, simulate, sweep
from ptychobench.core.calibration.report import findings_of

RESULTS = ["result.h5", "far-field-result.h5", "near-field-result.h5"]


@pytest.fixture(params=sorted(path.parent.name for path in SAMPLES.glob("*/faults.toml")))
def folder(request):
    return SAMPLES / request.param


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole_and_survives_being_saved_again(folder, name, tmp_path):
    first = load_result(folder / name)
    first.save(tmp_path / name)
    again = load_result(tmp_path / name)
    assert again.experiment == first.experiment
    with h5py.File(folder / name) as file:
        for result in (first, again):
            assert np.array_equal(result.dataset.intensities, file["intensities"])
            assert np.allclose(result.dataset.instrument.window, file["window"])
            assert np.allclose(result.dataset.instrument.positions, file["positions"])
            assert "valid" not in file or np.array_equal(result.dataset.valid, file["valid"])
            for outcome, stored in zip(result.outcomes, file["results"].values(), strict=True):
                assert (outcome.warning or "") == stored.attrs["warning"]
                assert np.array_equal(outcome.history["residual"], stored["residual"])
                for array in {"estimate", "probe", "positions"} & set(stored):
                    assert np.array_equal(getattr(outcome, array), stored[array])


def test_an_experiment_with_faults_gives_the_data_that_it_gave(folder):
    dataset = simulate(load(folder / "faults.toml"))
    with h5py.File(folder / "result.h5") as file:
        assert np.array_equal(dataset.valid, file["valid"])
        np.testing.assert_allclose(dataset.instrument.window, file["window"], atol=1e-12)
        np.testing.assert_allclose(dataset.intensities, file["intensities"], rtol=1e-9)


@pytest.mark.parametrize("record", sorted(SAMPLES.glob("*/fits.json")), ids=lambda path: path.parent.name)
def test_fitted_blocks_keep_their_meaning(record):
    for name, stored in json.loads(record.read_text(encoding="utf-8")).items():
        result = load_result(record.with_name(name))
        assert fit_of(result.outcomes[0]) == stored | {"frames": pytest.approx(stored["frames"], rel=1e-5)}
        np.testing.assert_allclose(simulate(result.experiment).intensities, result.dataset.intensities)


def test_an_experiment_finds_its_arrays(folder):
    specimen = simulate(load(folder / "experiment.toml")).truth.specimen
    np.testing.assert_allclose(specimen, np.exp(1j * np.sin(np.arange(200) / 5)))


def test_a_checked_scan_keeps_its_report_and_its_pose(folder):
    scan = load(folder / "far-field-result.h5").measured
    assert (scan.left_out, scan.orientation in (1, 2)) == ((7,), True)
    assert {"keep_pixels", "keep_frames"} <= {name for each in scan.findings for name, _ in each.undo}
    assert any(each.warning and "electrons" in each.found for each in scan.inferred)
    assert not any(each.found.startswith("Warning") for each in findings_of(scan))


@pytest.mark.slow
@pytest.mark.parametrize("name", RESULTS)
def test_a_result_can_be_run_again(folder, name):
    before = load_result(folder / name)
    now = run(before.experiment, progress=False)
    assert now["rpie"].residual < 1.5 * before["rpie"].residual


@pytest.mark.parametrize("name", ["scan.cxi", "scan.h5"])
def test_written_frames_are_read_back(folder, name):
    as_they_are = {"keep_frames": True, "keep_pixels": True, "dark": 0, "flux": "steady", "saturation": 0}
    scan = load(folder / name, quiet=True, orientation=0, rotation=0, step_factor=1, **as_they_are).measured
    dataset = load_result(folder / "result.h5").dataset
    assert (
        np.corrcoef(scan.frames.values.ravel(), (dataset.intensities * dataset.valid).ravel())[0, 1] > 0.9999
    )
    assert np.ptp(scan.placed(scan.pose) - dataset.instrument.positions, axis=0).max() < 1e-3


@pytest.mark.slow
def test_a_sweep_goes_on(folder, tmp_path):
    copy = shutil.copytree(folder / "sweep", tmp_path / "sweep")
    before = sweep(copy, workers=1)["rpie"]
    after = sweep(copy, trials=2, workers=1)["rpie"]
    assert (before.shape, after.shape) == ((2, 1), (2, 2))
    assert np.array_equal(after[:, :1], before)


def test_a_lesson():
    assert load_lesson(SAMPLES / "80327c4" / "lesson.toml").steps[0].tried.faults.probe_error == 0.6
