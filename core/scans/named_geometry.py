"""A geometry from single numbers with telling names, in arrays or attributes."""

import numpy as np

from ..design.geometry import Geometry
from ..formats.stored import Stored
from ..units import dimension
from .raw import RasterStep
from .source import Source, named, positive, stored_geometry, unit_of, width_and_aspect
from .stack import Stack

_PIXEL = r"(det(ector)?|ccd|camera)_?pix(el)?_?(size|pitch)?|pixel_?(size|pitch)|psize|dxd"
_SMALLEST_DETECTOR_PIXEL_UM = 0.5


def find_geometry(source: Source, frames: Stack) -> tuple[Geometry, float]:
    """With a pixel's aspect. A number with no unit is in an SI one, unless its size rules that out."""
    pixel, aspect = _pixel(source, frames)
    distance = _find(source, frames, r"(sample_)?(det(ector)?_?)?(sample_)?distance|camera_?length|zo")
    semi_angle = _find(source, frames, r"(probe_)?(convergence_)?semi_?angle", "mrad")
    usual = "rad" if (positive(semi_angle) or 0) < 0.2 else "mrad"
    geometry = stored_geometry(
        **_beam(source, frames),
        **pixel,
        distance_m=source.quantity(distance, "m"),
        semi_angle_mrad=source.quantity(semi_angle, "mrad", usual),
    )
    return geometry, aspect


def find_step(source: Source, frames: Stack) -> RasterStep | None:
    """For a cube that is stored with its step."""
    step = _find(source, frames, r"(scan_?)?step(_?size)?")
    if step is None or frames.grid is None:
        return None
    rows, columns = np.broadcast_to(step.read(2).ravel(), 2)
    return RasterStep((float(rows), float(columns)), unit_of(step))


def _numbers(source: Source) -> list[Stored]:
    return [each for each in (*source.arrays.values(), *source.arrays.attributes.values()) if each.size <= 2]


def _find(source: Source, frames: Stack, pattern: str, like: str = "m") -> Stored | None:
    return next(filter(positive, named(pattern, _numbers(source), frames.name, like)), None)


def _beam(source: Source, frames: Stack) -> dict[str, float | None]:
    wavelength = _find(source, frames, r"(incident_)?(wavelength|lambda)")
    if wavelength and not unit_of(wavelength) and wavelength.number() > 1e-3:
        source.notes.warn(f"{wavelength.name!r} is not used: it has no unit, and is not in metres.")
        wavelength = None
    energies = named(r"((photon|beam|incident|probe|xray)_?)*energy", _numbers(source), like="keV")
    beam = source.beam(wavelength, *sorted(energies, key=lambda each: "source" in each.name))
    if not beam and (voltage := _find(source, frames, r"(acc\w*_)?voltage|high_?tension", "kV")):
        return {"voltage_kv": source.quantity(voltage, "kV", "V" if voltage.number() > 3000 else "kV")}
    return beam


def _pixel(source: Source, frames: Stack) -> tuple[dict[str, float | None], float]:
    for field, unit in (("pixel_mrad", "mrad"), ("pixel_per_angstrom", "Å⁻¹")):
        stored = _find(source, frames, _PIXEL, unit)
        if stored and dimension(unit_of(stored, unit)) == dimension(unit):
            return {field: source.quantity(stored, unit)}, 1.0
    patterns = (f"{axis}_?pixel_?size|pixel_?size_?{axis}" for axis in "yx")
    sides = [_find(source, frames, pattern) or _find(source, frames, _PIXEL) for pattern in patterns]
    usual = "m"
    if bare := [side for side in sides if side and not unit_of(side) and side.number() >= 1]:
        usual = "µm"
        source.notes.say(f"The pixel size, {bare[0].number():g}, is taken to be in µm.")
    width, aspect = width_and_aspect(*(source.quantity(side, "µm", usual) for side in sides))
    if not width or width >= _SMALLEST_DETECTOR_PIXEL_UM:
        return {"pixel_um": width}, aspect
    source.notes.say("The stored pixel size is too small for a detector's, so it is the specimen's.")
    rows, columns = frames.shape[1:]
    return {"pixel_per_angstrom": 1e-4 / (width * columns)}, columns / (aspect * rows)
