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
from .operator import Action
from .prediction import Prediction, predict
from .propagation.base import Propagator
from .propagation.far_field import FarField
from .propagation.masks import CodedFarField, MaskProducts
from .propagation.near_field import NearField
from .real import RealOperator
from .sliding import sliding_filters, sliding_misfit

T = TypeVar("T")


class Instrument(RealOperator):
    """A window or a set of masks, scanned over a specimen: the linear map A from a specimen to fields.

    Build one with a `from_…` method. It never changes. Lengths and positions are in samples of the specimen.

    Attributes
    ----------
    shape : (d,) or (rows, columns)
        Of the specimen.
    window : complex array (δ,) or (δ, δ)
    positions : array (shifts, ndim)
        Where the window's first sample stands: row, then column.
    detector, data_shape : tuples
        The shape of one frame, and of all: (shifts, *detector).
    diagonal : real array of `shape`
        The diagonal of AᴴA: how much light each sample gets.
    probe_is_guess : bool
        Whether solvers with `probe="auto"` refine the window. See `as_guess`.
    blocks : tuple of Block
        How it departs from the ideal, as simulated or as fitted. `measure` applies them, and `positions` and
        `probe` are as they have made them. `without` takes some off.

    Examples
    --------
    >>> instrument = Instrument.from_window((32, 32), np.ones((4, 4)))
    >>> instrument
    <Instrument: a 4×4 window at 1,024 positions on 32×32 samples, 7×7 pixels>
    >>> instrument.measure(np.ones((32, 32))).shape
    (1024, 7, 7)
    """

    carried = (*RealOperator.carried, "probe_is_guess")

    def __init__(
        self, layout: Layout, probe: Array, propagator: Propagator, probe_is_guess: bool = False
    ) -> None:
        super().__init__(layout, probe, propagator)
        self.probe_is_guess = probe_is_guess
        self._prepared: dict[object, Any] = {}

    def __repr__(self) -> str:
        propagator, window, shifts = self.propagator, format_shape(self.layout.window), len(self.layout)
        what = f"a {window} window"
        if propagator.patterns is not None:
            what = f"{len(propagator.patterns):,} {propagator.pattern_name}s of {window}"
        elif self.probe_is_guess:
            what = f"a guessed {window} window"
        places = "1 position" if shifts == 1 else f"{shifts:,} positions"
        pixels = format_shape(self.detector) + (
            " pixels in the near field" if propagator.spread else " pixels"
        )
        blocks = f", with {', '.join(block.name for block in self.blocks)}" if self.blocks else ""
        return f"<Instrument: {what} at {places} on {format_shape(self.shape)} samples, {pixels}{blocks}>"

    def as_guess(self) -> Self:
        """The same instrument, with its probe marked as only a guess: `probe="auto"` then refines it."""
        return self.but(probe_is_guess=True)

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

        Parameters
        ----------
        shape : (d,) or (rows, columns)
            Of the specimen x.
        window : array (δ,) or (δ, δ)
            The probe, real or complex.
        positions : array (shifts, ndim), optional
            Of the window's first sample, in samples, whole or not. By default, every shift.
        detector : int or one for each axis, optional
            Pixels K of a frame, by default 2δ−1. Zero frequency is at index 0.
        periodic : bool
            Whether the window may wrap round the specimen's edges.

        Raises
        ------
        InputError
            If the shapes do not fit, a value is not finite, or a size is past its limit.

        Examples
        --------
        >>> Instrument.from_window((64,), np.hanning(16), np.arange(0, 48, 2.5), detector=16).data_shape
        (20, 16)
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
        """b[l, m] = |Σ_k conj(masks[m, k])·x[positions[l] + k]|², for masks of shape (count, *window).

        The other parameters are those of `from_window`.

        Examples
        --------
        >>> Instrument.from_masks((64,), np.eye(3)).data_shape
        (64, 3)
        """
        stack = _checked_illumination(masks, "the masks", stacked=True)
        layout = _layout(shape, stack.shape[1:], positions, periodic, stack.shape[:1])
        return cls(layout, np.ones((1, *layout.window), complex), MaskProducts(stack))

    @classmethod
    def from_codes(cls, codes: ArrayLike) -> Self:
        """Coded diffraction patterns, b[0, m] = |DFT(codes[m]·x)|², for codes of shape (count, *specimen).

        Examples
        --------
        >>> Instrument.from_codes(np.ones((5, 8, 8))).data_shape
        (1, 5, 8, 8)
        """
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
        """Fresnel propagation onto the window's own grid. `spread` is wavelength·distance / pixel².

        `spread` is in samples², as one number or one for each axis. The other parameters are those of
        `from_window`.

        Examples
        --------
        >>> Instrument.from_near_field((64,), np.hanning(16), spread=10.0).data_shape
        (64, 16)
        """
        probe = _checked_illumination(window, "the window")
        given = as_finite(spread, "the spread").ravel()
        if len(given) not in (1, probe.ndim) or given.dtype.kind == "c":
            raise InputError(f"The spread is {spread!r}. Give one real number, or one for each axis.")
        layout = _layout(shape, probe.shape, positions, periodic, probe.shape)
        return cls(layout, probe[None], NearField(probe.shape, tuple(np.resize(given, probe.ndim).tolist())))

    def measure(self, x: ArrayLike) -> Array:
        """Noiseless intensities |A·x|², (shifts, *detector). They are float32 for single-precision `x`."""
        readings = self.readings(self._checked_specimen(as_finite(x, "the specimen")))
        return (readings if self.fused else np.maximum(readings, 0, out=readings)).reshape(self.data_shape)

    def forward(self, x: ArrayLike) -> Array:
        """A·x: the complex field on the detector at each position.

        Parameters
        ----------
        x : real or complex array of `shape`

        Returns
        -------
        complex array (shifts, pixels)
            Each frame is flat, row after row. It is in single precision if `x` is.

        Examples
        --------
        >>> instrument, x = Instrument.from_window((8,), [1, 1j]), np.arange(8)
        >>> np.allclose(abs(instrument.forward(x)) ** 2, instrument.measure(x))
        True
        """
        self._check_linear()
        return super().forward(self._checked_specimen(x))

    def adjoint(self, fields: ArrayLike) -> Array:
        """Aᴴ·fields: each field is sent back, multiplied by the conjugate window, and added at its position.

        Parameters
        ----------
        fields : real or complex array (shifts, pixels) or (shifts, *detector)

        Returns
        -------
        complex array of `shape`

        Examples
        --------
        >>> instrument, x = Instrument.from_window((8,), [1, 1j]), np.arange(8)
        >>> np.allclose(instrument.adjoint(instrument.forward(x)), instrument.diagonal * x)
        True
        """
        self._check_linear()
        given, flat = as_numbers(fields, "the fields"), (len(self.layout), math.prod(self.detector))
        if given.shape not in (flat, self.data_shape):
            raise InputError(
                f"The fields are {format_shape(given.shape)}, but this instrument gives "
                f"{format_shape(flat)}. Give a row for each shift, as `forward` does."
            )
        return super().adjoint(_as_complex(given))

    def condition_number(self) -> float:
        """κ of the lifted system M′; infinite where that is singular."""
        return self.prepared(lifted.condition_number)

    def cramer_rao_db(self, x: ArrayLike, sigma: float = 0.0, photon: float = 0.0) -> float:
        """The lowest mean `error_db` of an unbiased estimate of `x`.

        The parameters are those of `predict`, which is much faster. Large 2-D cases are sampled.

        Examples
        --------
        >>> instrument = Instrument.from_window((64,), np.exp(-np.arange(8) / 4))
        >>> x = np.exp(1j * np.arange(64) ** 2)
        >>> round(instrument.cramer_rao_db(x, sigma=0.1) - instrument.cramer_rao_db(x, sigma=1))
        -20
        """
        specimen = self._checked_noisy_case(x, sigma, photon).astype(complex)
        return cramer_rao(self, specimen, sigma, photon, np.ones(self.shape, bool)).db

    def predict(self, x: ArrayLike, sigma: float = 0.0, photon: float = 0.0) -> Prediction:
        """Predict the error of the best estimate of a specimen, without reconstructing it.

        This stands for `cramer_rao_db` at a small part of its cost, and works for every design. Only the
        samples that get at least 1 % of the usual light count.

        Parameters
        ----------
        x : array of `shape`
            The specimen, or one like it. Single precision halves the work.
        sigma : float
            The deviation of Gaussian noise on each intensity.
        photon : float
            The intensity that one photon stands for under Poisson noise: 1 if `measure` gives counts.

        Returns
        -------
        Prediction
            `error_db` is the mean `error_db` to expect, and `floor_db` what no window beats with this much
            light. `magnitude_variance` and `phase_variance` are the noise by spatial frequency, on the grid
            of `numpy.fft.fftn(x)`, and `variance` is the noise by sample.

        Raises
        ------
        InputError
            If `x` has the wrong shape or is zero everywhere, or a noise level is negative or not finite.

        Examples
        --------
        >>> instrument = Instrument.from_window((64,), np.exp(-np.arange(8) / 4))
        >>> guess = instrument.predict(np.ones(64), photon=1e-3)
        >>> guess.floor_db < guess.error_db
        True
        """
        return predict(self, self._checked_noisy_case(x, sigma, photon), sigma, photon)

    def uniform(self) -> Array:
        """What is solved for, if the specimen is the same everywhere."""
        return np.ones(self.shape)

    def shown(self, x: Array) -> tuple[Self, Array]:
        """What was solved for as the specimen itself, with an instrument that measures that."""
        return self, x

    def solved_for(self, x: Array) -> Array:
        """The reverse of `shown`."""
        return x

    def prepared(self, make: Callable[[Self], T]) -> T:
        """`make(self)`, worked out once for this instrument."""
        if make not in self._prepared:
            with computing():
                self._prepared[make] = make(self)
        return self._prepared[make]

    def residual(self, x: Array, data: Data) -> float:
        """Σ(|A·x| − √b)² / Σb."""
        if not self.fused:
            measured, valid = data.intensities, data.valid
            return (
                float(self.scan(x, lambda model, n: kernels.root_misfit(model, n, measured, valid)))
                / data.total
            )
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
        """(AᴴA)⁻¹·y, for y of `shape`. After `adjoint`, that is the specimen which fits some fields best.

        Unlike a division by `diagonal`, it is right for masks, and safe where there is no light and for
        positions between samples.
        """
        return self.prepared(normal_solver)(self._checked_specimen(y))

    def _checked_specimen(self, x: ArrayLike) -> Array:
        specimen = as_numbers(x, "the specimen")
        if specimen.shape != self.shape:
            raise InputError(
                f"The specimen is {format_shape(specimen.shape)}, but this instrument was built for "
                f"{format_shape(self.shape)}. Give a specimen of that shape."
            )
        return _as_complex(specimen)

    def _check_linear(self) -> None:
        if len(self.probe) > 1:
            raise InputError("A probe with several modes has no single field. Use `measure`, or one mode.")
        if self.beyond_linear:
            raise InputError(
                f"This is the linear map alone, which leaves out {', '.join(self.beyond_linear)}. "
                "Use `measure`, or take those blocks off with `without`."
            )

    def _checked_noisy_case(self, x: ArrayLike, sigma: float, photon: float) -> Array:
        for name, value in (("sigma", sigma), ("photon", photon)):
            if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
                raise InputError(f"{name} = {value!r} is not allowed. Give a finite number, 0 or more.")
        specimen = self._checked_specimen(as_finite(x, "the specimen"))
        if not specimen.any():
            raise InputError("The specimen is zero everywhere, so no relative error exists. Give another.")
        return specimen


def _as_complex(values: Array) -> Array:
    single = values.dtype in (np.float32, np.complex64)
    return values.astype(np.complex64 if single else np.complex128, copy=False)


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
