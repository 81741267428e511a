"""The files that the HXN beamline of NSLS-II prepares: amplitudes, and points as x then y in µm."""

from ..raw import Positions, RawScan
from ..source import Source, read_points, stored_geometry


def recognises(source: Source) -> bool:
    return {"diffamp", "points"} <= source.arrays.keys()


def read(source: Source) -> RawScan:
    arrays, stored = source.arrays, source.frames_array("diffamp")
    assert stored is not None
    arrays.pop("ic", None)  # the frames are divided by this monitor already
    positions = None
    if source.count is None:
        positions = Positions(read_points(arrays["points"], (2,))[:, ::-1], arrays["points"].unit or "µm")
    geometry = stored_geometry(
        wavelength_nm=source.quantity(arrays.get("lambda_nm"), "nm"),
        distance_m=source.quantity(arrays.get("z_m"), "m"),
        pixel_um=source.quantity(arrays.get("ccd_pixel_um"), "µm"),
    )
    frames = source.stack(stored, positions and len(positions.values))
    return RawScan(frames, positions, geometry, centred=False, amplitudes=True)
