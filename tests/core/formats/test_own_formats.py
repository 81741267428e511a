import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import SAMPLES, design, gaussian, solve

from ptychobench.app.lessons.lesson import load_lesson
from ptychobench.core import InputError, error_db
from ptychobench.core.arrays import Frozen
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.formats.access import writing
from ptychobench.core.formats.axes import parse_axis
from ptychobench.core.formats.experiment import apply_settings, load_experiment, save_experiment
from ptychobench.core.formats.presets import load_preset, preset_names
from ptychobench.core.formats.result import Result, load_result, save_result
from ptychobench.core.formats.script import as_python
from ptychobench.core.formats.sweep_folder import load_sweep
from ptychobench.core.resources import IMAGES

OWN = design(
    title='A "title" with δ\nand two lines',
    specimen={"kind": "array", "values": Frozen(gaussian(200), "mine.npy")},
    window={"kind": "array", "values": Frozen(gaussian(6))},
    faults__dead_pixels=0.1,
    solvers=[
        "blockpr",
        "blockpr",
        {"kind": "rpie", "iterations": 3, "probe": "refine"},
        {"kind": "rpie", "modes": 9},
    ],
)


@pytest.mark.parametrize(
    "experiment", [*map(load_preset, preset_names()), OWN, design(solvers=[])], ids=lambda e: e.title
)
def test_an_experiment_comes_back_whole(tmp_path, experiment):
    save_experiment(experiment, tmp_path / "a.toml")
    assert load_experiment(tmp_path / "a.toml", IMAGES) == experiment


@pytest.mark.slow
def test_a_result_comes_back_whole_from_one_file(tmp_path):
    dataset = simulate(OWN)
    outcomes = solve(OWN, dataset)
    save_result(Result(OWN, dataset, outcomes), tmp_path / "r.h5")
    assert [path.name for path in tmp_path.iterdir()] == ["r.h5"]
    back = load_result(tmp_path / "r.h5")
    assert back.experiment == OWN
    assert "cannot hold 9 modes" in back.outcomes[3].failure
    np.testing.assert_array_equal(back.dataset.intensities, dataset.intensities)
    for before, after in zip(outcomes, back.outcomes, strict=True):
        for name in ("label", "notes", "estimate", "aligned", "history", "probe"):
            np.testing.assert_array_equal(getattr(after, name), getattr(before, name))
    with h5py.File(tmp_path / "r.h5") as file:
        np.testing.assert_array_equal(file["results/blockpr-2/estimate"], outcomes[1].estimate)


def test_version_1_samples_open_whole():
    experiment, result = (
        load_experiment(SAMPLES / "experiment-v1.toml"),
        load_result(SAMPLES / "result-v1.h5"),
    )
    assert result.experiment == experiment
    np.testing.assert_allclose(simulate(experiment).intensities, result.dataset.intensities, atol=1e-9)
    error = error_db(result.outcomes[0].estimate, result.dataset.truth.specimen)
    assert error == pytest.approx(result.outcomes[0].last("error_db"))
    measured = load_result(SAMPLES / "measured-result-v1.h5")
    assert (measured.dataset.intensities.shape, measured.outcomes[0].probe.shape) == ((16, 8, 8), (1, 8, 8))
    assert np.isfinite(load_sweep(SAMPLES / "sweep-v1", None).error_db).sum() == 4
    assert load_lesson(SAMPLES / "lesson-v1.toml").steps[1].tried.noise.snr == 20


def test_a_newer_version_is_refused_by_name(tmp_path):
    (tmp_path / "a.toml").write_text("version = 7\nnews = 1")
    with pytest.raises(InputError, match="version 7"):
        load_experiment(tmp_path / "a.toml")
    with h5py.File(shutil.copy(SAMPLES / "result-v1.h5", tmp_path), "r+") as file:
        file.attrs["version"] = 7
    with pytest.raises(InputError, match="version 7"):
        load_result(tmp_path / "result-v1.h5")


@pytest.mark.parametrize(
    "title", ["Клетка".encode("cp1251"), "細胞の像".encode("cp932"), "Café".encode() + b" \xb5m"]
)
def test_a_title_is_never_garbled(tmp_path, title):
    (tmp_path / "a.toml").write_bytes(b'version = 1\ntitle = "' + title + b'"\n')
    with pytest.raises(InputError, match="Line 2 is not UTF-8"):
        load_experiment(tmp_path / "a.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_experiment_as_an_editor_saves_it(tmp_path, encoding):
    (tmp_path / "w.csv").write_text("3\n2\n1")
    text = 'title = "Café"\r\n[window]\r\nkind = "array"\r\nvalues = "w.csv"\r\n'
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    experiment = load_experiment(tmp_path / "a.toml")
    assert (experiment.title, experiment.window.values.values.tolist()) == ("Café", [3, 2, 1])


@pytest.mark.parametrize(
    ("text", "words"),
    [("[window\n", "line 1"), ("[window]\nsize = 0", "window.size"), ("[windw]\nsize = 1", "'window'")],
)
def test_a_faulty_experiment_is_named(tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_experiment(tmp_path / "a.toml")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def write_half():
        with writing(tmp_path / "a") as temporary:
            temporary.write_text("ne")
            raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("old")
    with pytest.raises(InputError, match="No space"):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"solvers": ["blockpr", "blockpr-plus", {"kind": "hio", "iterations": 9, "label": 'a "b"'}]},
        {
            "specimen.ndim": 2,
            "specimen.size": 12,
            "window": "random-masks",
            "window.size": 2,
            "noise": "poisson",
        },
        {"encoding": "flatten", "faults.dead_pixels": 0.1, "specimen.periodic": False},
    ],
    ids=["line", "masks", "faults"],
)
def test_the_script_gives_the_same_numbers(tmp_path, changes):
    experiment = design().replace(changes)
    (tmp_path / "copy.py").write_text(as_python(experiment, simulate(experiment)), "utf-8")
    printed = subprocess.run(
        [sys.executable, "-I", "copy.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    for outcome in solve(experiment):
        assert (
            f"{outcome.label}: error {outcome.last('error_db'):.2f} dB, "
            f"residual {outcome.last('residual'):.6g}" in printed
        )


@pytest.mark.parametrize("word", ["auto", "none"])
def test_a_word_that_is_typed_for_fit_is_kept(word):
    experiment = load_preset("paper-1d").replace({"solvers": ["blockpr-plus"]})
    assert (
        apply_settings(experiment, {"solvers.0.fit": word}, Path(), None, typed=True).solvers[0].fit == word
    )
    assert parse_axis("solvers.0.fit", f"{word},blur").values == (word, "blur")
    assert parse_axis("solvers.0.iterations", "auto,3").values == (None, 3)
