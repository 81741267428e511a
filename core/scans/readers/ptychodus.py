"""The pair of files that ptychodus writes, as .npz or HDF5: the diffraction patterns, and the product."""

from pathlib import Path

import numpy as np

from ...calibration.report import counted
from ...design.geometry import Geometry
from ...errors import InputError
from ...formats.access import reading
from ...formats.containers import arrays_in
from ...limits import MAX_SHIFTS
from ...units import format_length
from ..raw import RawScan, StoredPositions
from ..source import Source, positive, read_probe, stored_geometry, width_and_aspect
from ..stack import Stack

_PATTERNS, _PRODUCT = "patterns", "probe_position_x_m"


def recognises(source: Source) -> bool:
    return _PRODUCT in source.arrays or {_PATTERNS, "indexes"} <= source.arrays.keys()


def is_half_of_pair(path: Path) -> bool:
    return _holds(path, _PRODUCT) or (_holds(path, _PATTERNS) and _holds(path, "indexes"))


def read(source: Source) -> RawScan:
    """From either file. The user may name the other one as the positions file."""
    arrays, lacking = source.arrays, _PATTERNS if _PRODUCT in source.arrays else _PRODUCT
    if lacking not in arrays and (other := _companion(source, lacking)):
        with reading(other, "a ptychodus file"):
            rest = arrays_in(other)
        arrays.update(rest)
        arrays.attributes.update(rest.attributes)
    stored = source.frames_array(_PATTERNS)
    assert stored is not None
    frames, positions = source.stack(stored, arrays["indexes"].size if "indexes" in arrays else None), None
    if source.count is None and _PRODUCT in arrays:
        frames, positions = _matched(source, frames)
    far_field = arrays.first("far_field", "@far_field")
    near = far_field is not None and not far_field.number()
    geometry, aspect = _geometry(source, frames, near)
    probe = read_probe(arrays.get("probe"))
    if probe is not None and probe.ndim == 4:  # its first axis says how the probe varies along the scan
        probe = probe[0]
    return RawScan(frames, positions, geometry, aspect, probe, near_field=near)


def _holds(path: Path, key: str) -> bool:
    try:
        with reading(path, "arrays"):
            return key in arrays_in(path)
    except InputError:
        return False


def _companion(source: Source, key: str) -> Path | None:
    path, options = source.path, source.options
    if options.positions and source.count is None:
        if not _holds(Path(options.positions), key):
            raise InputError(f"{options.positions} is not the other half of the ptychodus pair.", "positions")
        return Path(options.positions)
    if key == _PATTERNS:
        twins = [path.name.replace(word, "diffraction") for word in ("product-in", "product-out", "product")]
    else:
        twins = [path.name.replace("diffraction", word) for word in ("product-in", "product", "product-out")]
    found = [twin for twin in map(path.with_name, twins) if _holds(twin, key)][:1]
    found = found or [each for each in sorted(path.parent.glob(f"*{path.suffix}"))[:200] if _holds(each, key)]
    if len(found) == 1:
        source.notes.say(f"It is read with {found[0].name}.")
        return found[0]
    if key == _PRODUCT and (source.count or options.step):
        return None
    raise InputError(
        f"It needs its ptychodus {'diffraction' if key == _PATTERNS else 'product'} file, "
        f"and {'several lie' if found else 'none lies'} beside it. Name that file as the positions file.",
        "positions",
    )


def _matched(source: Source, frames: Stack) -> tuple[Stack, StoredPositions]:
    """As ptychodus pairs them: positions of one index are averaged, and those that lack are interpolated."""
    arrays = source.arrays
    axes = [arrays[f"probe_position_{axis}_m"].read(MAX_SHIFTS) for axis in "yx"]
    if not {"indexes", "probe_position_indexes"} <= arrays.keys():
        return frames, StoredPositions(np.stack(axes, axis=1), "m")
    of_frames, of_points = (arrays[name].read(MAX_SHIFTS) for name in ("indexes", "probe_position_indexes"))
    known, places, counts = np.unique(of_points, return_inverse=True, return_counts=True)
    taken = np.flatnonzero((of_frames >= known[0]) & (of_frames <= known[-1]))
    if len(taken) < 2:
        raise InputError(
            "Its positions and the frames share no indexes. Use the pair of one scan.", "positions"
        )
    if len(taken) < len(frames):
        outside = counted(len(frames) - len(taken), "frame")
        source.notes.warn(f"The stored positions begin late or end early, which leaves out {outside}.")
        frames = frames.chosen(taken)
    if counts.max() > 1:
        source.notes.say("Positions that share an index are averaged.")
    if between := int((~np.isin(of_frames[taken], known)).sum()):
        source.notes.say(
            f"The positions of {counted(between, 'frame')} are not stored, and are interpolated."
        )
    points = [np.interp(of_frames[taken], known, np.bincount(places, axis) / counts) for axis in axes]
    return frames, StoredPositions(np.stack(points, axis=1), "m")


def _geometry(source: Source, frames: Stack, near: bool) -> tuple[Geometry, float]:
    arrays = source.arrays

    def number(*names: str) -> float | None:
        return positive(arrays.first(*names, *(f"@{name}" for name in names)))

    def sides(*names: str) -> list[float | None]:
        return [number(*(name.format(side) for name in names)) for side in ("height", "width")]

    energy = number("photon_energy_eV", "probe_energy_eV")
    geometry = stored_geometry(
        energy_kev=energy and energy / 1000,
        distance_m=number("detector_object_distance_m"),
    )
    height, width = sides("patterns@detector_pixel_{}_m", "detector_pixel_{}_m")
    rows_m, columns_m = sides(
        "probe_pixel_{}_m", "object_pixel_{}_m", "probe@pixel_{}_m", "object@pixel_{}_m"
    )
    focus = arrays.first("focus_object_distance_m", "@focus_object_distance_m")
    magnification = 1.0
    if near and focus and positive(focus) and geometry.distance_m:
        sizes = width and columns_m and width / columns_m
        magnification = _magnification(geometry.distance_m, focus.number(), sizes, source)
    if not width and rows_m and columns_m:  # the detector's pixel follows from the specimen's
        if near:
            height, width = rows_m * magnification, columns_m * magnification
        elif geometry.wavelength_m and geometry.distance_m:
            scale = geometry.wavelength_m * geometry.distance_m
            height, width = scale / (frames.shape[1] * rows_m), scale / (frames.shape[2] * columns_m)
    width, aspect = width_and_aspect(height, width)
    distance, changes = geometry.distance_m or 0, {"pixel_um": width and width * 1e6}
    if magnification > 1:  # the diverging beam that magnifies as much
        changes["focus_distance_m"] = distance / (magnification - 1)
    elif magnification < 1:  # the parallel beam that is equivalent
        changes = {"pixel_um": width and width * 1e6 / magnification, "distance_m": distance / magnification}
    return geometry.model_copy(update=changes), aspect


def _magnification(distance: float, focus: float, of_pixels: float | None, source: Source) -> float:
    """ptychodus counts the focus's place downstream from the specimen, so a diverging beam's is negative."""
    stated, mirrored = abs(distance / focus - 1), abs(distance / focus + 1)
    if of_pixels and abs(of_pixels - mirrored) < 0.1 * abs(of_pixels - stated):
        source.notes.say(
            f"The stored sample size fits a focus {'before' if focus > 0 else 'after'} the specimen, "
            "though the sign of the focus distance says otherwise. The sample size is believed."
        )
        return mirrored
    if not stated:
        raise InputError("Its detector lies at the focus, where there is no hologram. Check both distances.")
    if focus > 0:
        source.notes.say(f"The focus lies {format_length(focus)} after the specimen, by the file's sign.")
    return stated
