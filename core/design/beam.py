"""A beam on its way to the specimen: the plane of a mask, the free space after it, and the beam's width."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Shape, energy
from ..optics.propagation.near_field import fresnel_transfer

HELD = 0.9
"""The share of the light within a beam's diameter."""

_MOST_VALUES = 2**22  # of a padded plane
_FADE = 0.1  # the steepest rays fade over this share of their angle, since a sharp end would ring


class Path(NamedTuple):
    """Free space up to the specimen, and the curvature that the way on to the detector adds there.

    Light that leaves the window is folded back into it, after it has got its curvature. That is what a
    detector does that samples the far field, so a frame without a specimen is exact.
    """

    spread: float = 0.0  # λz/sample² up to the specimen
    onward: float = math.inf  # and from there to the detector
    axis: float = -0.5  # the optical axis, in samples from sample n//2 of an even number n

    def forward(self, wave: Array) -> Array:
        if math.isinf(self.onward):
            return propagated(wave, self.spread)
        for _ in range(wave.ndim):
            n, (transfer, curvature) = wave.shape[-1], self._factors(wave.shape)
            far = np.fft.ifft(np.fft.fft(_widened(wave, len(transfer))) * transfer) * curvature
            wave = far.reshape(*wave.shape[:-1], -1, n).sum(axis=-2).T
        return wave

    def backward(self, wave: Array) -> Array:
        """The adjoint of `forward`."""
        if math.isinf(self.onward):
            return propagated(wave, -self.spread)
        for _ in range(wave.ndim):
            n, (transfer, curvature) = wave.shape[-1], self._factors(wave.shape)
            far = np.tile(wave, len(transfer) // n) * curvature.conj()
            first = (len(transfer) - n) // 2
            wave = np.fft.ifft(np.fft.fft(far) * transfer.conj())[..., first : first + n].T
        return wave

    def spilt(self, wave: Array) -> float:
        """The share of the light that reaches the specimen outside the window."""
        if not self.spread:
            return 0.0
        whole, unbent = energy(wave), self._replace(onward=math.inf)
        for _ in range(wave.ndim):
            n, (transfer, _) = wave.shape[-1], unbent._factors(wave.shape)
            if abs(self.spread) < n:  # no ray leaves the windows beside it, so none need fade
                transfer = fresnel_transfer(transfer.shape, (self.spread,))
            first = (len(transfer) - n) // 2
            wave = np.fft.ifft(np.fft.fft(_widened(wave, len(transfer))) * transfer)[..., first : first + n].T
        return max(1 - energy(wave) / whole, 0.0)

    def _factors(self, shape: Shape) -> tuple[Array, Array]:
        """Along the last axis, on an odd number of windows: enough to hold the steepest ray, if they can."""
        n = shape[-1]
        beside = min(math.ceil(abs(self.spread) / 2 / n), max(_MOST_VALUES // math.prod(shape) // 2, 1))
        f = np.fft.fftfreq(length := (2 * beside + 1) * n)
        arrives = np.ones(length)
        if self.spread:  # steeper rays leave those windows, or miss the detector
            steepest = min((beside + 0.5) * n / abs(self.spread), 0.5 / (1 + self.spread / self.onward))
            last = min(steepest * (1 + _FADE / 2), 0.5)
            arrives = np.sin(np.pi / 2 * np.clip((1 - np.abs(f) / last) / _FADE, 0, 1)) ** 2
        x = np.arange(length) - length // 2 - (0 if n % 2 else self.axis)
        return arrives * np.exp(-1j * np.pi * self.spread * f**2), np.exp(1j * np.pi * x**2 / self.onward)


class MaskStage(NamedTuple):
    """The plane in which a mask stands."""

    light: Array  # the wave that falls on it; in the pupil, with zero frequency in the middle
    span: Shape  # the samples about the middle that a mask without a pitch is stretched over
    pupil: bool
    path: Path = Path()
    pitch: float | None = None  # of the mask's cells, in samples of this plane
    turned: bool = False  # by 180°: a ray that leans to the right has come from the left of the lens

    def laid(self, factor: Array) -> Array:
        """What a mask does to each sample of this plane. Beyond a mask with a pitch, the light passes."""
        values = factor - 1 if self.pitch else factor
        for shares in self._shares(factor.shape):
            values = (shares @ values).T
        return values + 1 if self.pitch else values

    def gathered(self, values: Array, mask: Shape) -> Array:
        """The adjoint of `laid`: for each cell, the sum over its samples."""
        for shares in self._shares(mask):
            values = (shares.T @ values).T
        return values

    def _shares(self, mask: Shape) -> Iterator[Array]:
        """For each axis, a sparse (samples, cells): how much of a sample each cell covers."""
        from scipy.sparse import csr_array

        for n, span, cells in zip(self.light.shape, self.span, mask, strict=True):
            if self.pitch:
                middle = n // 2 + 0.5 + (0 if self.pupil or n % 2 else self.path.axis)
                edges = middle + self.pitch * (np.arange(cells + 1) - cells / 2)
                cuts = np.union1d(edges, np.arange(n + 1))
                cuts = cuts[(cuts >= max(edges[0], 0)) & (cuts <= min(edges[-1], n))]
                shares, samples = np.diff(cuts), cuts[:-1].astype(int)
                cell = np.searchsorted(edges, cuts[:-1], "right") - 1
            else:
                shares, samples = np.ones(n), np.arange(n)
                cell = np.clip((2 * (samples - (n // 2 - span // 2)) + 1) * cells // (2 * span), 0, cells - 1)
            places = samples, cells - 1 - cell if self.turned else cell
            yield csr_array((shares, places), shape=(n, cells))  # pyright: ignore[reportReturnType]

    def to_specimen(self, wave: Array) -> Array:
        return self.path.forward(centred_transform(wave.conj()).conj() if self.pupil else wave)

    def from_specimen(self, wave: Array) -> Array:
        """The adjoint of `to_specimen`."""
        wave = self.path.backward(wave)
        return centred_transform(wave) if self.pupil else wave


def centred_transform(wave: Array) -> Array:
    """The unitary Fourier transform, with the origin in the middle on both sides."""
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(wave), norm="ortho"))


def propagated(wave: Array, spread: float) -> Array:
    """Through free space on the wave's own grid, so that what leaves on one side comes in on the other."""
    if not spread:
        return wave
    return np.fft.ifftn(np.fft.fftn(wave) * fresnel_transfer(wave.shape, (spread,) * wave.ndim))


def diameter(light: Array) -> float:
    """In samples, of the circle about its centre that holds nine tenths of this intensity."""
    axes = np.indices(light.shape, sparse=True)
    away = np.sqrt(sum((axis - (axis * light).sum() / light.sum()) ** 2 for axis in axes)).ravel()
    # Each sample's light is spread over its own width, in steps of a quarter of a sample.
    rings = np.bincount(np.round(4 * away).astype(int), light.ravel())
    within = np.cumsum(np.convolve(rings, [1, 2, 2, 2, 1]))
    return 2 * float(np.interp(HELD * within[-1], within, (np.arange(len(within)) - 1.5) / 4))


def _widened(wave: Array, length: int) -> Array:
    margin = (length - wave.shape[-1]) // 2
    return np.pad(wave, [(0, 0)] * (wave.ndim - 1) + [(margin, margin)])


def through_focus(window: Array, reach: float, planes: int = 97) -> Array:
    """(samples, planes): the magnitude along the beam's middle row, at spreads from −`reach` to `reach`.

    The window is padded to twice its width, and rays that would leave even that are dropped, so that none
    comes back in on the other side.
    """
    padded = np.pad(window, [(n // 2, n - n // 2) for n in window.shape])
    spreads = np.linspace(-reach, reach, planes)[:, None]
    transfers = []
    for n in padded.shape:
        f = np.fft.fftfreq(n)
        inside = np.clip(3 - 4 * np.abs(spreads * f) / n, 0, 1)  # a ray moves sideways by spread·f
        transfers.append(inside * np.exp(-1j * np.pi * spreads * f**2))
    spectrum = np.fft.fftn(padded)
    if window.ndim == 2:  # one row of the inverse transform is a sum over the rows of the spectrum
        light = (np.abs(padded) ** 2).sum(axis=1)
        middle = np.average(np.arange(len(light)), weights=light)
        spectrum = (
            transfers[0] * np.exp(2j * np.pi * middle * np.fft.fftfreq(len(light))) @ spectrum / len(light)
        )
    return np.abs(np.fft.ifft(spectrum * transfers[-1])).T
