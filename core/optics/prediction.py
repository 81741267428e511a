"""The error to expect of the best estimate, from a few passes over the data and without reconstructing.

With J the Jacobian of the intensities in units of their noise, Jᵀη for white η has the Fisher matrix
F = JᵀJ as its covariance. Turned by the specimen's phase and divided by the root of the coverage, it is
nearly stationary. F is then nearly a 2×2 matrix in magnitude and phase at each spatial frequency: the
cross-spectrum of those draws. Its inverse is the variance there, and their sum stands for the Cramér–Rao
bound, trace F⁺. That is optimistic where the design is not stationary, above all at the rim of a scan, so a
few steps of conjugate gradients then measure by how much.
"""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ..arrays import Array, energy, random_stream, unit
from ..numerics.threads import computing
from .kernels.detector import project_on_slopes
from .operator import Operator

_DRAWS, STEPS = 16, 12
_SMALL = 2**18  # values of data. Smaller designs get more draws and steps, which there cost milliseconds
_LIT = 0.01  # of the usual illumination
_SIGNS = 1 - 2.0 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)  # for each random byte


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """What noise will do to the best unbiased estimate of a specimen x.

    Attributes
    ----------
    error_db : float
        The mean `error_db` to expect. It is infinite if the data are too few to fix the specimen.
    floor_db : float
        What no window beats with this much light: 10·log10(samples / photons) under photon noise.
    magnitude_variance, phase_variance : real ndarray of the specimen's shape
        The noise by spatial frequency, with zero frequency at index 0. An error dx is split into
        Re(dx·conj(x))/|x|, which changes the magnitude, and Im(dx·conj(x))/|x|, which is |x| times the change
        of phase. These are the expected |fftn(…, norm="ortho")|² of the two under the usual illumination, so
        the mean of each is the variance of a well-lit sample, in the units of |x|².
    variance : real ndarray of the specimen's shape
        The noise by sample, 0 where not scored.
    scored : bool ndarray of the specimen's shape
        The samples that count.

    Examples
    --------
    >>> instrument = Instrument.from_window((64,), np.exp(-np.arange(8) / 4))
    >>> guess = instrument.predict(np.exp(1j * np.arange(64) ** 2), sigma=0.01)
    >>> guess.floor_db < guess.error_db < -30, guess.phase_variance.shape
    (True, (64,))
    """

    error_db: float
    floor_db: float
    magnitude_variance: Array
    phase_variance: Array
    variance: Array
    scored: Array

    def __repr__(self) -> str:
        return f"Prediction(error_db={self.error_db:.1f}, floor_db={self.floor_db:.1f})"


def predict(
    operator: Operator,
    x: Array,
    sigma: float,
    photon: float,
    scored: Array | None = None,
    valid: Array | None = None,
    *,
    spectra_only: bool = False,
    steps: int = STEPS,
    seed: int = 0,
) -> Prediction:
    """For intensities I with a variance of sigma² + photon·I. It works in the precision of the complex `x`.

    `scored` is by default the samples with at least 1 % of the usual light. `valid` is (1 or shifts, pixels).
    Fewer `steps` of conjugate gradients, or none with `spectra_only`, leave `error_db` more optimistic at the
    rim of a scan.
    """
    coverage = _coverage(operator)
    scored = np.asarray(coverage >= _LIT if scored is None else scored)
    if sigma == 0 and photon == 0:
        return _uniform(0.0, -math.inf, scored)
    with computing():
        jacobian, samples = Jacobian(operator, x, sigma, photon, valid), int(scored.sum())
        floor = floor_db(samples, jacobian.intensity, jacobian.size, sigma, photon)
        unseen = not jacobian.intensity or not coverage[scored].all()
        if unseen or jacobian.rows < 2 * samples - 1 or not _connected(operator, scored):
            return _uniform(math.inf, floor, scored)
        rng, effort = random_stream(seed, "prediction"), min(max(_SMALL // jacobian.size, 1), 4)
        # The spectra change little from one frequency to the next if the specimen is many windows wide.
        wide = x.ndim == 2 and effort == 1 and min(x.shape) >= 6 * max(operator.layout.window)
        model = Stationary(jacobian, scored, rng, _DRAWS // 4 if wide else effort * _DRAWS, pooled=wide)
        variance = model.variance()
        if not spectra_only:
            probes = (
                1 if x.size > 2048 else min(max(_SMALL // jacobian.size, 1), 12)
            )  # few samples scatter more
            variance = _with_excess(variance, jacobian, model, probes, effort * steps, rng)
    error = 10 * math.log10(variance.sum() / energy(x.astype(complex) * scored))
    return Prediction(error, floor, model.magnitude, model.phase + model.drift, variance, scored)


def floor_db(samples: int, intensity: float, measurements: int, sigma: float, photon: float) -> float:
    """The error if all information were spread evenly over the samples. `intensity` is the sum of all.

    Each photon carries a fixed amount about magnitude and phase together, which gives samples / photons.
    Where the detector's noise is all there is, that of a pixel of mean brightness stands in for a photon's.
    """
    if not intensity:
        return math.inf
    return 10 * math.log10(samples * (photon or sigma**2 * measurements / intensity) / intensity)


class Jacobian:
    """J·dx = Σ Re(conj(g)·A·dx) over the modes, with the slope g = 2·A·x / deviation.

    An intensity I has the variance sigma² + photon·I. `valid` is (1 or shifts, pixels).
    """

    def __init__(
        self, operator: Operator, x: Array, sigma: float, photon: float, valid: Array | None = None
    ) -> None:
        self.x, self.coverage = x, _coverage(operator)
        # Specimen, probe and slopes are kept near 1, so that single precision cannot overflow.
        specimen_size, probe_size = float(np.abs(x).max()), float(np.abs(operator.probe).max())
        self._operator = operator.changed(operator.probe / probe_size)
        self._modes = [operator.changed(mode[None]) for mode in self._operator.probe]
        self._slopes = [mode.forward(x / specimen_size) for mode in self._modes]
        intensities = np.abs(self._slopes[0]) ** 2
        for fields in self._slopes[1:]:
            intensities += np.abs(fields) ** 2

        scale, self.size = (specimen_size * probe_size) ** 2, intensities.size
        self.intensity = scale * float(intensities.sum(dtype=float))  # of all pixels of all frames
        self.rows = self.size if valid is None else int(np.count_nonzero(valid)) * (self.size // valid.size)
        typical = (sigma**2 + photon * self.intensity / self.size) or 1.0
        self._gain = 2 * probe_size * math.sqrt(scale / typical)
        variance = intensities
        variance *= float(photon * scale / typical)
        variance += float(sigma**2 / typical) + 1e-30
        weight = np.reciprocal(np.sqrt(variance, out=variance), out=variance)
        if valid is not None:
            weight *= valid
        for fields in self._slopes:
            fields *= weight
        self._noise = np.empty((-(-self.size // 8), 8), x.dtype)

    def noise_gradient(self, rng: np.random.Generator) -> Array:
        """Jᵀη for random signs η."""
        bits = np.frombuffer(rng.bytes(len(self._noise)), np.uint8)
        fields = self._noise.reshape(-1)[: self.size].reshape(self._slopes[0].shape)
        gradient = np.zeros(self._operator.shape, complex)
        for mode, slopes in zip(self._modes, self._slopes, strict=True):
            _SIGNS.astype(fields.dtype).take(bits, axis=0, out=self._noise, mode="wrap")
            fields *= slopes
            gradient += mode.adjoint(fields)
        return gradient * self._gain

    def normal(self, change: Array) -> Array:
        """JᵀJ·change."""

        def project(fields: Array, frames: Array) -> None:
            if len(self._modes) == 1:
                project_on_slopes(fields, frames, self._slopes[0])
                return
            by_mode = fields.reshape(len(frames), len(self._modes), -1).swapaxes(0, 1)
            slopes = [each[frames[0] : frames[-1] + 1] for each in self._slopes]
            moved = sum(np.real(g.conj() * field) for g, field in zip(slopes, by_mode, strict=True))
            for g, field in zip(slopes, by_mode, strict=True):
                np.multiply(g, moved, out=field)

        size = float(np.abs(change).max()) or 1.0
        image, _ = self._operator.round_trip((change / size).astype(self._noise.dtype), project)
        return image.astype(complex) * (size * self._gain**2)


class Stationary:
    """F⁺ as two convolutions, fitted to draws whose covariance is F.

    One acts on magnitude and phase, weighted by the coverage. The other adds slow waves of phase,
    dx = i·x·exp(2πi·f·j). Those are nearly the global phase, and so are barely measured, but the first
    misses them where the magnitude or the coverage is uneven.

    With `pooled`, each frequency of a plane also uses the draws of its eight neighbours.
    """

    def __init__(
        self,
        jacobian: Jacobian,
        scored: Array,
        rng: np.random.Generator,
        draws: int = _DRAWS,
        pooled: bool = False,
    ) -> None:
        x, coverage = jacobian.x, jacobian.coverage
        self.x, self.scored = x.astype(complex), scored
        self._turn, self._samples = unit(self.x), int(scored.sum())
        self._size = np.abs(self.x) * math.sqrt(self._samples / energy(self.x * scored))
        least = min(_LIT / 100, coverage[scored].min())  # dimmer samples slow the conjugate gradients
        self._taper = (coverage > 0) / np.sqrt(np.maximum(coverage, least))
        a, d, waves = np.zeros(x.shape), np.zeros(x.shape), np.zeros(x.shape)
        b = np.zeros(x.shape, complex)
        for _ in range(draws):
            outward, around, wave = self._spectra(jacobian.noise_gradient(rng), self._taper * scored)
            a += np.abs(outward) ** 2
            b += outward * around.conj()
            d += np.abs(around) ** 2
            waves += np.abs(wave) ** 2
        terms = draws
        if pooled:
            a, b, d, terms = _with_neighbours(a), _with_neighbours(b), _with_neighbours(d), 9 * draws
        rounding = (a + d).mean() * 1e3 * np.finfo(x.dtype).eps ** 2 + 1e-12 * np.abs(b)
        a, d, waves = a + rounding, d + rounding, waves + rounding
        # The inverse of a sum of n complex outer products of size p has the mean 1/(n − p) of the true one.
        inverse = (terms - 2) * self._samples / (a * d - np.abs(b) ** 2)
        self.magnitude, self._cross, self.phase = d * inverse, -b * inverse, a * inverse
        self.drift = np.maximum((draws - 1) * self._samples / waves - self.phase, 0)
        self.magnitude.flat[0] = (terms - 2) * self._samples / a.flat[0]
        self._cross.flat[0] = self.phase.flat[0] = self.drift.flat[0] = 0  # the global phase is never scored

    def variance(self) -> Array:
        """The diagonal, magnitude and phase together."""
        local = (self.magnitude + self.phase).mean() * self._taper**2
        return (local + self.drift.mean() * self._size**2) * self.scored

    def apply(self, gradient: Array) -> Array:
        outward, around, wave = self._spectra(gradient, self._taper)
        magnitude = self.magnitude * outward + self._cross * around
        phase = self._cross.conj() * outward + self.phase * around
        local = np.fft.ifftn(magnitude + 1j * phase) * self._taper
        return self._turn * (local + 1j * self._size * np.fft.ifftn(self.drift * wave).real)

    def random_direction(self, rng: np.random.Generator) -> Array:
        """A z of random phases on the scored samples, less its share of the global phase."""
        z, null = np.exp(2j * np.pi * rng.random(self.x.shape)) * self.scored, 1j * self.x * self.scored
        return z - null * (np.vdot(null, z).real / energy(null))

    def _spectra(self, gradient: Array, taper: Array) -> list[Array]:
        turned = gradient * self._turn.conj()
        parts = np.real(turned) * taper, np.imag(turned) * taper, np.imag(turned) * self._size
        return [np.fft.fftn(part) for part in parts]


def _with_excess(
    variance: Array,
    jacobian: Jacobian,
    model: Stationary,
    probes: int,
    steps: int,
    rng: np.random.Generator,
) -> Array:
    """`variance`, raised by the ratio of zᵀF⁺z to the model's figure for it, for random z.

    Both have their trace as their mean. Conjugate gradients approach zᵀF⁺z from below. If they are still
    rising when the steps run out, the rise of the later half is counted twice.
    """
    measured = modelled = 0.0
    for _ in range(probes):
        residual: Array = model.random_direction(rng)
        direction = model.apply(residual)
        modelled += (product := float(np.vdot(residual, direction).real))
        gains = []
        for _ in range(steps):
            image = jacobian.normal(direction)
            curvature = float(np.vdot(direction, image).real)
            if curvature <= 0:
                break
            gains.append(product**2 / curvature)
            if gains[-1] < 0.02 * sum(gains) / steps:
                break
            residual -= product / curvature * image
            preconditioned = model.apply(residual)
            before, product = product, float(np.vdot(residual, preconditioned).real)
            direction = preconditioned + product / before * direction
        measured += sum(gains) + sum(gains[steps // 2 :])
    excess = max(measured / modelled - 1, 0) if modelled > 0 else 0
    return variance + variance**2 * (excess * variance.sum() / energy(variance))  # the rim has most of it


def _with_neighbours(plane: Array) -> Array:
    for axis in (0, 1):
        plane = plane + np.roll(plane, 1, axis) + np.roll(plane, -1, axis)
    return plane


def _connected(operator: Operator, scored: Array) -> bool:
    """Whether a chain of overlapping frames joins all scored samples, and so ties their phases."""
    from scipy import ndimage, sparse
    from scipy.sparse.csgraph import connected_components

    if len(operator.layout) == 1 or (operator.layout.complete and min(operator.layout.window) > 1):
        return True
    lit = np.abs(operator.probe).any(axis=0)
    if cast(Any, ndimage.label(lit))[1] > 1:  # a frame also joins the separate spots of its own window
        lit = np.ones_like(lit)
    samples, ends = np.arange(scored.size).reshape(scored.shape), []
    for axis in range(lit.ndim):
        with_next = lit & np.roll(lit, -1, axis)
        np.moveaxis(with_next, axis, 0)[-1] = False
        joined = operator.changed(with_next[None].astype(complex)).diagonal > 0
        ends.append([samples[joined], np.roll(samples, -1, axis)[joined]])
    first, second = np.concatenate(ends, axis=1)
    links = sparse.coo_array((np.ones(len(first), bool), (first, second)), shape=(scored.size,) * 2)
    parts = connected_components(links, directed=False)[1]
    return bool(np.ptp(parts[scored.ravel()]) == 0)


def _coverage(operator: Operator) -> Array:
    """Each sample's light, over the usual."""
    return operator.diagonal / np.average(operator.diagonal, weights=operator.diagonal)


def _uniform(variance: float, floor: float, scored: Array) -> Prediction:
    error = math.inf if variance else -math.inf
    spectrum = np.full(scored.shape, variance)
    return Prediction(error, floor, spectrum, spectrum, np.where(scored, variance, 0), scored)
