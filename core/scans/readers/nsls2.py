"""The files that the HXN beamline of NSLS-II prepares: amplitudes, and points as x then y in µm.

Its arrays have x on their first axis, and so has the picture.
"""

import math

from ..raw import RawScan, StoredPositions
from ..source import Source, read_points, stored_geometry


def recognises(source: Source) -> bool:
    return {"diffamp", "points"} <= source.arrays.keys()


def read(source: Source) -> RawScan:
    arrays, stored = source.arrays, source.frames_array("diffamp")
    assert stored is not None
    arrays.pop("ic", None)  # the frames are divided by this monitor already
    positions = None
    if source.count is None:
        points = read_points(arrays["points"], (2,)) * (_foreshortening(source), 1)
        positions = StoredPositions(points, arrays["points"].unit or "µm")
    geometry = stored_geometry(
        wavelength_nm=source.quantity(arrays.get("lambda_nm"), "nm"),
        distance_m=source.quantity(arrays.get("z_m"), "m"),
        pixel_um=source.quantity(arrays.get("ccd_pixel_um"), "µm"),
    )
    frames = source.stack(stored, positions and len(positions.values))
    return RawScan(frames, positions, geometry, centred=False, amplitudes=True)


def _foreshortening(source: Source) -> float:
    """The stage turns with the specimen. Past 45°, the beamline scans with its other horizontal motor."""
    degrees = source.arrays["angle"].number() if "angle" in source.arrays else 0.0
    if not degrees or not math.isfinite(degrees):
        return 1.0
    share = max(abs(math.cos(math.radians(degrees))), abs(math.sin(math.radians(degrees))))
    source.notes.say(
        f"The specimen is turned by {degrees:.4g}°, which shortens x to {share:.4g} of its travel."
    )
    return share
