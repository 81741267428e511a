"""The instrument: all that lies between a specimen and its intensities."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Shape, as_finite, as_numbers, format_shape
from ..errors import InputError
from ..limits import MAX_MATRIX_ENTRIES, MAX_MEASUREMENTS, check_size
from ..numerics.threads import computing, scratch
from . import lifted
from .data import Data
from .fisher import cramer_rao
from .kernels import detector as kernels
from .layout import Layout, checked_shape, shift_counts
from .normal import normal_solver
from .operator import Action, Operator
from .propagators import CodedFarField, FarField, MaskProducts, NearField, Propagator
from .sliding import sliding_filters, sliding_misfit

T = TypeVar("T")


class Instrument(Operator):
    """A window or a set of masks, scanned over a specimen. Build one with a `from_…` method."""

    def __init__(
        self, layout: Layout, probe: Array, propagator: Propagator, probe_is_guess: bool = False
    ) -> None:
        super().__init__(layout, probe, propagator)
        self.probe_is_guess = probe_is_guess
        self._prepared: dict[object, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.layout, self.probe, self.propagator, self.probe_is_guess)

    def changed(self, probe: Array | None = None, positions: Array | None = None) -> Self:
        other = super().changed(probe, positions)
        other.probe_is_guess = self.probe_is_guess
        return other

    def as_guess(self) -> Self:
        """The same instrument, with its probe marked as only a guess: `probe="auto"` then refines it."""
        return type(self)(self.layout, self.probe, self.propagator, probe_is_guess=True)

    @classmethod
    def from_window(
        cls,
        shape: Sequence[int],
        window: ArrayLike,
        positions: ArrayLike | None = None,
        detector: int | Sequence[int] | None = None,
        periodic: bool = True,
    ) -> Self:
        """b[l, f] = |Σ_k window[k]·x[positions[l] + k]·exp(−2πi·f·k/K)|², with K = `detector`.

        `positions` is (shifts, ndim), by default every shift. `detector` is by default 2δ−1 on each axis.
        """
        probe = _checked_illumination(window, "the window")
        if detector is None:
            detector = [2 * size - 1 for size in probe.shape]
        elif isinstance(detector, numbers.Integral):
            detector = [int(detector)] * probe.ndim
        pixels = checked_shape(detector, "The detector", "detector.size")
        if len(pixels) != probe.ndim:
            raise InputError(
                f"The detector {pixels} needs one length for each of the window's {probe.ndim} axes."
            )
        layout = _layout(shape, probe.shape, positions, periodic, pixels)
        return cls(layout, probe[None], FarField(probe.shape, pixels))

    @classmethod
    def from_masks(
        cls, shape: Sequence[int], masks: ArrayLike, positions: ArrayLike | None = None, periodic: bool = True
    ) -> Self:
        """b[l, m] = |Σ_k conj(masks[m, k])·x[positions[l] + k]|², for masks of shape (count, *window)."""
        stack = _checked_illumination(masks, "the masks", stacked=True)
        layout = _layout(shape, stack.shape[1:], positions, periodic, stack.shape[:1])
        return cls(layout, np.ones((1, *layout.window), complex), MaskProducts(stack))

    @classmethod
    def from_codes(cls, codes: ArrayLike) -> Self:
        """Coded diffraction patterns, b[0, m] = |DFT(codes[m]·x)|², for codes of shape (count, *specimen)."""
        stack = _checked_illumination(codes, "the codes", stacked=True)
        shape = stack.shape[1:]
        layout = _layout(shape, shape, np.zeros((1, len(shape)), int), False, stack.shape)
        return cls(layout, np.ones((1, *shape), complex), CodedFarField(stack))

    @classmethod
    def from_near_field(
        cls,
        shape: Sequence[int],
        window: ArrayLike,
        spread: float | Sequence[float],
        positions: ArrayLike | None = None,
        periodic: bool = True,
    ) -> Self:
        """Fresnel propagation onto the window's own grid. `spread` is wavelength·distance / pixel²."""
        probe = _checked_illumination(window, "the window")
        given = as_finite(spread, "the spread").ravel()
        if len(given) not in (1, probe.ndim) or given.dtype.kind == "c":
            raise InputError(f"The spread is {spread!r}. Give one real number, or one for each axis.")
        layout = _layout(shape, probe.shape, positions, periodic, probe.shape)
        return cls(layout, probe[None], NearField(probe.shape, tuple(np.resize(given, probe.ndim).tolist())))

    def measure(self, x: ArrayLike) -> Array:
        """Noiseless intensities, (shifts, *detector). They are float32 if `x` is in single precision."""
        return self.intensities(self._checked_specimen(x)).reshape(self.data_shape)

    def condition_number(self) -> float:
        """κ of the lifted system M′; infinite where that is singular."""
        return self.prepared(lifted.condition_number)

    def cramer_rao_db(self, x: ArrayLike, sigma: float = 0.0, photon: float = 0.0) -> float:
        """The lowest mean `error_db` of an unbiased estimate of `x`.

        `sigma` is the deviation of Gaussian noise. `photon` is the intensity that one photon stands for under
        Poisson noise: 1 if `measure` gives counts. Large 2-D cases are estimated by sampling.
        """
        for name, value in (("sigma", sigma), ("photon", photon)):
            if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
                raise InputError(f"{name} = {value!r} is not allowed. Give a finite number, 0 or more.")
        specimen = self._checked_specimen(x).astype(complex)
        if not specimen.any():
            raise InputError("The specimen is zero everywhere, so no relative error exists. Give another.")
        return cramer_rao(self, specimen, sigma, photon, np.ones(self.shape, bool)).db

    def prepared(self, make: Callable[[Self], T]) -> T:
        """`make(self)`, worked out once for this instrument."""
        if make not in self._prepared:
            with computing():
                self._prepared[make] = make(self)
        return self._prepared[make]

    def residual(self, x: Array, data: Data) -> float:
        """Σ(|A·x| − √b)² / Σb."""
        if len(self.probe) > 1:
            return float(self.visit(x, self.to_magnitudes(data))) / data.total
        measured, valid = data.intensities, data.valid
        if data.complete and (filters := self.prepared(sliding_filters)) is not None:
            return sliding_misfit(self, filters, x, measured) / data.total
        return float(self.visit(x, lambda a, n: kernels.magnitude_misfit(a, n, measured, valid))) / data.total

    def to_magnitudes(self, data: Data) -> Action:
        """The action that turns fields into the least change that gives them the measured magnitudes."""
        measured, valid = data.intensities, data.valid

        def action(fields: Array, frames: Array) -> float:
            if len(fields) == len(frames):
                return kernels.magnitude_correction(fields, frames, measured, valid)
            factor = scratch("factor", (1, fields.shape[1]), measured.dtype)
            return kernels.mixed_magnitude_correction(fields, frames, measured, valid, factor)

        return action

    def project_magnitudes(self, x: Array, data: Data) -> tuple[Array, float]:
        """Aᴴ(√b·A·x/|A·x| − A·x), and the residual of x."""
        correction, misfit = self.round_trip(x, self.to_magnitudes(data))
        return correction, float(misfit) / data.total

    def solve_normal(self, y: Array) -> Array:
        """(AᴴA)⁻¹·y."""
        return self.prepared(normal_solver)(y)

    def _checked_specimen(self, x: ArrayLike) -> Array:
        specimen = as_finite(x, "the specimen")
        if specimen.shape != self.shape:
            raise InputError(
                f"The specimen is {format_shape(specimen.shape)}, but this instrument was built for "
                f"{format_shape(self.shape)}. Give a specimen of that shape."
            )
        single = specimen.dtype in (np.float32, np.complex64)
        return specimen.astype(np.complex64 if single else np.complex128, copy=False)


def _checked_illumination(values: ArrayLike, what: str, *, stacked: bool = False) -> Array:
    array = as_numbers(values, what, "window")
    if array.ndim - stacked not in (1, 2):
        wanted = "(count, δ) or (count, δ, δ)" if stacked else "(δ,) or (δ, δ)"
        raise InputError(f"Expected the shape {wanted} for {what}, but got {array.shape}.", "window")
    check_size(what.capitalize(), array.shape, MAX_MATRIX_ENTRIES, "Use fewer or smaller ones.", "window")
    if not as_finite(array, what, "window").any():
        raise InputError(
            f"Every value of {what} is zero, so nothing is measured. Let some light in.", "window"
        )
    illumination = np.array(array, complex, order="C")
    illumination.flags.writeable = False
    return illumination


def _layout(
    shape: object, window: Shape, positions: ArrayLike | None, periodic: bool, pixels: Shape
) -> Layout:
    specimen = checked_shape(shape, "The specimen", "specimen.size")
    if positions is not None:
        shifts = as_numbers(positions, "the positions", "scan").shape[:1]
    else:
        shifts = shift_counts(specimen, window, periodic) if len(window) == len(specimen) else ()
    advice = "Use fewer shifts, or a smaller window or detector."
    check_size("The intensities", (*shifts, *pixels), MAX_MEASUREMENTS, advice, "window.size")
    return Layout(specimen, window, positions, periodic)
