"""py4DSTEM's EMD files: a (scan y, scan x, ky, kx) cube, with a calibration or a vector for each axis."""

import math

import numpy as np

from ...formats.stored import Stored
from ...units import convert, dimension
from ..raw import RawScan, StoredPositions
from ..source import Source, positive, raster, stored_geometry, width_and_aspect
from ..stack import stack_of

_CALIBRATION = "metadatabundle/calibration"


def recognises(source: Source) -> bool:
    chosen = source.options.frames.strip("/")
    return any(chosen in ("", cube.name) for cube in _cubes(source))


def read(source: Source) -> RawScan:
    cubes, arrays = _cubes(source), source.arrays
    cube = source.frames_array(*(each.name for each in cubes))
    assert cube is not None
    if len(cubes) > 1 and not source.options.frames:
        source.notes.warn(
            f"Only {cube.name!r} is read. To read {cubes[1].name!r}, name it as the frames array."
        )
    frames = stack_of(cube, source.options.frame_axes == "last")
    calibration = f"{cube.name.partition('/')[0]}/{_CALIBRATION}"

    def calibrated(*names: str) -> Stored | None:
        return arrays.first(*(f"{calibration}/{name}" for name in names))

    def steps(space: str, axes: slice) -> tuple[list[float], str]:
        """Along two axes, with their unit, which is "" if they are not calibrated."""
        size = positive(calibrated(f"{space}_pixel_size"))
        unit = arrays.texts.get(f"{calibration}/{space}_pixel_units", "")
        if size and dimension(unit):
            return [size, size], unit
        vectors = _dimensions(source, cube)[axes]
        if any(dimension(each.unit) != dimension(vectors[0].unit) or each.size < 2 for each in vectors):
            return [], ""
        if dimension(unit := vectors[0].unit) is None:
            return [], ""
        return [convert(np.diff(each.read(2**20).ravel())[0], each.unit, unit) for each in vectors], unit

    (scan_steps, scan_unit), (pixels, pixel_unit) = steps("R", slice(0, 2)), steps("Q", slice(2, 4))
    values: dict[str, float | None] = {}
    aspect = 1.0
    for field, unit in (("pixel_mrad", "mrad"), ("pixel_per_angstrom", "Å⁻¹")):
        if dimension(pixel_unit) == dimension(unit):
            values[field], aspect = width_and_aspect(*(convert(abs(n), pixel_unit, unit) for n in pixels))
    if voltage := positive(calibrated("voltage", "energy")):
        values["voltage_kv"] = voltage / 1000 if voltage > 3000 else voltage
    values["semi_angle_mrad"] = positive(
        calibrated("convergence_semiangle_mrad", "probe_convergence_semiangle_mrad")
    )

    # py4DSTEM takes the detector's axes to the scan's by a swap, if flipped, and then a turn. This undoes it.
    flipped, degrees = bool(positive(calibrated("QR_flip"))), 0.0
    if stored := calibrated("QR_rotation_degrees"):
        degrees = stored.number()
    elif stored := calibrated("QR_rotation"):
        degrees = math.degrees(stored.number())
    if degrees and math.isfinite(degrees):
        values["rotation"] = math.remainder(degrees if flipped else -degrees, 360)
    positions = None
    if scan_steps and frames.grid:
        points = raster(*(np.arange(n) * step for n, step in zip(frames.grid, scan_steps, strict=True)))
        positions = StoredPositions(points[:, ::-1] if flipped else points, scan_unit)
    defocus = _defocus(source, calibrated("defocus", "probe_defocus"), calibrated("C10"))
    return RawScan(frames, positions, stored_geometry(**values), aspect, defocus_m=defocus, electrons=True)


def _defocus(source: Source, defocus: Stored | None, aberration: Stored | None) -> float | None:
    """py4DSTEM and abTEM count it in Å, and positive for a focus after the specimen. C₁₀ has our sign."""
    stored = defocus or aberration
    if stored is None or not positive(stored):
        return None
    ours = stored.number() * (-1e-10 if defocus else 1e-10)
    side = "before" if ours > 0 else "after"
    source.notes.say(
        f"The stored {stored.leaf}, {stored.number():.4g} Å, puts the focus {side} "
        f"the specimen: a defocus of {ours * 1e9:.4g} nm by our sign."
    )
    return ours


def _cubes(source: Source) -> list[Stored]:
    cubes = [array for array in source.arrays.values() if len(array.lengths) == 4 and array.leaf == "data"]
    return sorted((cube for cube in cubes if _dimensions(source, cube)), key=lambda cube: -cube.size)


def _dimensions(source: Source, cube: Stored) -> list[Stored]:
    """The vectors of the four axes, which older files number from 1."""
    names = [f"{cube.name.removesuffix('data')}dim{number}" for number in range(5)]
    vectors = [source.arrays[name] for name in names if name in source.arrays]
    return vectors if len(vectors) == 4 else []
