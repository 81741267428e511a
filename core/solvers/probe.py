"""Refining the probe along with the specimen: the options and the steps that several solvers share."""

import math
from typing import Literal

import numpy as np

from ..arrays import Array, energy
from ..errors import NotApplicableError
from ..optics.data import Data
from ..optics.instrument import Instrument
from ..parameters import parameter
from .starts import IterativeOptions, Start, start_parameter

ProbeChoice = Literal["auto", "fixed", "refine"]


def probe_parameter() -> ProbeChoice:
    text = "Keep the probe fixed, or refine it. Auto refines it where it is only a guess."
    return parameter("auto", "Probe", text)


class ProbeOptions(IterativeOptions):
    start: Start = start_parameter("flat")
    probe: ProbeChoice = probe_parameter()


def modes_parameter() -> int:
    text = "Several modes model partial coherence. The probe is then refined."
    return parameter(1, "Probe modes", text, ge=1, le=16)


def correct_positions_parameter() -> bool:
    return parameter(False, "Correct positions", "Refine each position along with the image.")


def refines_probe(instrument: Instrument, probe: ProbeChoice, modes: int = 1) -> bool:
    """What these options come to on this instrument."""
    if modes > 1 and probe == "fixed":
        raise NotApplicableError("A fixed probe has one mode. Set Probe to refine, or Probe modes to 1.")
    blind = modes > 1 or probe == "refine" or (probe == "auto" and instrument.probe_is_guess)
    if blind and not instrument.propagator.has_probe:
        raise NotApplicableError("Masks have no probe to refine. Set Probe to fixed, or use a window.")
    return blind


def blind_start(
    instrument: Instrument, data: Data, estimate: Array, modes: int = 1
) -> tuple[Instrument, Array]:
    """The probe in `modes` modes with the power that the data show, and `estimate` at unit mean power."""
    estimate = estimate / math.sqrt(energy(estimate) / estimate.size)
    probe = with_modes(instrument.window, modes)
    probe *= math.sqrt(data.total / instrument.changed(probe).expected_total(estimate))
    return instrument.changed(probe.astype(data.dtype)), estimate


def recentred(instrument: Instrument, estimate: Array, guess: Array) -> tuple[Instrument, Array]:
    """The probe moved so that its light is centred where the guess's is, and the specimen moved along.

    The data hardly tell such a move, so a blind solver drifts, and may push the probe out of its window.
    """
    from scipy.ndimage import fourier_shift

    def centre(power: Array) -> Array:
        return np.array([np.average(axis, weights=power) for axis in np.indices(power.shape)])

    def moved(values: Array) -> Array:
        return np.fft.ifftn(fourier_shift(np.fft.fftn(values), move)).astype(values.dtype)

    move = centre(np.abs(guess) ** 2) - centre(instrument.brightness.reshape(guess.shape))
    return instrument.changed(np.array([moved(mode) for mode in instrument.probe])), moved(estimate)


def orthogonal_modes(probe: Array) -> Array:
    """The same partially coherent probe as orthogonal modes, strongest first."""
    if len(probe) == 1:
        return probe
    rows = probe.reshape(len(probe), -1)
    _, vectors = np.linalg.eigh(rows @ rows.conj().T)
    return (vectors[:, ::-1].conj().T @ rows).reshape(probe.shape)


def with_modes(window: Array, count: int) -> Array:
    """The window, then weak copies of it times polynomials of rising order, made orthogonal."""
    power = np.abs(window) ** 2
    axes = [axis - np.average(axis, weights=power) for axis in np.indices(window.shape)]
    orders = sorted(np.ndindex((count,) * window.ndim), key=sum)[:count]
    shapes = [window * math.prod(axis**n for axis, n in zip(axes, order, strict=True)) for order in orders]
    if count > window.size:
        raise NotApplicableError(f"A window of {window.size} samples cannot hold {count} modes. Use fewer.")
    basis, _ = np.linalg.qr(np.reshape(shapes, (count, -1)).T)
    modes = basis.T.reshape(count, *window.shape) * math.sqrt(0.02 * power.sum())
    modes[0] = window
    return modes
