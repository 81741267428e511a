"""Small pieces that several builders draw with."""

import numpy as np

from ..arrays import Array, Shape, complex_normal, frequency_radius


def centred_axes(shape: Shape) -> list[Array]:
    """Each sample's offset from the middle, one broadcastable array for each axis."""
    return [axis - (n - 1) / 2 for axis, n in zip(np.indices(shape, sparse=True), shape, strict=True)]


def radius(shape: Shape) -> Array:
    """Each sample's distance from the middle."""
    return np.sqrt(sum((axis**2 for axis in centred_axes(shape)), np.zeros(shape)))


def smooth_field(rng: np.random.Generator, shape: Shape, scale: float) -> Array:
    """Periodic complex noise of unit mean power, blurred over `scale` samples."""
    spectrum = complex_normal(rng, shape) * np.exp(-2 * (np.pi * scale * frequency_radius(shape)) ** 2)
    field = np.fft.ifftn(spectrum)
    return field / np.sqrt(np.mean(np.abs(field) ** 2))


def stretch(values: Array, flat: float = 1.0) -> Array:
    """`values` brought to the range 0 to 1, or `flat` if they are all the same."""
    low, high = values.min(), values.max()
    if high - low <= 1e-6 * max(abs(low), abs(high)):
        return np.full(values.shape, flat)
    return (values - low) / (high - low)


def resample(image: Array, shape: Shape) -> Array:
    """The largest central part of a real image that has this shape's proportions, at this shape."""
    from PIL import Image, ImageOps

    plane = np.atleast_2d(image).astype(np.float64)
    if len(shape) == 1:
        plane = plane[len(plane) // 2][None]
    if plane.shape[-len(shape) :] == shape:
        return plane.reshape(shape)
    picture = Image.fromarray(stretch(plane).astype(np.float32))
    size = shape[-1], shape[0] if len(shape) == 2 else 1
    whole = len(plane) == 1
    fitted = picture.resize(size, Image.Resampling.BICUBIC) if whole else ImageOps.fit(picture, size)
    return np.asarray(fitted, np.float64).reshape(shape) if plane.min() < plane.max() else np.ones(shape)
