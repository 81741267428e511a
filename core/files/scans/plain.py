"""Frames, positions and perhaps a probe under names of their own."""

import math
import re

import numpy as np

from ...errors import InputError
from ...limits import MAX_SAMPLES, MAX_SHIFTS
from ..containers import Stored
from .raw import RawScan, as_points, read_frames

_FRAMES = r"data|frames?|patterns?|diff\w*|dps?|intensit\w+|images?|ptychogram|amplitudes?|fmag"
_POSITIONS = r"scan\w*|\w*pos\w*|translations?|coords?|coordinates|shifts|encoder|points"
_PROBE = r"\w*probe(_?guess|_?init\w*|s)?|illum\w*|window"
_AXES = (r"y|y_?(coords?|pos\w*)|pos\w*_?y|ppy|rows?", r"x|x_?(coords?|pos\w*)|pos\w*_?x|ppx|cols?|columns?")


def read_plain(stored: dict[str, Stored], frames_name: str = "") -> RawScan:
    def named(pattern: str, among: list[Stored]) -> list[Stored]:
        return [array for array in among if re.fullmatch(pattern, array.name.rpartition("/")[2].lower())]

    def of_rank(*ranks: int) -> list[Stored]:
        return [array for array in stored.values() if len(array.lengths) in ranks]

    probes = named(_PROBE, of_rank(2, 3, 4))
    stacks = [array for array in of_rank(3, 4) if array not in probes and min(array.lengths[-2:]) > 2]
    if frames_name and frames_name not in stored:
        raise InputError(f"It has no array {frames_name!r}. Choose from: {', '.join(stored)}.", "frames")
    stacks = [stored[frames_name]] if frames_name else named(_FRAMES, stacks) or stacks
    if not stacks:
        raise InputError(
            "It holds no stack of frames, so there is no scan. "
            f"Its arrays are: {', '.join(list(stored)[:12]) or 'none'}."
        )
    frames = max(stacks, key=lambda array: math.prod(array.shape))
    notes = (
        [f"The frames are {frames.name!r}, the largest of {len(stacks)} stacks."] if len(stacks) > 1 else []
    )

    tables = [
        array
        for array in of_rank(2, 3)
        if array is not frames and 2 in (array.lengths[0], array.lengths[-1]) and array not in probes
    ]
    rows, columns = (named(pattern, of_rank(1)) for pattern in _AXES)
    tables, positions = named(_POSITIONS, tables) or ([] if rows and columns else tables), None
    if len(tables) > 1:
        notes.append(
            f"The positions are {tables[0].name!r}, not {tables[1].name!r}. A positions file overrides that."
        )
    if tables:
        positions = as_points(tables[0].read(2 * MAX_SHIFTS), (2,))
    elif rows and columns:
        y, x = (axis[0].read(MAX_SHIFTS).ravel().astype(float) for axis in (rows, columns))
        if len(y) != len(x):
            raise InputError(
                f"It has {len(y):,} y positions but {len(x):,} x positions. Give both for each frame."
            )
        positions = np.stack([y, x], axis=1)
    masks = named(r"bad_?(pixels?)?|dead_?pixels?", of_rank(2))
    return RawScan(
        read_frames(frames, None if positions is None else len(positions)),
        positions,
        probe=_modes_first(probes[0].read(16 * MAX_SAMPLES)) if probes else None,
        bad=masks[0].read(MAX_SAMPLES) != 0 if masks else None,
        amplitudes=bool(named(r"diff3d|amplitudes?|fmag", [frames])),
        notes=tuple(notes),
    )


def _modes_first(probe: np.ndarray) -> np.ndarray:
    """MATLAB keeps modes on the last axis."""
    probe = probe.squeeze()
    return np.moveaxis(probe, 2, 0) if probe.ndim == 3 and probe.shape[2] < probe.shape[0] else probe
