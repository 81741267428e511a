"""Refining the probe along with the specimen: the options and the steps that several solvers share."""

import math
from typing import Literal

import numpy as np

from ..arrays import Array, energy
from ..errors import NotApplicableError
from ..optics.data import Data
from ..optics.instrument import Instrument
from ..optics.operator import Sums
from ..parameters import parameter
from .starts import IterativeOptions, Start, expected_total, start_parameter, starting_point


class ProbeOptions(IterativeOptions):
    start: Start = start_parameter("flat")
    probe: Literal["auto", "fixed", "refine"] = parameter(
        "auto", "Probe", "Keep the probe fixed, or refine it. Auto refines it where it is only a guess."
    )


def blind_start(
    instrument: Instrument, data: Data, options: ProbeOptions, modes: int = 1
) -> tuple[Instrument, Array]:
    """A specimen of unit mean power, and the probe in `modes` modes with the power that the data show."""
    if not instrument.propagator.has_probe:
        raise NotApplicableError("Masks have no probe to refine. Set Probe to fixed, or use a window.")
    estimate = starting_point(instrument, data, options)
    estimate /= math.sqrt(energy(estimate) / estimate.size)
    probe = _with_modes(instrument.window, modes)
    probe *= math.sqrt(data.total / expected_total(instrument.changed(probe), estimate))
    return instrument.changed(probe.astype(data.dtype)), estimate


def expect_probe(sums: Sums, instrument: Instrument) -> None:
    """Make round trips add up the probe's terms too."""
    partitions, dtype = len(sums.specimen), sums.specimen.dtype
    sums.probe = np.zeros((partitions, len(instrument.probe), instrument.window.size), dtype)
    sums.probe_light = np.zeros((partitions, instrument.window.size), sums.specimen.real.dtype)


def probe_correction(sums: Sums, instrument: Instrument, alpha: float) -> Array:
    """The least-squares change of the probe, damped by `alpha` where little specimen was seen.

    Clears the sums.
    """
    assert sums.probe is not None
    assert sums.probe_light is not None
    light = sums.probe_light.sum(axis=0)
    weight = ((1 - alpha) * light + alpha * light.max()) * instrument.propagator.norm
    change = sums.probe.sum(axis=0) * (1 / (weight + np.finfo(weight.dtype).tiny))
    sums.probe.fill(0)
    sums.probe_light.fill(0)
    return change.reshape(instrument.probe.shape)


def orthogonal_modes(probe: Array) -> Array:
    """The same partially coherent probe as orthogonal modes, strongest first."""
    if len(probe) == 1:
        return probe
    rows = probe.reshape(len(probe), -1)
    _, vectors = np.linalg.eigh(rows @ rows.conj().T)
    return (vectors[:, ::-1].conj().T @ rows).reshape(probe.shape)


def _with_modes(window: Array, count: int) -> Array:
    """The window, then weak copies of it times polynomials of rising order, made orthogonal."""
    light = np.abs(window) ** 2
    axes = [axis - np.average(axis, weights=light) for axis in np.indices(window.shape)]
    orders = sorted(np.ndindex((count,) * window.ndim), key=sum)[:count]
    shapes = [window * math.prod(axis**n for axis, n in zip(axes, order, strict=True)) for order in orders]
    if count > window.size:
        raise NotApplicableError(f"A window of {window.size} samples cannot hold {count} modes. Use fewer.")
    basis, _ = np.linalg.qr(np.reshape(shapes, (count, -1)).T)
    modes = basis.T.reshape(count, *window.shape) * math.sqrt(0.02 * light.sum())
    modes[0] = window
    return modes
