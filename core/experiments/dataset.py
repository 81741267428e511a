"""The data that solvers get, and the truth that only scoring gets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, format_shape
from ..design.noise import Level
from ..optics.blocks import BLOCKS
from ..optics.data import Data
from ..optics.encodings import Encoding, Flattening
from ..optics.fisher import Bound, cramer_rao
from ..optics.instrument import Instrument
from ..optics.interaction.spectrum import FourierEncoding
from ..solvers.diagnosis import Flaw, diagnose

MAX_BOUND_MEASUREMENTS = 2**25
_LIGHT = 0.01  # of the usual light: samples with less are not scored
_BLIND_LIGHT = 0.1  # the rim of an unknown probe is itself unsure, so less of the specimen counts as lit


@dataclass(frozen=True, eq=False)
class Truth:
    specimen: Array
    instrument: Instrument  # with the probe modes and positions that there really were
    clean: Array
    noise: Level
    encoded: Array  # what the window scanned: the specimen, unless there is an encoding

    @cached_property
    def flaws(self) -> tuple[Flaw, ...]:
        """The instrument's faults, in the terms of a solver's diagnosis."""
        return tuple(flaw for flaw in diagnose(self.instrument, self.encoded) if flaw.name in BLOCKS)


@dataclass(frozen=True, eq=False)
class Dataset:
    """What `simulate` returns: all that `reconstruct` needs, and for a simulation the truth.

    Attributes
    ----------
    instrument : Instrument
        As the solvers know it, which with faults is not as it really was.
    intensities : real ndarray, (shifts, *detector)
        Far-field frames have zero frequency at index 0.
    valid : bool ndarray of one frame's shape or of all, or None
        False on bad pixels.
    truth : Truth or None
        Its `specimen`, the real `instrument`, and the `clean` intensities. None for a measured scan.
    scored : bool ndarray of the specimen's shape
        What had light.
    sample_m : tuple of float, or None
        The size of a sample of the specimen along each axis, in metres, if it is known.
    notes : tuple of str

    Examples
    --------
    >>> dataset = simulate(Experiment())
    >>> step = reconstruct(dataset.instrument, dataset.intensities, "blockpr", valid=dataset.valid)
    >>> error_db(step.estimate, dataset.truth.specimen) < -20
    True
    """

    instrument: Instrument
    intensities: Array  # (shifts, *detector)
    valid: Array | None = None
    truth: Truth | None = None
    encoding: Encoding | None = None
    probe_is_guess: bool = False
    sample_m: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        count, *frame = self.intensities.shape
        facts = [
            "simulated" if self.truth else "measured",
            f"{count:,} frames of {format_shape(frame)}",
            f"a specimen of {format_shape(self.instrument.shape)}",
        ]
        if self.valid is not None:
            facts.append(f"{1 - np.mean(self.valid):.2%} bad pixels")
        if self.probe_is_guess:
            facts.append("the probe a guess")
        return "\n".join([f"Dataset: {', '.join(facts)}", *self.notes])

    @cached_property
    def data(self) -> Data:
        return Data.checked(self.intensities, self.instrument.data_shape, self.valid)

    @cached_property
    def scored(self) -> Array:
        """The part of the specimen that got light. Nothing else is ever scored."""
        if isinstance(self.encoding, FourierEncoding):
            return np.ones(self.encoding.specimen_shape, bool)
        if self.encoding is not None and self.truth is not None:
            return np.ones(self.truth.specimen.shape, bool)
        seen = self.truth.instrument if self.truth else self.instrument
        return seen.lit(_BLIND_LIGHT if self.probe_is_guess else _LIGHT)

    @property
    def centre_frames(self) -> bool:
        """Whether frames have zero frequency in the corner, and so are shown shifted."""
        return self.instrument.propagator.far_field

    def bound(self) -> Bound | None:
        """The Cramér–Rao bound of an ideal instrument whose probe and positions are known, or
        None if `no_bound_reason` has one."""
        if self.truth is None or self.no_bound_reason():
            return None
        truth = self.truth
        scored = np.ones(truth.encoded.shape, bool) if self.encoding else self.scored
        valid = None if self.valid is None else self.data.valid
        return cramer_rao(
            truth.instrument.linear(), truth.encoded.astype(complex), *truth.noise, scored, valid
        )

    def no_bound_reason(self) -> str:
        if self.truth is None:
            return "it needs the true specimen"
        if not any(self.truth.noise):
            return "there is no noise"
        if len(self.truth.instrument.probe) > 1:
            return "the light is partly incoherent"
        if any(block.essential for block in self.truth.instrument.blocks):
            return "the specimen is thick"
        if isinstance(self.encoding, FourierEncoding):
            return "an LED microscope leaves the finest detail unmeasured"
        if self.encoding is not None and not isinstance(self.encoding, Flattening):
            return "sparse decoding is biased"
        return "the data are too large" if self.intensities.size > MAX_BOUND_MEASUREMENTS else ""
