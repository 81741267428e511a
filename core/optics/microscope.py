"""An LED microscope: ptychography of the specimen's spectrum, with the objective's pupil as the window.

A frame is |ifft(pupil(f − s/λ)·fft(specimen))|², where s is the direction sine of its LED. Zheng, Horstmeyer
and Yang, Nat. Photonics 7, 739 (2013).
"""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Shape, as_finite, format_shape
from ..errors import NotApplicableError
from ..numerics.threads import batches, scratch
from .block import Scale
from .instrument import Instrument
from .interaction.pupil import MOST_APERTURE, Pupil
from .interaction.pupils import Pupils
from .interaction.spectrum import FourierEncoding
from .kernels.detector import intensities, scale_modes
from .kernels.specimen import stamp
from .layout import Layout
from .model import Gradient, Model, Response
from .operator import Sums
from .propagation.image_plane import ImagePlane, Optics

_MARGIN = 24  # camera pixels beside a frame, both sides together. Half as many cost 3 dB
_OVERSAMPLED = 1.1  # so that the picture has room for a board that is nearer than stated
_LEAST_BATCH = 3  # frames. With more, wide ones leave the cache
_BOARD_ROOM = 1.08  # the spectrum has room for LEDs this many times as far out as stated


class Microscope(Instrument):
    """Its `shape` is that of the spectrum, which `encoding` turns into the specimen and back.

    `probe` is the lens: the factor on the wave, which goes on past the aperture's edge.
    """

    propagator: ImagePlane
    surround: Array | None = None  # a fitted spectrum, for what lies beside the frames' field
    emphasis: Array | None = None  # a factor on each frame's readings, by which a fit weighs the frames
    carried = (*Instrument.carried, "surround", "emphasis")

    @classmethod
    def from_leds(
        cls, optics: Optics, sines: Array, frame: Shape, finer: int | None = None, light: float = 1.0
    ) -> Self:
        """With a perfect lens. `light` is the intensity of an empty bright field.

        By default the specimen has as many samples to a camera pixel as the farthest LED needs.
        """
        shape, window, field = cls.shapes(optics, sines, frame)
        reach = (float(np.abs(sines).max()) + optics.aperture) * optics.cycles
        plane = ImagePlane(optics, window, field, frame, finer or max(2, math.ceil(_OVERSAMPLED * 2 * reach)))
        if shape == tuple(
            plane.finer * length for length in frame
        ):  # `solved_for` tells them by their shapes
            shape = tuple(length + 2 for length in shape)
        positions = sines * plane.per_sine + plane.axis(shape)
        lens = np.full((1, *window), math.sqrt(light), complex)
        scale = Scale((optics.pixel_m / plane.finer,) * 2, optics.wavelength_m)
        return cls(Layout(shape, window, positions, periodic=False), lens, plane).but(scale=scale)

    @staticmethod
    def shapes(optics: Optics, sines: Array, frame: Shape) -> tuple[Shape, Shape, Shape]:
        """Of the spectrum, of the window about the pupil, and of the field that holds a frame."""
        from scipy.fft import next_fast_len

        field = tuple(next_fast_len(length + _MARGIN, real=True) or 0 for length in frame)
        per_sine = optics.cycles * np.array(field)
        window = 2 * np.ceil(MOST_APERTURE * optics.aperture * per_sine + 1).astype(int) + 1
        reach = (_BOARD_ROOM * np.abs(sines).max() + 0.2 * optics.aperture) * per_sine
        return tuple((window + 2 * np.ceil(reach).astype(int)).tolist()), tuple(window.tolist()), field

    def __repr__(self) -> str:
        return (
            f"<Instrument: a microscope of aperture {self.aperture:.3g} with {len(self.layout):,} LEDs, "
            f"{format_shape(self.detector)} pixels>"
        )

    @cached_property
    def encoding(self) -> FourierEncoding:
        return FourierEncoding(self.shape, self.propagator)

    @property
    def aperture(self) -> float:
        """Numerical, and as fitted."""
        pupil = self.block(Pupil.name)
        return self.propagator.optics.aperture * (pupil.share if isinstance(pupil, Pupil) else 1.0)

    @cached_property
    def sines(self) -> Array:
        """(LEDs, 2): the direction sine of each."""
        return (self.positions - self.propagator.axis(self.shape)) / self.propagator.per_sine

    @cached_property
    def pupils(self) -> Pupils:
        if len(self.probe) > 1:
            raise NotApplicableError("The pupil of an LED microscope has one mode. Set Probe modes to 1.")
        plane = self.propagator
        radius = self.aperture * plane.per_sine
        return Pupils(self.layout, self.probe[0], radius, plane.axis(self.shape), plane.per_sine)

    def uniform(self) -> Array:
        """The spectrum of an empty slide."""
        spectrum = np.zeros(self.shape)
        spectrum[self.shape[0] // 2, self.shape[1] // 2] = 1
        return spectrum

    @property
    def window(self) -> Array:
        """The lens within its aperture."""
        return self.probe[0] * self._opening(0.0)

    @cached_property
    def brightness(self) -> Array:
        return np.abs(self.window) ** 2

    @cached_property
    def footprint(self) -> tuple[Array, Array]:
        return np.abs(self.probe[0] * self._opening(1.0)) ** 2, self.layout.origins

    @cached_property
    def diagonal(self) -> Array:
        return self.coverage(self.layout.frames)

    def coverage(self, frames: Array) -> Array:
        return self.weighted_coverage(np.bincount(frames, minlength=len(self.layout)) * self.propagator.gain)

    def weighted_coverage(self, weights: Array) -> Array:
        """Σ weights·|pupil|² over the LEDs, on the spectrum."""
        total, ones = np.zeros(self.shape, np.complex64), np.ones(self.shape, np.complex64)
        lit = np.flatnonzero(weights)
        for part in batches(range(len(lit)), self.batch(total.dtype)):
            lenses = self.pupils.lenses(frames := lit[part], total.dtype)
            pupils = self.pupils.forward(ones, lenses, frames)
            pupils *= weights[frames, None, None].astype(np.float32)
            self.pupils.add_to_spectrum(pupils, lenses, frames, total)
        return total.real.astype(float)

    def expected_total(self, x: Array) -> float:
        plane = self.propagator
        return super().expected_total(x) * math.prod(plane.detector) / float(plane.gain)

    def _opening(self, further: float) -> Array:
        """The aperture about the middle of the window, that many samples wider."""
        radius = self.aperture * self.propagator.per_sine
        rows, columns = ((np.arange(n) - n // 2) / r for n, r in zip(self.layout.window, radius, strict=True))
        depth = np.clip((1 - np.hypot(rows[:, None], columns)) * radius.mean() + 0.5 + further, 0, 1)
        return depth**2 * (3 - 2 * depth)

    @property
    def fused(self) -> bool:
        """The fused kernels know nothing of the aperture's gradient."""
        return False

    def model(self, x: Array) -> Model:
        return _LedModel(self, self.solved_for(x))

    def measure(self, x: ArrayLike) -> Array:
        """As an Instrument's. `x` is the spectrum, or the specimen over the frames' field."""
        return super().measure(self.solved_for(as_finite(x, "the specimen")))

    def shown(self, x: Array) -> tuple[Self, Array]:
        """The specimen over the frames' field. What was fitted beside it stays with the instrument."""
        return self.but(surround=x), self.encoding.decode(x)

    def solved_for(self, x: Array) -> Array:
        """The spectrum, from itself or from what `shown` gave."""
        if x.shape != self.encoding.specimen_shape:
            return x
        return (
            self.encoding.encode(x)
            if self.surround is None
            else self.encoding.with_specimen(self.surround, x)
        )

    def batch(self, dtype: np.dtype[Any]) -> int:
        """The lens's gradient costs as much for one frame as for several."""
        return max(super().batch(dtype), min(_LEAST_BATCH, 2**21 // self.probe.size), 1)

    def new_sums(
        self, dtype: Any, frames: int | None = None, *, probe: bool = False, positions: bool = False
    ) -> Sums:
        if positions:
            raise NotApplicableError(
                "Only BlockPR+ corrects the LEDs' positions, by fitting the board. Use that."
            )
        return super().new_sums(dtype, frames, probe=probe)

    def _exit_waves(self, plane: Array, frames: Array, need_patches: bool) -> tuple[Array, Array | None]:
        return self.pupils.forward(plane, self.pupils.lenses(frames, plane.dtype), frames), None

    def _add_back(
        self,
        waves: Array,
        patches: Array | None,
        frames: Array,
        sums: Sums,
        partition: int,
        plane: Array | None = None,
    ) -> None:
        lenses = self.pupils.lenses(frames, waves.dtype)
        self.pupils.add_to_spectrum(waves, lenses, frames, sums.specimen[partition])
        if sums.illumination is not None:
            footprint, corners = self.footprint
            stamp(footprint.astype(sums.illumination.dtype), corners, frames, sums.illumination[partition])
        if sums.probe is not None and sums.probe_illumination is not None and plane is not None:
            sums.probe[partition, 0] += self.pupils.pulls(waves, lenses, plane, frames)[0].ravel()
            under = plane.ravel()[self.layout.samples(frames)]  # pyright: ignore[reportArgumentType]
            sums.probe_illumination[partition] += np.sum(np.abs(under) ** 2, axis=0)


class _LedModel(Model):
    """With a pupil for each LED in place of the probe and the patches."""

    def __init__(self, microscope: Microscope, spectrum: Array) -> None:
        super().__init__(microscope, microscope.blocks, None, spectrum)
        self._microscope, self._pupils = microscope, microscope.pupils
        self._pulled = any(block.signal in ("probe", "positions") for block in microscope.blocks)

    def _batch(self, respond: Response, frames: Array, sums: Gradient | None) -> Any:
        microscope, spectrum, count = self._microscope, self._layers[-1][0], len(frames)
        lenses = self._pupils.lenses(frames, spectrum.dtype)
        fields = microscope.propagator.forward(self._pupils.forward(spectrum, lenses, frames))
        power = scratch("power", fields.shape, fields.real.dtype)
        intensities(fields, power)
        readings = self._intensity.forward(power.reshape(count, *microscope.detector), frames)
        last = readings[-1].reshape(count, -1)
        emphasis = 1 if microscope.emphasis is None else microscope.emphasis[frames, None].astype(last.dtype)
        last *= emphasis
        result = respond(last, frames) or 0.0
        if sums is None:
            return result

        last *= emphasis
        slopes = self._intensity.backward(readings, readings[-1], frames, sums.blocks)
        scale_modes(fields, slopes.reshape(count, -1))
        waves = microscope.propagator.backward(fields)
        self._pupils.add_to_spectrum(waves, lenses, frames, sums.specimen[0])
        if self._pulled and sums.probe is not None:
            lens, positions, opening = self._pupils.pulls(waves, lenses, spectrum, frames)
            sums.probe += lens
            if sums.positions is not None:
                sums.positions[frames] = positions
            if isinstance(pupil := microscope.block(Pupil.name), Pupil) and pupil.share == pupil.opening[0]:
                sums.blocks[Pupil.name][1] += opening / pupil.share
        return result
