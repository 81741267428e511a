import numpy as np
import pytest
from reference import design, gaussian
from scipy import ndimage

from ptychobench.core import InputError, Instrument, run
from ptychobench.core.analysis.error import mean_db
from ptychobench.core.arrays import Frozen
from ptychobench.core.design.noise import Level
from ptychobench.core.design.windows import ArrayWindow, Exponential
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.studies.advice import advice, merged
from ptychobench.core.studies.dose import at_same_dose, dose_for_error, dose_for_resolution
from ptychobench.core.studies.field_search import best_fields, searchable
from ptychobench.core.studies.findings import diagnose, wide_probe_fix
from ptychobench.core.studies.mask_search import MaskSearch, best_mask, information
from ptychobench.core.studies.outlook import outlook_of
from ptychobench.core.studies.planning import plan_of
from ptychobench.core.studies.predicted_sweep import PredictedSweep
from ptychobench.core.studies.rating import rate, reconstruct_afresh
from ptychobench.core.studies.sweep import Axis


def weak(size):
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(size, size)), 1.2, mode="wrap")
    return {"kind": "array", "values": Frozen(np.exp(0.1j * grain / grain.std()))}


LENS = design(
    specimen=weak(32),
    window={"kind": "lens", "size": 16},
    scan={"kind": "fermat", "spacing": 2.5},
    detector__size=16,
    noise={"kind": "poisson", "photons": 3e4, "read_noise": 3},
)


STAR = {"kind": "siemens-star", "ndim": 2, "size": 32}
SMOOTHED = {"kind": "blockpr-plus", "denoise": True}


def outlook(experiment):
    return outlook_of(simulate(experiment))


def advised(experiment, known=()):
    return advice(experiment, simulate(experiment), plan_of(experiment), known)


def solved(experiment):
    return run(experiment.replace({"solvers": [SMOOTHED]}), curves=False).outcomes[0].error_db


def quietly(_):
    pass


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"window": "gaussian"}, "This window is symmetric and d is even, so 4 components are not measured."),
        ({"window": "box"}, "δ shares a factor with d"),
        ({"specimen": "gap"}, "2 parts with unrelated phases"),
        ({"scan": "stride", "scan.stride": 12}, "gets no light"),
        ({"scan": "fermat", "scan.spacing": 5}, "measurements for each sample"),
        ({"detector.size": 6}, "do not resolve its speckle"),
        ({"faults.probe_error": 0.2, "solvers": "blockpr"}, "none of these solvers can refine it"),
    ],
)
def test_each_finding_is_fixed_by_its_button(changes, words):
    def found(experiment):
        return [each for each in diagnose(experiment, simulate(experiment)).findings if words in each.text]

    experiment = design().replace(changes)
    (finding,) = found(experiment)
    assert not found(experiment.replace(finding.fix.changes))


def test_only_designs_with_a_lift_have_its_figures():
    paper, lens = (diagnose(each, simulate(each)) for each in (design(), LENS))
    assert (paper.findings, paper.overlap, round(paper.condition, 1)) == ((), 0.875, 28.4)
    assert (lens.findings, lens.spectrum, np.isnan(lens.condition)) == ((), None, True)


@pytest.mark.slow
def test_a_wide_probe_is_offered_a_scan_that_suits_it():
    refused = design(specimen__ndim=2, specimen__size=24, window="lens")
    suited = refused.replace(wide_probe_fix(refused).changes | {"noise": "poisson"})
    assert outlook(suited).above_floor_db < 1.5
    assert (wide_probe_fix(suited), wide_probe_fix(design())) == (None, None)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"noise.read_noise": 0}, "Dose is the limit"),
        ({"noise.photons": 3e5}, "Detector noise is a limit"),
        (
            {"noise.photons": 3e6, "noise.read_noise": 30, "window.aperture": 0.1, "specimen": STAR},
            "The aperture is a limit",
        ),
        (
            {"noise.photons": 1e7, "noise.read_noise": 30, "window": {"kind": "hann", "size": 8}},
            "is symmetric",
        ),
        (
            {"noise.read_noise": 0, "noise.photons": 1e6, "scan.spacing": 7, "specimen": weak(24)},
            "Overlap is a limit",
        ),
    ],
)
@pytest.mark.slow
def test_a_limit_is_named_and_its_button_reaches_what_it_says(changes, words):
    experiment = LENS.replace(changes)
    finding = next(each for each in advised(experiment) if words in each.text)
    before, after = map(solved, (experiment, experiment.replace(finding.fix.changes)))
    assert finding.gain_db < before - after + 1.5  # more if the solver stalls on the weak design
    assert after == pytest.approx(plan_of(experiment).error_db - finding.gain_db, abs=1.5)


@pytest.mark.slow
def test_a_raster_with_an_unknown_probe_keeps_the_periodic_error_of_the_guess():
    raster = LENS.replace({"scan": "stride", "scan.stride": 4, "faults.probe_error": 0.3})
    raster = raster.replace({"noise": {"kind": "poisson", "photons": 1e8}, "detector.size": 24})
    (finding,) = (each for each in advised(raster) if "raster" in each.text)
    assert finding.gain_db > 20
    jittered = raster.replace(finding.fix.changes)
    assert not [each for each in advised(jittered) if "raster" in each.text]


@pytest.mark.slow
def test_where_the_bound_says_little_the_plan_has_what_the_solver_gets():
    experiment = design(specimen="smooth", window="hann")
    draws = (solved(experiment.replace({"noise.seed": seed})) for seed in range(8))  # they scatter
    assert plan_of(experiment).error_db == pytest.approx(mean_db(draws), abs=3)
    assert plan_of(experiment).error_db < outlook(experiment).error_db - 5


@pytest.mark.parametrize(
    "noise", ["gaussian", "read", {"kind": "poisson", "read_noise": 3}, {"kind": "poisson", "total": 1e5}]
)
@pytest.mark.slow
def test_the_dose_for_an_error_reaches_it(noise):
    experiment = design(noise=noise)
    needed = experiment.replace(dose_for_error(experiment, -25).fix.changes)
    assert mean_db(
        run(needed.replace({"noise.seed": seed, "solvers": [SMOOTHED]})).outcomes[0].error_db
        for seed in range(16)
    ) == pytest.approx(-25, abs=1.5)


@pytest.mark.slow
def test_the_resolution_is_where_a_reconstruction_drowns_and_its_dose_reaches_it():
    needed = LENS.replace(dose_for_resolution(LENS, 2.0).fix.changes)
    assert plan_of(needed).resolution == pytest.approx(2, abs=0.1)
    counting = LENS.replace({"noise.read_noise": 0, "window": {"kind": "diffuser", "size": 16}})
    result, edge = run(counting.replace({"solvers": "blockpr-plus"})), 0.5 / plan_of(counting).resolution
    truth, estimate = result.dataset.truth.specimen, result["blockpr-plus"].aligned
    ring = abs(np.hypot(*np.meshgrid(*[np.fft.fftfreq(32)] * 2)) - edge) < 0.02
    signal, noise = (np.mean(abs(np.fft.fft2(x)[ring]) ** 2) for x in (truth, estimate - truth))
    assert 10 * np.log10(signal / noise) == pytest.approx(0, abs=2.5)
    with pytest.raises(InputError, match="between 1 sample"):
        dose_for_resolution(LENS, 0.5)


def test_another_scan_keeps_the_dose():
    before = simulate(LENS)
    after = simulate(LENS.replace(at_same_dose(LENS, {"scan.spacing": 4})))
    photons = [each.truth.clean.sum() / each.truth.noise.photon for each in (before, after)]
    assert photons[1] == pytest.approx(photons[0], rel=1e-3)


@pytest.mark.slow
def test_windows_are_rated_at_equal_energy():
    experiment = design()
    dataset = simulate(experiment)
    brighter = rate(ArrayWindow(values=Frozen(100 * dataset.instrument.window)), experiment)
    assert brighter.plan.error_db == pytest.approx(plan_of(experiment).error_db, abs=0.01)
    wider, (sigma, _) = rate(Exponential(size=16), experiment), dataset.truth.noise
    window = Exponential(size=16).build((64,))
    instrument = Instrument.from_window(
        (64,), window * np.sqrt(15 / 31) * np.linalg.norm(dataset.instrument.window) / np.linalg.norm(window)
    )
    assert wider.plan.error_db == pytest.approx(
        instrument.cramer_rao_db(dataset.truth.specimen, sigma), abs=1
    )
    assert wider.spectrum.condition == pytest.approx(116.3723)


@pytest.mark.parametrize("near", [False, True])
def test_the_gradient_in_the_window_matches_finite_differences(near):
    def value(window):
        make = (
            Instrument.from_near_field((9, 9), window, 3.0)
            if near
            else Instrument.from_window((9, 9), window)
        )
        return information(
            make, np.arange(0, 81, 4), gaussian((9, 9), 1), gaussian((9, 9), 2), Level(2, 1), None
        )

    window, step = gaussian((4, 4)), 1e-6 * gaussian((4, 4), 3)
    change = (value(window + step)[0] - value(window - step)[0]) / 2
    assert np.vdot(value(window)[1], step).real == pytest.approx(change, rel=1e-5)


@pytest.mark.slow
def test_a_free_mask_on_a_flat_disc_nears_the_floor_and_beats_ten_diffusers():
    disc = {"kind": "pinhole", "spread": 0}
    experiment = LENS.replace({"specimen": weak(64), "window": disc, "scan": {"kind": "stride", "stride": 4}})
    experiment = experiment.replace({"detector.size": 32, "noise.photons": 1e5})
    masked = experiment.replace(best_mask(experiment, MaskSearch(steps=80), quietly))
    found = outlook(masked)
    diffusers = (
        experiment.replace({"window": {"kind": "diffuser", "grain": 0, "seed": seed}}) for seed in range(10)
    )
    assert found.error_db <= min(outlook(each).error_db for each in diffusers)
    assert found.above_floor_db <= 1.5
    result = reconstruct_afresh(masked)
    assert result.error_db == pytest.approx(result.predicted_db, abs=0.5)
    assert result.error_db < found.error_db + 0.5


@pytest.mark.parametrize("plane", ["specimen", "pupil"])
@pytest.mark.slow
def test_a_mask_can_be_made(plane):
    focused = LENS.replace({"window.defocus": 0, "window.aperture": 0.25})
    search = MaskSearch(plane=plane, feature=2, levels=4, steps=30)
    changes = best_mask(focused, search, quietly)
    turns = changes["window.mask"].values
    assert set(turns.ravel()) <= {0, 0.25, 0.5, 0.75}
    for axis in (0, 1):
        edges = np.flatnonzero(np.diff(turns, axis=axis).any(axis=1 - axis)) + 1
        assert np.diff([0, *edges, len(turns)]).min() >= 2
    assert outlook(focused.replace(changes)).error_db < outlook(focused).error_db - 1


@pytest.mark.slow
def test_ticked_fields_end_no_worse_than_a_grid_at_the_same_dose():
    line = design(window={"kind": "lens", "size": 16}, scan="stride", noise=LENS.noise, noise__photons=3e3)
    keys = ["window.aperture", "scan.stride"]
    chosen = line.replace(best_fields(line, keys, quietly))
    found = simulate(chosen)
    grid = [
        dict(zip(keys, (aperture, stride), strict=True))
        for aperture in (0.1, 0.3, 0.5)
        for stride in (1, 2, 3)
    ]
    best = min(plan_of(line.replace(at_same_dose(line, each))).error_db for each in grid)
    assert plan_of(chosen).error_db <= best + 0.3
    assert found.truth.clean.sum() / found.truth.noise.photon == pytest.approx(32 * 3e3, rel=1e-3)
    assert not {"noise.photons", "window.mask", "detector.spread"} & searchable(line).keys()


@pytest.mark.slow
def test_a_predicted_sweep_needs_no_solver():
    axes = [Axis(key="noise.snr", values=(40, 20)), Axis(key="window.size", values=(8, 99))]
    sweep = PredictedSweep(design(solvers=[]), axes)
    for found in sweep.predictions():
        sweep.add(found)
    bounds = [simulate(design(noise__snr=snr)).bound().db for snr in (20, 40)]
    assert sweep.chart().series[0].y == pytest.approx(bounds, abs=1)
    assert sweep.heat_map().invalid.tolist() == [[False, False], [True, True]]


@pytest.mark.slow
def test_a_warning_gets_the_gain_of_its_fix():
    experiment = design(window="hann")
    warnings = list(diagnose(experiment, simulate(experiment)).findings)
    first, *_ = merged(warnings, list(advised(experiment, warnings)))
    before, after = (plan_of(each).error_db for each in (experiment, experiment.replace(first.fix.changes)))
    assert "symmetric" in first.text
    assert first.gain_db == pytest.approx(before - after, abs=1.5)
