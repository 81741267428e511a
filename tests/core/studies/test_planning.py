import json
import math

import numpy as np
import pytest
from reference import design

from ptychobench.core import Experiment, InputError, load, plan, run, simulate
from ptychobench.core.arrays import Frozen
from ptychobench.core.design.measured import Measured
from ptychobench.core.studies.advice import advice
from ptychobench.core.studies.field_search import best_fields
from ptychobench.core.studies.from_scan import design_of
from ptychobench.core.studies.mask_search import MaskSearch, best_mask
from ptychobench.core.studies.predicted_sweep import PredictedSweep
from ptychobench.core.studies.sweep import Axis
from ptychobench.core.studies.tolerances import Tolerances, tolerance_of
from ptychobench.core.studies.trial_patch import trial_patch
from ptychobench.core.studies.workers import open_workers

pytestmark = pytest.mark.slow

LASER = load("laser-bench").replace({"detector.camera": 384, "specimen.width_um": 300, "noise.photons": 1e6})
LENS = Experiment(
    specimen={"kind": "smooth", "ndim": 2, "size": 36, "scale": 1.5, "periodic": False},
    window={"kind": "lens", "size": 16, "aperture": 0.3},
    scan={"kind": "fermat", "spacing": 2.5},
    detector={"size": 16, "precision": "single"},
    geometry={"wavelength_nm": 633, "distance_m": 0.5, "pixel_um": 1000},
    noise={"kind": "poisson", "photons": 1e5},
    solvers=[{"kind": "blockpr-plus", "denoise": True}],
)


def solved(experiment):
    return run(experiment, curves=False).outcomes[0].error_db


@pytest.mark.parametrize(
    "bench",
    [
        LASER.replace({"specimen.width_um": 500, "geometry.wavelength_nm": 532, "noise.photons": 3e5}),
        LASER.replace({"scan.spacing_um": 20, "noise.total": 1e8}),
        load("electron-bench").replace(
            {"detector.camera": 96, "specimen.width_um": 1.5e-3, "noise.photons": 1e4}
        ),
    ],
)
def test_a_few_frames_tell_the_error_of_the_whole_scan(bench):
    trial = trial_patch(bench, budget=1)
    assert len(trial.light.clean) < len(trial.whole.layout) / 6
    assert trial.error_db == pytest.approx(solved(bench), abs=3)


@pytest.mark.parametrize("kind", ["lens", "zone-plate", "vortex", "pinhole", "diffuser"])
def test_under_read_noise_the_plan_is_what_the_solver_gets(kind):
    noisy = LENS.replace({"window.kind": kind, "noise.read_noise": 10, "noise.photons": 3e4})
    assert plan(noisy).error_db == pytest.approx(solved(noisy), abs=3)


def test_the_figures_of_the_grid_and_their_json():
    found, dataset = plan(LASER), simulate(LASER)
    assert (found.frames, found.window, found.window) == dataset.intensities.shape
    assert found.overlap == pytest.approx(1 - 50e-6 / found.probe_diameter_m)
    assert found.photons == pytest.approx(1e6, rel=1e-3)
    assert found.incident == pytest.approx(
        1e6 * dataset.instrument.diagonal.sum() / dataset.truth.clean.sum(), rel=1e-3
    )
    assert json.loads(json.dumps(found.as_json(), allow_nan=False))["binning"] == 11


def test_discs_that_only_touch_do_not_overlap():
    discs = {
        "window": {"kind": "pinhole", "size": 16, "diameter": 0.25, "spread": 0},
        "scan": {"kind": "stride", "stride": 4},
    }
    found = plan(LENS.replace(discs))
    assert found.overlap < 0.05
    assert "Use steps of" in found.warnings[-1]


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({"specimen.kind": "siemens-star", "noise.photons": 1e7}, "aperture"),
        ({"specimen.kind": "siemens-star", "noise.photons": 30}, "dose"),
        ({"specimen.scale": 2.5, "specimen.phase_range": 0.3, "noise.photons": 1e6}, "specimen"),
    ],
)
def test_what_limits_the_resolution(changes, limit):
    found = plan(LENS.replace(changes))
    assert found.limited_by == limit
    assert (found.resolution_m == found.sample_m) == (limit == "aperture")


def test_a_thick_and_a_dark_specimen_are_warned_of():
    star = LENS.replace({"specimen.kind": "siemens-star", "solvers.0.iterations": 3})
    thin, thick = (plan(star.replace({"faults.thickness": each})) for each in (2, 20))
    assert thin.depth_of_field_m == pytest.approx(5.2 * thin.sample_m**2 / 633e-9)
    assert [any("depth of field" in text for text in each.warnings) for each in (thin, thick)] == [
        False,
        True,
    ]
    dark = LENS.replace({"specimen": {"kind": "array", "values": np.full((20, 20), math.sqrt(0.1))}})
    assert "passes 10 %" in plan(dark).warnings[-1]
    assert "passes" not in str(plan(dark.replace({"noise.incident": 1e5})).warnings)


def test_advice_and_the_optimiser_keep_to_the_limits_of_the_workshop():
    limits, bench = MaskSearch(pitch_um=30, distance_mm=2, levels=2, index=1.5, steps=20), LASER
    before = plan(bench)
    diffuser = next(
        each for each in advice(bench, simulate(bench), before, (), limits) if "aperture" in each.text
    )
    best = bench.replace(best_mask(bench, limits, lambda _: None))
    for window in (bench.replace(diffuser.fix.changes).window, best.window):
        assert (window.mask_pitch_um, window.mask_distance_mm, set(window.mask.values.flat)) == (
            30,
            2,
            {0, 0.5},
        )
    assert solved(best) < before.error_db - 1


def test_a_figure_of_the_plan_is_a_sweeps_result_and_an_optimisers_goal():
    few = LASER.replace({"specimen.width_um": 60, "detector.camera": 256, "solvers.0.iterations": 2})
    sweep = PredictedSweep(few, [Axis(key="geometry.distance_m", values=(0.04, 0.08))])
    for found in sweep.predictions():
        sweep.add(found)
    label, sizes = sweep.values("sample")
    assert (label, sizes) == ("predicted sample size (µm)", pytest.approx([15.2, 30.4], rel=0.02))
    nearer = best_fields(few, ["geometry.distance_m"], lambda _: None, 6, goal="sample")
    assert nearer["geometry.distance_m"] < 0.04


def test_a_tolerance_costs_3_db_and_is_wider_once_fitted():
    ignored, fitted = (tolerance_of(LENS, "flux", fit).size for fit in (False, True))
    assert solved(LENS.replace({"faults.flux": ignored})) - solved(LENS) == pytest.approx(3, abs=1.2)
    assert fitted > 2 * ignored


def test_tolerances_come_from_the_workers_and_say_where_a_flaw_has_no_meaning():
    found = Tolerances(
        design(
            window="random-masks", specimen__size=128, solvers=[{"kind": "blockpr-plus", "iterations": 3}]
        ),
        ["flux", "blur"],
    )
    with open_workers(1) as workers:
        for each in found.searches(workers):
            found.add(each)
    assert found.ignored["flux"] > 0
    assert found.rows()[1] == ("Detector blur", "–", "–")
    with pytest.raises(InputError, match="Did you mean"):
        Tolerances(LENS, ["blurr"])


def test_a_measured_scan_becomes_a_design_with_its_dose_probe_and_flaws():
    real = simulate(LENS.replace({"faults.flux": 0.1}))
    scan = Measured(
        frames=Frozen(np.round(real.intensities / real.truth.noise.photon)),
        positions=Frozen(real.instrument.positions),
        probe=Frozen(real.instrument.window),
        sample_m=real.sample_m,
        wavelength_m=633e-9,
    )
    result = run(Experiment(measured=scan, solvers=[{"kind": "blockpr-plus", "fit": "flux"}]))
    made = design_of(result.experiment, result.dataset, result.outcomes[0])
    assert (made.noise.photons, made.faults.flux) == pytest.approx((1e5, 0.1), rel=0.2)
    found, original = plan(made), plan(LENS)
    assert (found.sample_m, found.probe_diameter_m) == pytest.approx(
        (original.sample_m, original.probe_diameter_m), rel=0.05
    )
    assert plan(made.replace({"noise.photons": 1e4})).error_db > found.error_db + 5
    with pytest.raises(InputError, match="Make a design"):
        plan(result.experiment)
