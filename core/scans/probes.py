"""A stored probe, brought to the grid of the frames that are kept."""

import numpy as np

from ..arrays import Array, Shape, as_finite, format_shape
from ..calibration.beam import beam_centre
from ..errors import InputError
from .notes import Notes
from .reshape import binned, cut, padded


def fitted_probe(given: Array, stored: Shape, kept: Shape, binning: int, near: bool, notes: Notes) -> Array:
    """The strongest mode. `stored` is a frame's shape in the file, and `kept` that before binning."""
    modes = as_finite(given, "the probe", "guess_probe").squeeze()
    if modes.ndim < 2 or any(np.greater(modes.shape[-2:], stored)):
        raise InputError(
            f"The probe is {format_shape(given.shape)}, for frames of {format_shape(stored)}. "
            "Have it guessed instead.",
            "guess_probe",
        )
    if not modes.any():
        raise InputError("The probe is zero. Have it guessed instead.", "guess_probe")
    modes = modes.reshape(-1, *modes.shape[-2:])
    strongest = f"The strongest of {len(modes)} stored probe modes" if len(modes) > 1 else "The stored probe"
    notes.say(f"{strongest} is the first guess.")
    probe = max(modes, key=np.linalg.norm).astype(complex)
    offset, sharpness = beam_centre(np.abs(probe) ** 2)
    if probe.shape == stored and sharpness > 0.5 and (np.abs(offset) < 0.05 * min(stored)).all():
        probe = np.fft.fftshift(probe)  # it was stored about the corner
    probe, middle = padded(probe, stored), tuple(n // 2 for n in stored)
    if near:
        return binned(cut(probe, middle, kept), binning)
    if kept != stored:
        probe = np.fft.ifft2(np.fft.ifftshift(cut(np.fft.fft2(probe), (0, 0), kept)))
    return cut(probe, tuple(n // 2 for n in kept), tuple(n // binning for n in kept))


def aimed(probe: Array, frames: Array, valid: Array, notes: Notes) -> Array:
    """The probe, tilted to where the beam really fell, which can be any fraction of a pixel off centre."""
    always = valid if valid.ndim == 2 else valid.all(axis=0)
    seen, sharp = beam_centre(frames.sum(axis=0).clip(0) * always)
    own, own_sharp = beam_centre(np.abs(np.fft.fft2(probe)) ** 2 * always)
    tilt = seen - own
    if min(sharp, own_sharp) < 0.5 or np.abs(tilt).max() < 0.3:
        return probe
    notes.say(
        f"The beam lies ({tilt[0]:.1f}, {tilt[1]:.1f}) pixels from the probe's own, "
        "so the probe was tilted to match."
    )
    rows, columns = np.indices(probe.shape, sparse=True)
    return probe * np.exp(2j * np.pi * (tilt[0] * rows / probe.shape[0] + tilt[1] * columns / probe.shape[1]))
