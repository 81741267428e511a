"""A thick specimen, as evenly spaced slices with free space between them.

Maiden, Humphry and Rodenburg, J. Opt. Soc. Am. A 29, 1606 (2012). The specimen stays the product of the
slices, which the data determine well. The block holds how it is shared among them, which they determine only
in its detail: each slice but one is exp(logs), and the remaining one is the specimen over all those.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...arrays import Array, unit
from ...numerics.compiled import as_plane, fft_in_place, kernel
from ...numerics.threads import checkpoint, scratch
from ...parameters import parameter
from ...units import format_length
from ..block import Linear, Picture, Scale, Scene, divided_by, mean_squares
from ..propagation.base import PerPrecision
from .layers import Layered

DEPTH_OF_FIELD = 5.0
"""In samples², as λz/sample²: Tsai and others, Opt. Express 24, 29089 (2016), have about 5·resolution²/λ."""

FIRST_SPREAD = 3 * DEPTH_OF_FIELD  # where no thickness is given: enough to matter, and to be told
MAX_SLICES = 16
_LEEWAY = 0.5  # of a slice's logarithm, which holds the dim rim
_STRETCH = 0.01  # the leeway of the thickness: it holds until the slices differ, and the data outweigh it
_WEAKEST = (
    0.03  # of the mean curvature: slow differences between slices have almost none, and no longer steps
)
_PATCHES = 10  # across the specimen, in a simulation: each lies mostly in one slice


@dataclass(frozen=True, eq=False)
class Thickness(Layered):
    name, title = "thickness", "Thick specimen"
    free = ("logs", "stretch")
    fault = parameter(
        0.0,
        "Thickness",
        "From the first slice to the last, as wavelength × thickness / sample size². Above 5 it matters.",
        ge=0,
        le=1e4,
        slider=(0, 40),
        unit="samples²",
    )

    logs: Array  # (slices − 1, rows, columns)
    stretch: Array  # (1,): the logarithm of the thickness over the one that was given
    given: float  # λz/sample² from the first slice to the last, for a sample's width
    frequencies: Array  # (height, width): |f|² over the window, in cycles per sample's width

    @classmethod
    def flat(cls, scene: Scene, count: int, spread: float) -> Self:
        """With the whole specimen in the middle slice."""
        operator, sample = scene.operator, scene.scale.sample_m or (1.0,)
        down, across = map(np.fft.fftfreq, as_plane(operator.window.shape))
        frequencies = (down[:, None] * sample[-1] / sample[0]) ** 2 + across**2
        return cls(
            np.zeros((count - 1, *as_plane(operator.shape)), complex), np.zeros(1), spread, frequencies
        )

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        propagator = scene.operator.propagator
        return cls.flat(scene, 2, FIRST_SPREAD) if propagator.has_probe and not propagator.images else None

    @property
    def starts_at_zero(self) -> bool:
        return False

    @classmethod
    def simulated(cls, scene: Scene, size: float, rng: np.random.Generator, slices: int = 2) -> Self | None:
        """Patches of the specimen lie at random depths."""
        from scipy.ndimage import gaussian_filter
        from scipy.special import softmax

        if cls.start(scene) is None:
            return None
        block, x = cls.flat(scene, slices, size), scene.specimen.reshape(as_plane(scene.specimen.shape))
        widths = (0, *(length / _PATCHES / 2 * (length > 1) for length in x.shape))
        fields = gaussian_filter(rng.standard_normal((slices, *x.shape)), widths, mode="wrap")
        shares = np.delete(softmax(2 * fields / fields.std(), axis=0), block.carrier, axis=0)
        relative = x * unit(np.array(x.sum())).conj() / np.abs(x).max()
        return block.holding([shares * np.log(relative + 1e-3 * unit(relative)), block.stretch])

    @property
    def spread(self) -> float:
        return self.given * math.exp(np.clip(self.stretch[0], -20, 20))

    @property
    def carrier(self) -> int:
        """The slice that is the specimen over all the others."""
        return len(self.logs) // 2

    def transfer(self, gaps: float) -> Array:
        """What that many gaps do to a wave's spectrum."""
        return np.exp(-1j * np.pi * gaps * self.spread / len(self.logs) * self.frequencies)

    @cached_property
    def _filters(self) -> PerPrecision[Array]:
        return PerPrecision((self.transfer(1) / self.frequencies.size).astype)

    @cached_property
    def _shares(self) -> Array:
        return np.insert(np.exp(self.logs), self.carrier, np.exp(-self.logs.sum(axis=0)), axis=0)

    def forward(self, signal: Array, frames: Array) -> Array:
        slices = self._shares.astype(signal.dtype)
        slices[self.carrier] *= signal[0]
        return slices

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        change *= self._shares.conj()
        gradients[0][...] += np.delete(change, self.carrier, axis=0) - change[self.carrier] * signal.conj()
        return change[self.carrier, None]

    def cross(self, waves: Array, gap: int) -> Array:
        fft_in_place(waves, (2, 3))
        out = np.multiply(
            waves, self._filters[waves.dtype], out=scratch(f"gap {gap}", waves.shape, waves.dtype)
        )
        fft_in_place(out, (2, 3), forward=False)
        return out

    def cross_back(self, waves: Array, change: Array, *gradients: Array) -> None:
        fft_in_place(change, (2, 3))
        size, weights = self.frequencies.size, self.frequencies.astype(waves.real.dtype).ravel()
        turn = _filter_back(
            waves.reshape(-1, size), self._filters[waves.dtype].ravel(), weights, change.reshape(-1, size)
        )
        gradients[1][0] -= np.pi * self.spread * turn / len(self.logs)
        fft_in_place(change, (2, 3), forward=False)

    def inverse_curvature(self, field: str, draws: Array, prior: float) -> Linear:
        """With the light on each sample divided out, it is nearly a filter, weak where the detail is slow."""
        from scipy import fft, ndimage

        if field == "stretch":
            return divided_by(mean_squares(draws) + prior)
        light = ndimage.gaussian_filter(mean_squares(draws).mean(axis=0), 2)
        scale = (1 / np.sqrt(light + 1e-3 * light.max() + prior + 1e-300)).astype(np.float32)
        spectra = np.asarray(fft.rfft2(_channels(draws * scale)))
        checkpoint()
        products = np.einsum("da...,db...->ab...", spectra, spectra.conj()) / len(draws)
        ends: Any = ["wrap"] * 3 + ["mirror"]  # the last axis holds half of the frequencies
        products = ndimage.gaussian_filter(products, (0, 0, 2.5, 2.5), mode=ends)
        checkpoint()
        products /= np.einsum("aa...", products).real.mean() / len(products) or 1
        inverse = np.linalg.inv(products.transpose(2, 3, 0, 1) + _WEAKEST * np.eye(len(products)))
        inverse = inverse.transpose(2, 3, 0, 1).astype(np.complex64, order="C")

        def filtered(gradient: Array) -> Array:
            mixed = (inverse * np.asarray(fft.rfft2(_channels(gradient * scale)))).sum(axis=1)
            real, imaginary = np.split(np.asarray(fft.irfft2(mixed, scale.shape)), 2)
            return scale * (real + 1j * imaginary)

        return filtered

    def leeway(self, field: str) -> float:
        return _LEEWAY if field == "logs" else _STRETCH

    def is_plausible(self) -> bool:
        return self.spread > DEPTH_OF_FIELD / 2

    def size(self, scene: Scene) -> float:
        """In metres; without a geometry, in samples²."""
        return self.spread * (metres_per_spread(scene.scale) or 1)

    def depth(self, scene: Scene) -> str:
        size = float(f"{self.size(scene):.3g}")
        return (
            format_length(size)
            if metres_per_spread(scene.scale)
            else f"{size / DEPTH_OF_FIELD:.2g} depths of field"
        )

    def sentence(self, scene: Scene) -> str:
        return (
            f"The specimen is thick: {self.depth(scene)} from the first of {len(self.logs) + 1} slices "
            "to the last. Their product is well determined. Fine detail can be placed in a slice, "
            "but slow changes cannot."
        )

    def picture(self, scene: Scene) -> Picture:
        from scipy.ndimage import gaussian_filter

        x = scene.specimen
        slices = self.forward(x.reshape(1, *as_plane(x.shape)), np.arange(0)).reshape(-1, *x.shape)
        detail = [np.angle(each * gaussian_filter(each, 4).conj()) for each in slices]
        labels = tuple(f"Slice {n + 1}: the phase's detail" for n in range(len(slices)))
        return Picture("images", np.array(detail) * scene.operator.lit(0.1), labels)


def _channels(logs: Array) -> Array:
    return np.concatenate([logs.real, logs.imag], axis=-3)


def metres_per_spread(scale: Scale) -> float | None:
    sample, wavelength, _ = scale
    return sample[-1] ** 2 / wavelength if sample and wavelength else None


@kernel
def _filter_back(spectra: Array, transfer: Array, weights: Array, change: Array) -> float:
    """change ← conj(transfer)·change. Returns Σ weights·Im(conj(spectra)·change)."""
    total = 0.0
    for n in range(len(change)):
        turn = weights.dtype.type(0)
        for k in range(len(weights)):
            back = change[n, k] * transfer[k].conjugate()
            change[n, k] = back
            turn += weights[k] * (spectra[n, k].real * back.imag - spectra[n, k].imag * back.real)
        total += turn
    return total
