"""The encoding of an LED microscope: what its pupil scans is the specimen's spectrum."""

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, Shape
from ..propagation.image_plane import ImagePlane

_PIECES = 6  # along each side of the specimen, whose mean phases give its wedge


class FourierEncoding:
    """Between the specimen over the frames' field, and the Fourier coefficients of the wider field.

    The frame takes up the first pixels of that field, which wraps round. Zero frequency is in the middle.
    """

    def __init__(self, shape: Shape, plane: ImagePlane) -> None:
        self.shape = shape
        self.specimen_shape = tuple(plane.finer * length for length in plane.detector)
        self._field = tuple(plane.finer * length for length in plane.field)

    def encode(self, x: ArrayLike) -> Array:
        """Beyond its edges, the specimen is taken to go on as its mirror image."""
        from scipy import fft

        wide = np.asarray(x)
        wide = wide.astype(np.result_type(wide, np.complex64))
        for axis, length in enumerate(self._field):
            wide = _bridged(wide, axis, length)
        return resized(fft.fftshift(fft.fft2(wide, norm="forward")), self.shape)

    def decode(self, y: ArrayLike) -> Array:
        rows, columns = self.specimen_shape
        return self.whole_field(y)[:rows, :columns].copy()

    def whole_field(self, y: ArrayLike) -> Array:
        from scipy import fft

        return np.asarray(fft.ifft2(fft.ifftshift(resized(np.asarray(y), self._field)), norm="forward"))

    def levelled(self, y: Array) -> tuple[Array, Array]:
        """The spectrum of the specimen without its wedge of phase; and that wedge, in cycles per sample."""
        from scipy import fft

        whole, slopes = self.whole_field(y), np.zeros(2)
        steps = [length // _PIECES for length in self.specimen_shape]
        pieces = (
            whole[: _PIECES * steps[0], : _PIECES * steps[1]]
            .reshape(_PIECES, steps[0], _PIECES, -1)
            .sum(axis=(1, 3))
        )
        for axis, (along, length) in enumerate(zip((pieces, pieces.T), self.specimen_shape, strict=True)):
            slopes[axis] = np.angle(np.vdot(along[:-1], along[1:])) / steps[axis]
            # The wedge goes on a little beside the frame, and comes back down in the middle of the margin.
            width, beside = whole.shape[axis], (whole.shape[axis] - length) // 3
            ends = np.array([-beside, length + beside])
            wedge = np.interp(np.arange(width), ends, ends * slopes[axis], period=width)
            whole *= np.expand_dims(np.exp(-1j * wedge), 1 - axis).astype(whole.dtype)
        return resized(fft.fftshift(fft.fft2(whole, norm="forward")), self.shape), slopes / (2 * np.pi)

    def with_specimen(self, y: Array, x: Array) -> Array:
        """The spectrum `y`, with what the frames see of it replaced by the specimen `x`."""
        from scipy import fft

        change = fft.fft2(x - self.decode(y), self._field, norm="forward")
        return y + resized(fft.fftshift(change), self.shape)


def _bridged(values: Array, axis: int, length: int) -> Array:
    """Padded to `length`, with the mirror image of its end fading into that of its start."""
    values = np.moveaxis(values, axis, -1)
    gap = length - values.shape[-1]
    after = np.pad(values, [(0, 0), (0, gap)], "symmetric")[:, length - gap :]
    before = np.pad(values, [(0, 0), (gap, 0)], "symmetric")[:, :gap]
    fade = (np.sin(np.pi / 2 * (np.arange(gap) + 0.5) / gap) ** 2).astype(values.real.dtype)
    return np.moveaxis(np.hstack([values, after + fade * (before - after)]), -1, axis)


def resized(spectrum: Array, shape: Shape) -> Array:
    """Cut or padded with zeros, about zero frequency."""
    shared = np.minimum(spectrum.shape, shape)

    def middle(lengths: Shape) -> tuple[slice, ...]:
        return tuple(
            slice(n // 2 - m // 2, n // 2 - m // 2 + m) for n, m in zip(lengths, shared, strict=True)
        )

    out = np.zeros(shape, spectrum.dtype)
    out[middle(shape)] = spectrum[middle(spectrum.shape)]
    return out
