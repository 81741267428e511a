"""A stored probe, brought to the grid of the frames that are kept."""

import numpy as np

from ..arrays import Array, Shape, as_finite, format_shape
from ..calibration.beam import beam_centre
from ..errors import InputError
from ..limits import MAX_MODES
from .notes import Notes
from .reshape import binned, cut, padded


def fitted_probe(given: Array, stored: Shape, kept: Shape, binning: int, near: bool, notes: Notes) -> Array:
    """A plane, or modes from the strongest on. `stored` is a frame's shape, and `kept` its crop's."""
    modes = as_finite(given, "the probe", "guess_probe").squeeze()
    if modes.ndim < 2 or any(np.greater(modes.shape[-2:], stored)):
        raise InputError(
            f"The probe is {format_shape(given.shape)}, for frames of {format_shape(stored)}. "
            "Have it guessed instead.",
            "guess_probe",
        )
    if not modes.any():
        raise InputError("The probe is zero. Have it guessed instead.", "guess_probe")
    if modes.ndim > 3:  # the first axis says how the probe varies along the scan
        modes = modes[0]
    modes = modes.reshape(-1, *modes.shape[-2:]).astype(complex)
    powers = np.linalg.norm(modes, axis=(1, 2)) ** 2
    if len(modes) > MAX_MODES and np.ptp(powers) < 0.5 * powers.max():  # one for each position
        notes.say(f"The strongest of {len(modes):,} stored probes is the first guess.")
        modes = modes[[np.argmax(powers)]]
    else:
        modes = modes[np.argsort(-powers, kind="stable")[: min(MAX_MODES, np.count_nonzero(powers))]]
        notes.say(_on_modes(len(modes), 1 - powers.max() / powers.sum()))
    offset, sharpness = beam_centre(np.abs(modes[0]) ** 2)
    if modes.shape[1:] == stored and sharpness > 0.5 and (np.abs(offset) < 0.05 * min(stored)).all():
        modes = np.fft.fftshift(modes, axes=(1, 2))  # it was stored about the corner
    modes = np.array([_regridded(padded(mode, stored), kept, binning, near) for mode in modes])
    return modes if len(modes) > 1 else modes[0]


def _on_modes(count: int, share: float) -> str:
    if count == 1:
        return "The stored probe is the first guess."
    outside = f"{100 * share:.2g} % of the light outside the strongest"
    return f"The {count} stored probe modes are the first guess, with {outside}."


def _regridded(probe: Array, kept: Shape, binning: int, near: bool) -> Array:
    if near:
        return binned(cut(probe, tuple(n // 2 for n in probe.shape), kept), binning)
    if kept != probe.shape:
        probe = np.fft.ifft2(np.fft.ifftshift(cut(np.fft.fft2(probe), (0, 0), kept)))
    return cut(probe, tuple(n // 2 for n in kept), tuple(n // binning for n in kept))


def aimed(probe: Array, frames: Array, valid: Array, notes: Notes) -> Array:
    """The probe, tilted to where the beam really fell, which can be any fraction of a pixel off centre."""
    always = valid if valid.ndim == 2 else valid.all(axis=0)
    seen, sharp = beam_centre(frames.sum(axis=0).clip(0) * always)
    own, own_sharp = beam_centre(
        (np.abs(np.fft.fft2(probe)) ** 2).reshape(-1, *always.shape).sum(axis=0) * always
    )
    tilt = seen - own
    if min(sharp, own_sharp) < 0.5 or np.abs(tilt).max() < 0.3:
        return probe
    notes.say(
        f"The beam lies ({tilt[0]:.1f}, {tilt[1]:.1f}) pixels from the probe's own, "
        "so the probe was tilted to match."
    )
    rows, columns = np.ogrid[: frames.shape[1], : frames.shape[2]]
    return probe * np.exp(2j * np.pi * (tilt[0] * rows / len(rows) + tilt[1] * columns / columns.size))
