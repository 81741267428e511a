"""Parts and summaries of a measured scan: some of its frames, their middles, their mean."""

import numpy as np

from ..arrays import Array, Frozen, Shape
from ..design.measured import Measured
from .pixels import filled

_BLOCK = 2**19  # pixels at a time, since a copy of a whole scan may not fit in the memory


def with_frames(scan: Measured, chosen: Array) -> Measured:
    """Only those frames of the scan."""
    changes = {
        "frames": Frozen(scan.frames.values[chosen], scan.frames.source),
        "positions": Frozen(scan.positions.values[chosen]),
    }
    if scan.valid and scan.valid.values.ndim == 3:
        changes["valid"] = Frozen(scan.valid.values[chosen])
    return scan.model_copy(update=changes)


def cropped(scan: Measured, shape: Shape) -> Measured:
    """With only the low frequencies of far-field frames, and so with coarser samples."""
    coarser = np.divide(scan.frames.values.shape[1:], shape)
    if (coarser == 1).all():
        return scan
    probe = scan.first_mode
    return scan.model_copy(
        update={
            "frames": Frozen(low_frequencies(scan.frames.values, shape)),
            "valid": scan.valid and Frozen(low_frequencies(scan.valid.values, shape)),
            "probe": None if probe is None else Frozen(resampled(probe, shape)),
            "positions": Frozen(scan.positions.values / coarser),
            "sample_m": tuple(np.array(scan.sample_m or (1.0, 1.0)) * coarser),
        }
    )


def low_frequencies(frames: Array, shape: Shape) -> Array:
    return frames[..., *np.ix_(*map(signed, shape))]


def resampled(probe: Array, shape: Shape) -> Array:
    """The same field on a finer or coarser grid."""
    if probe.shape == shape:
        return probe
    shared = np.ix_(*map(signed, np.minimum(shape, probe.shape)))
    spectrum = np.zeros(shape, complex)
    spectrum[shared] = np.fft.fft2(probe)[shared]
    return np.fft.ifft2(spectrum)


def are_counts(frames: Array) -> bool:
    return all(np.array_equal(frame, np.round(frame)) for frame in frames[:: 1 + len(frames) // 8])


def blocks_of(frames: Array) -> list[Array]:
    """The frames' numbers, a few at a time."""
    return np.array_split(np.arange(len(frames)), min(len(frames), 1 + frames.size // _BLOCK))


def good_pixels(scan: Measured) -> Array:
    """For each frame."""
    return np.broadcast_to(scan.valid.values.astype(bool) if scan.valid else True, scan.frames.values.shape)


def centred(frames: Array, scan: Measured) -> Array:
    return np.fft.fftshift(frames, axes=(-2, -1)) if scan.spread is None and not scan.optics else frames


def uncentred(frames: Array, scan: Measured) -> Array:
    return np.fft.ifftshift(frames, axes=(-2, -1)) if scan.spread is None and not scan.optics else frames


def mean_frame(scan: Measured) -> Array:
    """With bad pixels taken from their nearest good neighbours."""
    good = good_pixels(scan)
    counts = good.sum(axis=0)
    mean = scan.frames.values.sum(axis=0, where=good, dtype=float) / np.maximum(counts, 1)
    return uncentred(filled(centred(mean, scan), centred(counts == 0, scan)), scan).clip(0)


def signed(length: int) -> Array:
    """The frequency at each index."""
    return np.fft.ifftshift(np.arange(length) - length // 2)


def with_values(scan: Measured, frames: Array) -> Measured:
    return scan.model_copy(update={"frames": Frozen(frames, scan.frames.source)})


def minus(scan: Measured, offset: float) -> Measured:
    if not offset:
        return scan
    frames = scan.frames.values - np.float32(offset)
    frames *= good_pixels(scan)
    return with_values(scan, frames)


def divided(scan: Measured, flux: Array) -> Measured:
    return with_values(scan, scan.frames.values / flux.astype(np.float32)[:, None, None])


def without_pixels(scan: Measured, bad: Array) -> Measured:
    """`bad` is for one frame or for each."""
    valid = ~bad if scan.valid is None else scan.valid.values.astype(bool) & ~bad
    return with_values(scan, scan.frames.values * ~bad).model_copy(update={"valid": Frozen(valid)})


def lengths(scan: Measured) -> Array:
    """The stored positions, in one unit along both axes."""
    return scan.positions.values * scan.aspect
