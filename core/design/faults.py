"""What goes wrong at a real instrument, simulated so that each fault's cost can be seen."""

import numpy as np

from ..arrays import Array, Shape, energy, frequency_radius, random_stream
from ..parameters import Parameters, parameter, seed_parameter
from .shapes import centred_axes, smooth_field


class Faults(Parameters):
    probe_error: float = parameter(
        0.0,
        "Unknown probe",
        "Solvers get a probe that is wrong by this share of its norm, and may refine it.",
        ge=0,
        le=10,
        slider=(0, 1),
    )
    position_error: float = parameter(
        0.0,
        "Position error",
        "The window stands up to this far from where the solvers are told.",
        ge=0,
        le=1e4,
        slider=(0, 4),
        unit="samples",
    )
    incoherence: float = parameter(
        0.0, "Incoherence", "The share of the light in further probe modes.", ge=0, le=0.9, slider=(0, 0.5)
    )
    background: float = parameter(
        0.0,
        "Background",
        "Stray light on every pixel, as a share of the mean intensity.",
        ge=0,
        le=1e3,
        slider=(0, 0.5),
    )
    saturation: float = parameter(
        1.0,
        "Saturation",
        "Pixels clip at this share of the brightest. 1 clips none.",
        ge=1e-9,
        le=1,
        slider=(0.001, 1),
        log=True,
    )
    dead_pixels: float = parameter(
        0.0, "Dead pixels", "The share of pixels that read zero.", ge=0, le=0.9, slider=(0, 0.3)
    )
    beam_stop: float = parameter(
        0.0,
        "Beam stop",
        "The radius of the shadow on the middle of the detector.",
        ge=0,
        le=1e4,
        slider=(0, 8),
        unit="pixels",
    )
    flag_bad: bool = parameter(
        True, "Flag bad pixels", "Tell the solvers which pixels are dead, shaded or clipped."
    )
    seed: int = seed_parameter(advanced=True)

    def guessed_probe(self, window: Array) -> Array:
        error = window * smooth_field(random_stream(self.seed, "probe"), window.shape, min(window.shape) / 12)
        error -= window * (np.vdot(window, error) / energy(window))  # a mere change of scale is no error
        return window + error * (self.probe_error * np.sqrt(energy(window) / max(energy(error), 1e-300)))

    def true_modes(self, window: Array) -> Array:
        """(modes, *window). A source of some size adds the window times each coordinate."""
        if not self.incoherence:
            return window[None]
        illumination = np.abs(window) ** 2
        axes = (np.broadcast_to(axis, window.shape) for axis in centred_axes(window.shape))
        others = np.stack([window * (axis - np.average(axis, weights=illumination)) for axis in axes])
        others *= np.sqrt(self.incoherence * energy(window) / max(energy(others), 1e-300))
        return np.concatenate([np.sqrt(1 - self.incoherence) * window[None], others])

    def true_positions(self, positions: Array) -> Array:
        bound = self.position_error
        return positions + random_stream(self.seed, "positions").uniform(-bound, bound, positions.shape)

    def spoil(self, intensities: Array, centred: bool) -> tuple[Array, Array | None]:
        """What the detector records, and the pixels that the solvers are told to trust (None for all)."""
        if self.saturation == 1 and not self.dead_pixels and not self.beam_stop:
            return intensities, None
        valid = self._working_pixels(intensities.shape[1:], centred)
        recorded = intensities * valid
        if self.saturation < 1:
            ceiling = self.saturation * recorded.max()
            valid = valid & (recorded < ceiling)
            np.minimum(recorded, ceiling, out=recorded)
        return recorded, valid if self.flag_bad else None

    def _working_pixels(self, detector: Shape, centred: bool) -> Array:
        working = random_stream(self.seed, "dead").random(detector) >= self.dead_pixels
        away = frequency_radius(detector) * max(detector)
        return working & ((np.fft.fftshift(away) if centred else away) >= self.beam_stop - 1e-9)
