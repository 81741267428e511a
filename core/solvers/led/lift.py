"""BlockPR's lift on an LED microscope, for the one row of the band that a sparse board measures well.

The Fourier transform of frame l at lag q is Σ_k X[k+q]·conj(X[k])·P[k+q−s]·conj(P[k−s]), for the spectrum X,
the pupil P and the LED s. That is linear in the products of neighbours, as in BlockPR. A board has too few
LEDs to solve for them all, but in a bright field the two products with the undiffracted X[0] outweigh the
rest, and each lag is left with two unknowns. Their solution is the specimen, to twice the objective's cutoff,
if it scatters weakly. Even if not, its misfit tells the defocus, and how the board lies on the frames.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import NotApplicableError
from ...numerics.threads import checkpoint
from ...optics.data import Data
from ...optics.interaction.spectrum import resized
from ...optics.microscope import Microscope
from ...optics.propagation.image_plane import Optics
from ..protocol import Step

NOTE = "A board has too few LEDs for the exact lift, so this is the lift of the bright-field frames."
WARNING = (
    "The bright-field lift holds for a weak specimen, to twice the objective's cutoff. "
    "BlockPR+ goes on from it, and finds the detail."
)

_BRIGHT = 0.4  # of the brightest frames' mean: an LED at the pupil's very edge gives about half
_INSIDE = 0.97  # of the aperture: farther out, whether a frame is bright turns on the board's exact pose
_MOST_FRAMES, _MOST_PIXELS = 21, 96  # of the frames, and along an axis of each, that a search looks at
_DAMPING = 0.02  # of what one frame tells of a lag
_DEFOCI = np.arange(-24.0, 25, 1.5)  # radians at the pupil's edge; the misfit's dip is about 3 wide
_OPENINGS = np.arange(0.6, 1.09, 0.04)


class Focus(NamedTuple):
    misfit: float  # the share of the frames' contrast that is left unexplained
    defocus: float  # radians at the edge of the stated aperture
    opening: float = 1.0  # the aperture, over the stated one


def bright_frames(means: Array) -> Array:
    """Which frames, of these mean intensities, have the undiffracted light in them."""
    top = np.sort(means)[-3:].mean()
    floor = means.min() if means.min() < _BRIGHT * top else 0.0
    return means - floor >= _BRIGHT * (top - floor)


def frame_means(data: Data) -> Array:
    checkpoint()
    return data.intensities.sum(axis=1, dtype=float) / np.maximum(data.valid.sum(axis=1), 1)


class BrightField:
    """Some bright-field frames, by the Fourier transforms of their contrast."""

    def __init__(self, optics: Optics, frames: Array, valid: Array, *, searching: bool = True) -> None:
        """For a search, the frames are cut to their middles, and faded at the edges."""
        from scipy import fft

        if searching:
            middle = [
                slice(max(0, (n - _MOST_PIXELS) // 2), (n + _MOST_PIXELS) // 2) for n in frames.shape[1:]
            ]
            frames, valid = frames[:, *middle], valid[:, *middle]
        valid = np.broadcast_to(valid, frames.shape)
        self.means = np.sum(frames, (1, 2), where=valid) / np.maximum(valid.sum(axis=(1, 2)), 1)
        contrast = np.where(valid, frames / np.maximum(self.means, 1e-30)[:, None, None] - 1, 0)
        rows, columns = frames.shape[1:]
        if searching:
            contrast *= np.outer(_faded(rows), _faded(columns))
        self._spectra = np.asarray(fft.fft2(contrast.astype(np.float32), norm="forward"))
        self._aperture, cutoff = optics.aperture, optics.aperture * optics.cycles
        self._lags = [(fft.fftfreq(n) / cutoff).astype(np.float32) for n in (rows, columns)]
        self._sharpness = cutoff * (rows + columns) / 2

    def solve(self, sines: Array, defocus: float, opening: float = 1.0) -> tuple[Array, float]:
        """The Fourier coefficients of the specimen's departure from 1, and the misfit."""
        one, other = (self._transfer(sign, sines, defocus, opening) for sign in (1, -1))
        other = other.conj()
        checkpoint()
        a, d = (np.sum(np.abs(each) ** 2, axis=0) + _DAMPING for each in (one, other))
        b, p, q = (
            np.sum(u.conj() * v, axis=0)
            for u, v in ((one, other), (one, self._spectra), (other, self._spectra))
        )
        own, mirrored = np.array([d * p - b * q, a * q - b.conj() * p]) / (a * d - np.abs(b) ** 2)
        power = np.sum(np.abs(self._spectra) ** 2, axis=0)
        weights = 1 / (power + np.median(power) + 1e-30)  # so that the few strongest lags do not decide
        explained = np.real(own.conj() * p + mirrored.conj() * q)
        return own, float(1 - np.sum(explained * weights) / (np.sum(power * weights) + 1e-30))

    def focus(self, sines: Array) -> Focus:
        """The defocus that fits best. Where several fit alike, as with a single LED, the least."""

        def best(defoci: Array) -> Focus:
            tried = (Focus(self.solve(sines, each)[1], float(each)) for each in defoci)
            return min(tried, key=lambda each: each.misfit + 1e-3 * abs(each.defocus))

        return best(best(_DEFOCI).defocus + np.arange(-1.0, 1.1, 0.25))

    def opened(self, sines: Array, focus: Focus) -> Focus:
        """With the aperture that fits best. A strong specimen makes it seem larger than it is."""
        return min(
            Focus(self.solve(sines, focus.defocus, each)[1], focus.defocus, float(each)) for each in _OPENINGS
        )

    def _transfer(self, sign: int, sines: Array, defocus: float, opening: float) -> Array:
        """P[sign·q − s]·conj(P[−s]) for each LED."""
        checkpoint()
        leds = (sines / self._aperture).astype(np.float32)
        down, across = ((sign * lags - leds[:, axis, None]) ** 2 for axis, lags in enumerate(self._lags))
        inside = np.clip(
            (opening - np.sqrt(down[:, :, None] + across[:, None])) * self._sharpness + 0.5, 0, 1
        )
        turn = np.complex64(1j * defocus)
        down = down - np.sum(leds**2, axis=1, keepdims=True)
        return inside.astype(np.float32) * np.exp(turn * down)[:, :, None] * np.exp(turn * across)[:, None]


def well_inside(sines: Array, aperture: float, bright: Array) -> Array:
    """The numbers of the frames to lift: bright ones, whose LEDs are spread over the pupil."""
    distances = np.hypot(*sines.T)
    chosen = np.flatnonzero(bright & (distances < _INSIDE * aperture))
    chosen = chosen[np.argsort(distances[chosen], kind="stable")]
    return np.sort(
        chosen[np.unique(np.linspace(0, len(chosen) - 1, min(len(chosen), _MOST_FRAMES)).astype(int))]
    )


def bright_field(microscope: Microscope, data: Data, *, searching: bool) -> tuple[BrightField, Array]:
    """With the direction sines of its frames."""
    chosen = well_inside(microscope.sines, microscope.aperture, bright_frames(frame_means(data)))
    if not len(chosen):
        raise NotApplicableError(
            "No LED gives a bright field, so there is no undiffracted light to start from. "
            "Light the LEDs near the axis too, or check the board's pitch and height, and the aperture."
        )
    frames, valid = (each.reshape(-1, *microscope.detector) for each in (data.intensities, data.valid))
    field = BrightField(
        microscope.propagator.optics, frames[chosen], valid[chosen % len(valid)] > 0, searching=searching
    )
    return field, microscope.sines[chosen]


def lifted_spectrum(microscope: Microscope, data: Data, defocus: float = 0.0, opening: float = 1.0) -> Array:
    field, sines = bright_field(microscope, data, searching=False)
    coefficients = np.fft.fftshift(field.solve(sines, defocus, opening)[0])
    departure = np.fft.ifft2(
        np.fft.ifftshift(resized(coefficients, microscope.encoding.specimen_shape)), norm="forward"
    )
    checkpoint()
    specimen = np.exp(np.clip(departure.real, -3, 1) + 1j * departure.imag)
    specimen *= np.sqrt(np.median(field.means) / microscope.brightness.max() / np.mean(np.abs(specimen) ** 2))
    return microscope.encoding.encode(specimen).astype(data.dtype)


def lifted_step(microscope: Microscope, data: Data) -> Step:
    spectrum = lifted_spectrum(microscope, data)
    return Step(spectrum, 1, microscope.residual(spectrum, data), (NOTE,), warning=WARNING)


def _faded(length: int) -> Array:
    """1 but for the outer sixth at each end."""
    edge = np.minimum(np.arange(length) + 0.5, length - np.arange(length) - 0.5)
    return np.sin(np.pi / 2 * np.minimum(6 * edge / length, 1)) ** 2
