"""What goes into a page, and what it leaves out to keep its size. No browser is needed."""

import json
import re

import numpy as np
import pytest
from reference import design

from ptychobench.app.export.page import sweep as sweep_module
from ptychobench.app.export.page.document import Cover
from ptychobench.app.export.page.result import result_page
from ptychobench.app.export.page.store import averaged
from ptychobench.app.export.page.sweep import sweep_page
from ptychobench.core import InputError, Result, load, run
from ptychobench.core.studies.sweep import Axis, Sweep, Tally, run_trial


def contents(page):
    """The script's data, and the sentences on what was left out."""
    text = page.decode()
    data = json.loads(re.search('id="data">(.*?)</script>', text)[1])
    return data, re.findall("<li>(.*)</li>", text.partition('id="left-out"')[2].partition("</section>")[0])


def test_averaging_leaves_out_what_is_unknown_and_keeps_the_edges():
    values = np.arange(20.0).reshape(4, 5)
    values[0, 1] = values[2:, 3:] = np.nan
    np.testing.assert_allclose(averaged(values, 2), [[2.5, 5, 6], [12.5, 14, np.nan]])


@pytest.mark.slow
def test_a_page_keeps_to_its_size_and_says_how():
    changes = {"specimen.size": 400, "solvers": [{"kind": "rpie", "iterations": 1}], "scan.stride": 24}
    result = run(load("unknown-probe").replace(changes))
    small, large = (result_page(result, Cover(megabytes=size)) for size in (1, 30))
    assert 0.5e6 < len(small) <= 1e6 < len(large)
    (data, left_out), total = contents(small), len(result.dataset.intensities)
    assert f"It holds {len(data['scene']['frames']['names'])} of the {total} frames" in " ".join(left_out)
    assert any(re.match(r"The specimen.*averaged over \d×\d samples", each) for each in left_out)
    data, left_out = contents(large)
    assert data["scene"]["sides"][1]["stills"][-1]["phase"]["shape"] == data["scene"]["shape"]
    assert not any("averaged" in each for each in left_out)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["coded-diffraction", "random-masks", "flattening", "sparse-sketch"])
def test_every_kind_of_measurement_has_a_model_frame_like_the_measured_one(preset):
    solver = "wirtinger-flow" if preset == "coded-diffraction" else "blockpr"
    result = run(load(preset).replace({"solvers": [solver], "noise": "none"}))
    frames = contents(result_page(result, Cover()))[0]["scene"]["frames"]
    measured, model = (
        np.array([each["low"] + 65534 * each["step"] for each in entries])
        for entries in (frames["measured"], frames["models"][1])
    )
    np.testing.assert_allclose(model, measured, atol=1e-2 * measured.max())


@pytest.mark.slow
def test_a_failed_solver_is_a_warning_and_has_no_picture():
    result = run(design(specimen__size=600, solvers=["phaselift", "blockpr"]))
    page = result_page(result, Cover())
    assert [side["name"] for side in contents(page)[0]["scene"]["sides"]] == ["Truth", "BlockPR"]
    assert b"<li>PhaseLift: " in page.partition(b'id="warnings"')[2]
    alone = contents(result_page(Result(result.experiment, result.dataset, []), Cover()))[0]["scene"]
    assert [side["name"] for side in alone["sides"]] == ["Truth"]


@pytest.mark.slow
def test_a_sweep_too_slow_to_solve_again_is_pictured_on_a_coarser_grid(monkeypatch):
    axis = Axis(key="noise.snr", values=(20, 30, 40, 50, 60, 70))
    defined = Sweep(experiment=design(solvers=["blockpr"]), axes=(axis,), trials=1, bound=False)
    with pytest.raises(InputError, match="no finished trial"):
        sweep_page(Tally(defined), Cover())
    tally = Tally(defined, [run_trial(defined, (place,), 0) for place in range(5)])
    tally.seconds[:5] = sweep_module._MOST_SECONDS / 2.5
    data, left_out = contents(page := sweep_page(tally, Cover()))
    assert [place for place, point in enumerate(data["sweep"]["points"]) if "scene" in point] == [0, 2]
    assert [bool(point["scores"]) for point in data["sweep"]["points"]] == [True] * 5 + [False]
    assert left_out == ["It has the scores of all 5 designs, and pictures of 2."]
    assert b"had finished 5 of its 6 trials" in page
