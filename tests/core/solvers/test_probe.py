"""Solvers on a small beamline, with its faults."""

import numpy as np
import pytest
from reference import design, errors, solve

from ptychobench.core import Instrument, iterate, reconstruct
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.formats.presets import load_preset

BEAMLINE = design(
    specimen={"kind": "smooth", "ndim": 2, "size": 64, "scale": 1.5},
    window={"kind": "defocused", "size": 24},
    scan={"kind": "jitter", "stride": 3},
    detector={"size": 24, "precision": "single"},
    noise="none",
    solvers=["rpie"],
)


@pytest.mark.parametrize("solver", ["epie", "rpie", "raar"])
@pytest.mark.slow
def test_known_and_unknown_probes(solver):
    known = BEAMLINE.replace({"solvers": [{"kind": solver, "iterations": 150}]})
    unknown = known.replace({"faults.probe_error": 0.3})
    assert errors(known)[0] < -40
    assert errors(unknown)[0] < -30
    assert errors(unknown.replace({"solvers.0.probe": "fixed"}))[0] > -25


def test_a_batch_of_one_is_the_published_update():
    """Maiden, Johnson and Li, equation 18."""
    rng = np.random.default_rng(0)
    probe, x = rng.standard_normal((2, 6, 6)) + 1j * rng.standard_normal((2, 6, 6))
    instrument = Instrument.from_window((6, 6), probe, [[0, 0]], 6)
    b = instrument.measure(x)
    first, second = iterate(instrument, b, "rpie", iterations=2, step=1, alpha=0.2, batch=1)
    wave, light = probe * first.estimate, np.abs(probe) ** 2
    change = np.fft.ifft2(np.sqrt(b[0]) * np.exp(1j * np.angle(np.fft.fft2(wave)))) - wave
    np.testing.assert_allclose(
        second.estimate, first.estimate + probe.conj() * change / (0.8 * light + 0.2 * light.max())
    )


def test_momentum_speeds_a_slow_solver_up():
    plain, fast = errors(
        BEAMLINE.replace({"solvers": [{"kind": "epie", "iterations": 30, "momentum": m} for m in (0, 0.7)]})
    )
    assert fast < plain - 3


@pytest.mark.slow
def test_modes_explain_partial_coherence():
    blurred = BEAMLINE.replace(
        {"faults.incoherence": 0.3, "solvers": ["rpie", {"kind": "rpie", "modes": 3, "iterations": 100}]}
    )
    one, three = solve(blurred)
    assert three.probe.shape == (3, 24, 24)
    assert three.last("residual") < one.last("residual") / 10
    assert three.last("error_db") < one.last("error_db") - 6


@pytest.mark.slow
def test_position_errors_of_two_samples_are_corrected():
    experiment = load_preset("position-errors")
    dataset = simulate(experiment)
    true, found = dataset.truth.instrument.positions, solve(experiment, dataset)[1].positions
    assert np.abs(true - dataset.instrument.positions).max() > 1.9
    left = found - true - (found - true).mean(axis=0)
    assert np.sqrt(np.mean((left**2).sum(axis=1))) <= 0.3


@pytest.mark.parametrize(
    "changes",
    [{"scan.fractional": True}, {"detector.propagation": "near-field", "window.kind": "random-phase"}],
    ids=str,
)
def test_sub_pixel_positions_and_the_near_field(changes):
    assert errors(BEAMLINE.replace({**changes, "solvers.0.iterations": 150}))[0] < -35


@pytest.mark.parametrize("fault", [{"dead_pixels": 0.1}, {"beam_stop": 1}, {"saturation": 0.5}], ids=str)
@pytest.mark.slow
def test_flagged_pixels_cost_little_and_unflagged_ones_much(fault):
    flagged, unflagged = (
        errors(BEAMLINE.replace({"faults": {**fault, "flag_bad": flag}}))[0] for flag in (True, False)
    )
    assert flagged < min(-30, unflagged - 6)


@pytest.mark.parametrize("power", [1e-9, 1e9])
@pytest.mark.parametrize("solver", ["rpie", "raar"])
def test_a_probe_whose_power_is_far_from_the_data(solver, power):
    dataset = simulate(BEAMLINE)
    instrument = dataset.instrument.changed(power * dataset.instrument.probe)
    assert reconstruct(instrument, dataset.intensities, solver, probe="refine", iterations=60).residual < 1e-3


@pytest.mark.parametrize("solver", ["epie", "rpie", "raar"])
def test_a_fixed_probe_does_not_change(solver):
    dataset = simulate(BEAMLINE.replace({"faults.probe_error": 0.3}))
    before = dataset.instrument.window.copy()
    assert (
        reconstruct(dataset.instrument, dataset.intensities, solver, probe="fixed", iterations=3).probe
        is None
    )
    np.testing.assert_array_equal(dataset.instrument.window, before)
