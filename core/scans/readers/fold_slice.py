"""fold_slice's pair of files: NAME_dp.hdf5 with the frames, and NAME_para.hdf5 with the rest."""

import re

import numpy as np

from ...errors import InputError
from ...formats.access import reading
from ...formats.containers import arrays_in
from ...limits import MAX_SHIFTS
from ..raw import RawScan, StoredPositions
from ..source import Source, positive, stored_geometry

_HALF = r"(.*)_(dp|para)(\.\w+)"
_LONGEST_SAMPLE_M = 1e-4  # electron microscopists store all lengths in Å, so their dx is above this


def recognises(source: Source) -> bool:
    arrays = source.arrays
    is_half = bool(re.fullmatch(_HALF, source.path.name)) and ("dp" in arrays or "ppX" in arrays)
    return is_half or {"dp", "ppX", "ppY", "dx"} <= arrays.keys()


def read(source: Source) -> RawScan:
    arrays = source.arrays
    if not {"dp", "ppX"} <= arrays.keys():
        _add_other_half(source)
    stored = source.frames_array("dp")
    if stored is None:
        raise InputError("Neither it nor its _dp file holds the frames, 'dp'. Prepare the scan again.")
    sample, wavelength = positive(arrays.get("dx")), positive(arrays.get("lambda"))
    metres, unit = (1e-10, "Å") if (sample or wavelength or 0) > _LONGEST_SAMPLE_M else (1.0, "m")
    positions = None
    if source.count is None and {"ppY", "ppX"} <= arrays.keys():
        points = np.stack([arrays[name].read(MAX_SHIFTS).ravel() for name in ("ppY", "ppX")], axis=1)
        positions = StoredPositions(points, unit if sample or wavelength else "")
    frames = source.stack(stored, positions and len(positions.values))
    geometry = stored_geometry(
        wavelength_nm=wavelength and wavelength * metres * 1e9,
        pixel_per_angstrom=sample and 1e-10 / (sample * metres * frames.shape[2]),
    )
    return RawScan(frames, positions, geometry, frames.shape[2] / frames.shape[1] if sample else 1.0)


def _add_other_half(source: Source) -> None:
    half = "para" if "dp" in source.arrays else "dp"
    other = source.path.with_name(re.sub(_HALF, rf"\1_{half}\3", source.path.name))
    if other.is_file():
        with reading(other, "a fold_slice file"):
            source.arrays.update(arrays_in(other))
        source.notes.say(f"It is read with {other.name}.")
    elif half == "dp" or not (source.count or source.options.step):
        raise InputError(
            f"It needs {other.name}, which is missing. Copy that file beside it.",
            "positions" if half == "para" else "",
        )
