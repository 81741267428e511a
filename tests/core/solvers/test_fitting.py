"""An instrument that calibrates itself, on scans that the package's own model did not make."""

import re

import numpy as np
import pytest
from scipy import fft, ndimage

from benchmarks import suite
from benchmarks.flawed import FLAWS, flawed, thick
from benchmarks.instruments import solved
from ptychobench.core import Experiment, InputError, Instrument, NotApplicableError, reconstruct, run
from ptychobench.core.optics.block import Scale
from ptychobench.core.solvers.fitting import leap, raster, smoothness

pytestmark = pytest.mark.slow
SMALL = {"size": 72, "width": 24}


@pytest.mark.parametrize("seed", [200, 201])
def test_a_perfect_instrument_gets_no_block(seed):
    scan = flawed(seed, (), **SMALL)
    found, plain = solved(scan), solved(scan, fit="none")
    assert (found.step.fitted, found.step.warning, found.step.notes) == ({}, None, ())
    assert found.step.misfit == pytest.approx(1, abs=0.05)
    np.testing.assert_array_equal(found.step.estimate, plain.step.estimate)


@pytest.mark.parametrize("name", FLAWS)
def test_a_single_flaw_is_named_measured_and_fitted(name):
    found = solved(flawed(210 + FLAWS.index(name), (name,), **SMALL))
    assert found.names_the_flaws
    assert found.size_error < 0.2
    assert found.excess_db < 3
    assert found.step.warning is None
    assert found.step.diagnosis[0].name == name
    model = found.step.instrument.measure(found.step.estimate)
    assert np.mean((model - found.scan.counts) ** 2 / (model + 1)) < 1.05


def test_three_flaws_are_ranked_by_their_gain():
    found = solved(flawed(220, ("positions", "flux", "blur"), **SMALL))
    assert found.names_the_flaws
    assert found.excess_db < 3
    gains = [flaw.misfit_without for flaw in found.step.diagnosis[:3]]
    assert gains == sorted(gains, reverse=True)
    assert "the misfit fell from" in found.step.diagnosis[0].sentence
    assert " nm RMS" in next(flaw.sentence for flaw in found.step.diagnosis if flaw.name == "positions")


def test_a_block_can_be_switched_off_and_what_is_ruled_out_is_not_sought():
    scan = flawed(221, ("flux", "pointing"), **SMALL)
    both = reconstruct(scan.told, scan.counts, "blockpr-plus", fit=["flux", "pointing"])
    one = reconstruct(scan.told, scan.counts, "blockpr-plus", fit=["pointing"], start=both)
    assert (set(both.fitted), set(one.fitted)) == ({"flux", "pointing"}, {"pointing"})
    assert both.misfit < 1.05 < 1.5 < one.misfit
    assert "Fit on auto" in one.warning
    steady = reconstruct(
        scan.told.but(never_fit=("flux", "modes", "thickness")),
        scan.counts,
        "blockpr-plus",
        start=one,
        iterations=4,
    )
    assert "flux" not in steady.fitted


def test_what_no_block_explains_is_placed():
    scan = flawed(222, (), **SMALL)
    counts = scan.counts.copy()
    counts[[17, 40]] = counts[[17, 40], ::-1]
    only_flux = scan.told.but(never_fit=(*(name for name in FLAWS if name != "flux"), "thickness"))
    warning = reconstruct(only_flux, counts, "blockpr-plus").warning
    assert "times what the noise explains" in warning
    assert "17, 40" in warning or "40, 17" in warning


@pytest.mark.parametrize(
    ("changes", "name", "size"),
    [
        ({"faults.flux": 0.2, "specimen": {"kind": "smooth", "size": 256}, "window.size": 12}, "flux", 0.2),
        ({"faults.position_error": 1.5, "faults.dead_pixels": 0.05}, "positions", 1.5 / 3**0.5),
        ({"faults.blur": 0.7, "detector.propagation": "near-field"}, "blur", 0.7),
        (
            {
                "faults.background": 0.1,
                "window": {"kind": "random-masks", "size": 6},
                "scan": "every",
                "specimen": {"kind": "smooth", "size": 128},
            },
            "background",
            0.1 / 1.1,
        ),
        ({"faults.saturation": 0.3, "faults.flag_bad": False}, "clipping", None),
    ],
)
def test_simulated_faults_on_lines_masks_and_in_the_near_field(changes, name, size):
    design = Experiment(
        specimen={"kind": "smooth", "ndim": 2, "size": 48, "scale": 1.2},
        window={"kind": "defocused", "size": 16},
        scan={"kind": "fermat", "spacing": 3.0},
        detector={"precision": "single"},
        noise={"kind": "poisson", "photons": 1e6},
        solvers=[{"kind": "blockpr-plus", "fit": "none"}, {"kind": "blockpr-plus", "fit": "auto"}],
    )
    if "ndim" not in changes.get("specimen", {"ndim": 2}):
        design = design.replace({"scan": "every", "window.kind": "exponential"})
    result = run(design.replace(changes), curves=False)
    plain, found = result
    assert found.diagnosis[0].name == name
    assert found.error_db < plain.error_db - 6
    if size:
        assert found.fitted[name] == pytest.approx(size, rel=0.2)
        assert result.dataset.truth.flaws[0].size == pytest.approx(size, rel=0.1)


def scanned(x, positions, photons, tilts=None, width=24):
    """Counts under a defocused probe, and an instrument with a guess of it."""
    rng = np.random.default_rng(0)
    probe = suite.probe("defocused", width, rng)
    probe *= photons**0.5 / np.linalg.norm(probe) / width
    waves = np.array([probe * x[top : top + width, left : left + width] for top, left in positions])
    if tilts is not None:
        waves *= np.exp(2j * np.pi * np.tensordot(tilts, np.indices(probe.shape), 1) / width)
    told = Instrument.from_window(x.shape, suite.probe("defocused", width, rng, 0.8), positions, width, False)
    return told.as_guess(), rng.poisson(np.abs(fft.fft2(waves)) ** 2).astype(np.float32)


def error_db(estimate, x, told):
    return suite.Problem((), x, told, told, None).error_db(estimate, blind=True)


def test_a_bandwidth_is_told_from_a_steady_blur():
    x, rng = suite.specimen("textured", 72, np.random.default_rng(1)), np.random.default_rng(2)
    positions, probe = suite.scan("fermat", 48, 3.5, rng), 30 * suite.probe("zone-plate", 24, rng)
    waves = np.array([probe * x[top : top + 24, left : left + 24] for top, left in positions])
    zooms = 1 + 0.06 * np.linspace(-1.5, 1.5, 7)  # of deviation 0.06
    matrices = (
        np.exp(-2j * np.pi * np.outer(fft.fftfreq(24) * zoom, np.arange(24))) * zoom**0.5 for zoom in zooms
    )
    mean = np.mean([np.abs(each @ waves @ each.T) ** 2 for each in matrices], axis=0)
    counts = rng.poisson(mean * (1e6 * len(mean) / mean.sum())).astype(np.float32)
    told = Instrument.from_window(x.shape, probe, positions, 24, False).as_guess()
    only_blur = told.but(never_fit=(*(name for name in FLAWS if name != "blur"), "thickness"))
    (flaw,) = reconstruct(only_blur, counts, "blockpr-plus", fit="auto").diagnosis
    assert float(re.search(r"bandwidth of (\S+) %", flaw.sentence)[1]) == pytest.approx(6, rel=0.25)


def test_a_specimen_that_shakes_in_some_near_field_exposures():
    rng = np.random.default_rng(3)
    x, positions = suite.specimen("textured", 64, rng), suite.scan("fermat", 28, 3.5, rng) + 2
    probe = 100 * np.exp(3j * suite.blobs(32, 2, rng))
    fresnel = np.exp(-6j * np.pi * np.add.outer(*[fft.fftfreq(32) ** 2] * 2))

    def frame(top, left, shake):
        moved = (fft.ifft2(ndimage.fourier_shift(fft.fft2(x), (0, move))) for move in (-shake, shake))
        waves = [probe * each[top : top + 32, left : left + 32] for each in moved]
        return np.mean(np.abs(fft.ifft2(fft.fft2(waves) * fresnel)) ** 2, axis=0)

    shakes = np.zeros(len(positions))
    shakes[[5, 20, 33]] = 0.3, 0.5, 0.3
    counts = rng.poisson([frame(*place, shake) for place, shake in zip(positions, shakes, strict=True)])
    told = Instrument.from_near_field(x.shape, probe, 6.0, positions)
    step = reconstruct(told, counts.astype(np.float32), "blockpr-plus", fit="blur")
    assert "in frame 20" in step.diagnosis[0].sentence
    found = step.diagnosis[0].picture.values[:, 0]
    assert set(np.argsort(-found)[:3]) == {5, 20, 33}
    assert found[20] == pytest.approx(0.5, rel=0.2)


def test_a_prior_s_smoothing_is_not_taken_for_a_misfit():
    x = suite.specimen("textured", 72, np.random.default_rng(1))
    told, counts = scanned(x, suite.scan("fermat", 48, 5, np.random.default_rng(0)), 5e3)
    step = reconstruct(told, counts, "blockpr-plus", fit="auto")
    assert (step.notes, step.warning) == ((smoothness.NOTE,), None)


@pytest.mark.parametrize(("contrast", "vague"), [(1.0, False), (0.002, True)])
def test_a_scan_s_scale_is_vague_only_where_the_specimen_cannot_tell_it(contrast, vague):
    x = 1 + contrast * (suite.specimen("textured", 72, np.random.default_rng(1)) - 1)
    told, counts = scanned(x, suite.scan("fermat", 42, 4, np.random.default_rng(0)) + 3, 1e5)
    step = reconstruct(told, counts, "blockpr-plus", fit="scan-distortion")
    assert (step.warning == leap.WARNING) == vague
    assert vague or step.fitted["scan-distortion"] < 0.05  # a third of a leap


def test_a_raster_s_stripes_are_taken_out_and_said():
    x = suite.specimen("textured", 72, np.random.default_rng(1))
    told, counts = scanned(x, suite.scan("raster", 48, 4, np.random.default_rng(0)), 1e7)
    plain, found = (reconstruct(told, counts, "blockpr-plus", fit=fit) for fit in ("none", "auto"))
    assert found.notes == (raster.NOTE,)
    assert found.residual == pytest.approx(plain.residual, rel=0.01)
    assert error_db(found.estimate, x, told) < min(-38, error_db(plain.estimate, x, told) - 3)


def test_few_counts_get_a_prior_and_a_note():
    x = np.exp(
        1.5j * ndimage.gaussian_filter(1.0 * (suite.blobs(64, 3, np.random.default_rng(2)) > 0.5), 0.7)
    )
    told, counts = scanned(x, suite.scan("jittered", 40, 2, np.random.default_rng(0)), 150)
    plain, found = (reconstruct(told, counts, "blockpr-plus", fit=fit) for fit in ("none", "auto"))
    assert smoothness.NOTE in found.notes
    assert error_db(found.estimate, x, told) < error_db(plain.estimate, x, told) - 1.5


@pytest.mark.parametrize("electrons", [True, False])
def test_descan_is_given_to_an_electron_beam_only(electrons):
    atoms = np.zeros((72, 72))
    atoms[tuple(np.random.default_rng(3).integers(26, 46, (2, 14)))] = 8
    x, positions = (
        np.exp(1j * ndimage.gaussian_filter(atoms, 1)),
        suite.scan("fermat", 48, 3, np.random.default_rng(0)),
    )
    told, counts = scanned(x, positions, 1e6, (positions - 24) * [0.02, 0.03])
    found = reconstruct(told.but(scale=Scale(electrons=electrons)), counts, "blockpr-plus", fit="auto")
    assert found.misfit < 1.05
    assert (error_db(found.estimate, x, told) < -30) == electrons
    assert any("descan" in flaw.sentence for flaw in found.diagnosis) == electrons


def test_a_thick_specimen_is_solved_in_slices_with_its_thickness():
    scan = thick(300, **SMALL)
    found = solved(scan, **scan.options)
    assert found.excess_db < 3
    assert found.size_error < 0.02
    assert found.step.slices.shape == (2, 72, 72)
    np.testing.assert_allclose(found.step.slices.prod(axis=0), found.step.estimate, rtol=1e-4)
    with pytest.raises(NotApplicableError, match="thick specimen"):
        reconstruct(scan.told, scan.counts, "rpie", start=found.step)


def test_with_no_options_a_thick_specimen_is_named_and_a_thin_one_is_not():
    step = solved(thick(301, **SMALL)).step
    assert step.diagnosis[0].name == "thickness"
    assert "--slices 3 --thickness" in step.warning
    thin = solved(thick(301, thin=True, **SMALL)).step
    assert (thin.fitted, thin.warning, thin.slices) == ({}, None, None)


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("blockpr-plus", {"fit": "blurr"}, "Did you mean 'blur'"),
        ("blockpr-plus", {"fit": ["auto", "blur"]}, "no block called 'auto'"),
        ("blockpr-plus", {"fit": 3}, "names of blocks"),
        ("blockpr-plus", {"fit": "pupil"}, "cannot be fitted on this scan"),
        ("blockpr-plus", {"thickness": "2 µm"}, "needs slices"),
        ("blockpr-plus", {"slices": 2, "thickness": "2 µm"}, "needs the wavelength"),
        ("rpie", {"fit": "blur"}, "only modes and positions"),
    ],
)
def test_what_cannot_be_fitted_is_refused(solver, options, message):
    instrument = Instrument.from_window((32,), np.exp(-np.arange(8) / 4))
    with pytest.raises(InputError, match=message):
        reconstruct(instrument, instrument.measure(np.ones(32)), solver, **options)
