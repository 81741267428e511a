import numpy as np
import pytest
from reference import gaussian, paper_window

from ptychobench.core import Instrument
from ptychobench.core.optics.prediction import predict


def dense_bound(instrument, x, variance, scored, valid=1):
    """From finite differences of the intensities alone: the covariance of the best estimate's error."""
    moves = np.concatenate([np.eye(x.size), 1j * np.eye(x.size)]).reshape(-1, *x.shape) * 1e-3
    rows = np.array([(instrument.measure(x + h) - instrument.measure(x - h)).ravel() / 2e-3 for h in moves])
    covariance = np.linalg.pinv(rows * np.ravel(valid / variance) @ rows.T, 1e-12, hermitian=True)
    keep = np.tile(scored.ravel(), 2)
    null = np.concatenate([-x.imag.ravel(), x.real.ravel()]) * keep
    fit = np.diag(keep) - np.outer(null, null) / (null @ null)
    return fit @ covariance @ fit.T


def in_db(covariance, x, scored):
    return 10 * np.log10(np.trace(covariance) / np.sum(abs(x[scored]) ** 2))


def lens(size):
    f = np.hypot(*np.meshgrid(*[np.fft.fftfreq(size)] * 2))
    return np.fft.fftshift(np.fft.ifft2((f < 0.3) * np.exp(-20j * f**2)))


def textured(shape):
    rng = np.random.default_rng(3)
    return rng.uniform(0.5, 1, shape) * np.exp(0.5j * rng.normal(size=shape))


between = np.random.default_rng(0).uniform(0, 8, (80, 2))
line = Instrument.from_window((64,), paper_window(6))
DESIGNS = {
    "line": line,
    "line with edges": Instrument.from_window((48,), paper_window(6), periodic=False),
    "lens": Instrument.from_window((16, 16), lens(8), np.indices((8, 8)).reshape(2, -1).T * 2, 8),
    "between samples": Instrument.from_window((16, 16), lens(8), 2 * between, 8),
    "plane with edges": Instrument.from_window((16, 16), lens(8), between.round(), 8, periodic=False),
    "near field": Instrument.from_near_field((14, 14), np.exp(2j * gaussian((8, 8)).real), 6.0),
    "masks": Instrument.from_masks((40,), gaussian((12, 4))),
    "codes": Instrument.from_codes(gaussian((6, 48))),
    "two modes": line.changed(np.stack([line.window, 0.4 * line.window * np.linspace(-1, 1, 6)])),
}


@pytest.mark.parametrize(("read_noise", "within"), [(0, 1.5), (3, 4)])
@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.slow
def test_the_prediction_is_near_the_bound(name, read_noise, within):
    instrument = DESIGNS[name]
    x = textured(instrument.shape)
    clean = instrument.measure(x)
    photon = clean.mean() / 100
    guess = predict(instrument, x, read_noise * photon, photon)
    bound = dense_bound(instrument, x, (read_noise * photon) ** 2 + photon * clean, guess.scored)
    assert guess.error_db == pytest.approx(in_db(bound, x, guess.scored), abs=within)
    assert guess.floor_db == pytest.approx(10 * np.log10(guess.scored.sum() / (100 * clean.size)))
    assert guess.floor_db < in_db(bound, x, guess.scored)


def test_the_spectra_are_those_of_the_best_estimates_error():
    instrument, x = Instrument.from_window((16, 16), lens(8), None, 8), np.exp(0.1j * gaussian((16, 16)).real)
    clean = instrument.measure(x)
    guess = predict(instrument, x, 0.01, 0.001)
    covariance = dense_bound(instrument, x, 0.01**2 + 0.001 * clean, guess.scored)
    fourier = np.kron(*[np.fft.fft(np.eye(16), norm="ortho")] * 2)
    for turn, spectrum in ((x, guess.magnitude_variance), (1j * x, guess.phase_variance)):
        rows = np.hstack([fourier * turn.real.ravel(), fourier * turn.imag.ravel()])
        exact = np.einsum("fj,fj->f", rows @ covariance, rows.conj()).real
        ratio = 10 * np.log10(spectrum.ravel()[1:] / exact[1:])
        assert abs(ratio.mean()) < 0.5
        assert ratio.std() < 1 < np.std(10 * np.log10(exact[1:]))


def test_a_beam_stop_costs_what_the_bound_says():
    x, valid = textured((64,)), np.arange(11)[None] > 0
    guess = predict(line, x, 0.01, 0, valid=valid)
    variance = np.full(line.data_shape, 1e-4)
    assert guess.error_db == pytest.approx(
        in_db(dense_bound(line, x, variance, guess.scored, valid), x, guess.scored), abs=1.5
    )
    assert guess.error_db > predict(line, x, 0.01, 0).error_db + 1


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_neither_units_nor_precision_matter(scale):
    x = textured((64,))
    other = predict(line.changed(line.probe * scale), (x * scale).astype(np.complex64), 0, 1e-3 * scale**4)
    assert other.error_db == pytest.approx(predict(line, x, 0, 1e-3).error_db, abs=0.05)


def test_the_ends_of_the_range():
    x = textured((64,))
    assert predict(line, x, 0, 0).error_db == -np.inf
    too_few = Instrument.from_window((64,), paper_window(8), np.arange(0, 64, 8), 8)
    assert predict(too_few, x, 0, 1e-3).error_db == np.inf
    no_overlap = Instrument.from_window((64,), paper_window(8), np.arange(0, 64, 8), 32)
    assert predict(no_overlap, x, 0, 1e-6).error_db == np.inf
    two_halves = Instrument.from_window((64,), paper_window(8), np.r_[0:25, 32:57])
    assert predict(two_halves, x, 0, 1e-6).error_db == np.inf
    assert predict(two_halves.changed(positions=np.r_[0:26, 32:57]), x, 0, 1e-6).error_db < -20


@pytest.mark.slow
def test_a_specimen_of_many_windows_pools_its_frequencies():
    instrument, x = Instrument.from_window((48, 48), lens(8), None, 8), textured((48, 48))
    guess = instrument.predict(x, 0, 0.001)
    assert guess.error_db == pytest.approx(instrument.cramer_rao_db(x, 0, 0.001), abs=0.5)
    by_spectra = np.mean(guess.magnitude_variance + guess.phase_variance) / np.mean(abs(x) ** 2)
    assert 10 * np.log10(by_spectra) == pytest.approx(guess.error_db, abs=1.5)
