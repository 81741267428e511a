"""PtyLab's HDF5 files."""

from ...errors import InputError
from ...limits import MAX_SHIFTS
from ..raw import RawScan, StoredPositions
from ..source import Source, positive, read_points, read_probe, stored_geometry


def recognises(source: Source) -> bool:
    return {"ptychogram", "encoder"} <= source.arrays.keys()


def read(source: Source) -> RawScan:
    arrays, stored = source.arrays, source.frames_array("ptychogram")
    assert stored is not None
    _mention_what_is_not_modelled(source)
    positions = None
    if source.count is None:
        positions = StoredPositions(read_points(arrays["encoder"], (2,)), arrays["encoder"].unit or "m")
    geometry = stored_geometry(
        **source.beam(arrays.get("wavelength")),
        distance_m=source.quantity(arrays.get("zo"), "m"),
        pixel_um=source.quantity(arrays.get("dxd"), "µm", "m"),
    )
    code = arrays["orientation"].number() if "orientation" in arrays else 0
    if code not in range(8):
        raise InputError(f"Its orientation is {code:g}. Expected a whole number from 0 to 7.")
    if code:
        source.notes.say(f"The frames were turned to the file's orientation, {code:g}.")
    return RawScan(
        source.stack(stored, positions and len(positions.values)),
        positions,
        geometry,
        probe=read_probe(arrays.get("probe")),
        near_field=bool(positive(arrays.get("near_field"))),
        frame_orientation=int(code),
    )


def _mention_what_is_not_modelled(source: Source) -> None:
    tilt, spectrum = source.arrays.get("theta"), source.arrays.get("spectralDensity")
    if tilt is not None and tilt.read(MAX_SHIFTS).any():
        source.notes.warn(
            "'theta' tilts the specimen, as in reflection. That is not modelled, "
            "so the picture is distorted unless the frames were corrected."
        )
    if spectrum is not None and spectrum.size > 1:
        source.notes.warn("'spectralDensity' lists several wavelengths. Only one is modelled.")
