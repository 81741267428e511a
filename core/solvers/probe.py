"""Refining the probe along with the specimen: the options and the steps that several solvers share."""

import math
from typing import Literal

import numpy as np

from ..arrays import Array, energy
from ..errors import NotApplicableError
from ..limits import MAX_MODES
from ..optics.data import Data
from ..optics.illumination.modes import with_modes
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
    return parameter(1, "Probe modes", text, ge=1, le=MAX_MODES)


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
    """The probe in at least `modes` modes with the data's power, and `estimate` at unit mean power."""
    estimate = estimate / math.sqrt(energy(estimate) / estimate.size)
    probe = with_modes(instrument.probe, modes)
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
