"""An etched mask as GDSII: a layer for each etch, and on layer 0 its outline and what it is for."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..design.plate import Plate, etch_sign, etch_steps
from ..errors import InputError
from ..limits import MAX_SAMPLES, check_size
from .access import writing

SUFFIXES = (".gds", ".gdsii", ".gds2")
_MARK = "ptychobench "  # begins the label that holds the settings
_UNIT_M = 1e-6


def write_gds(path: Path, plate: Plate) -> None:
    """The middle of the mask is at the origin, and its first row at the top."""
    import gdstk

    pitch, (rows, columns) = plate.pitch_m / _UNIT_M, plate.turns.shape
    precision = min(1e-9, 10.0 ** math.floor(math.log10(plate.pitch_m / 1000)))
    library = gdstk.Library("ptychobench", _UNIT_M, precision)
    cell, left, top = library.new_cell("MASK"), -columns * pitch / 2, rows * pitch / 2
    cell.add(gdstk.rectangle((left, top), (-left, -top)))
    settings = {name: value for name, value in plate.settings.items() if value is not None}
    cell.add(gdstk.Label(_MARK + json.dumps(settings), (left, top)))
    for layer, etch in enumerate(plate.etches(), 1):
        row, edge = np.nonzero(np.diff(etch.cells, axis=1, prepend=False, append=False))
        for y, start, end in zip(
            top - pitch * row[::2], *(left + pitch * edge.reshape(-1, 2).T), strict=True
        ):
            cell.add(gdstk.rectangle((start, y), (end, y - pitch), layer))
    with writing(path) as temporary:
        library.write_gds(temporary)


def read_gds(path: Path) -> tuple[Array, dict[str, Any]]:
    """The phase of each cell, in turns, and the settings. The shapes may have been merged or edited since."""
    import gdstk

    with path.open("rb") as file:
        if file.read(4) != b"\0\6\0\2":
            raise InputError("It is not GDSII. Export the mask again.")
    tops = [each for each in gdstk.read_gds(path, _UNIT_M).top_level() if isinstance(each, gdstk.Cell)]
    labels = [(cell, each) for cell in tops for each in cell.get_labels() if each.text.startswith(_MARK)]
    if not labels:
        raise InputError("It does not say its pitch and levels. Only masks that Ptychobench wrote are read.")
    cell, label = labels[0]
    settings = json.loads(label.text.removeprefix(_MARK))
    (left, bottom), (right, top) = cell.get_polygons(layer=0, datatype=0)[0].bounding_box()
    pitch, levels = settings["mask_pitch_um"], settings["mask_levels"]
    shape = round((top - bottom) / pitch), round((right - left) / pitch)
    check_size("The mask", shape, MAX_SAMPLES, "Check its pitch.")
    down, across = (top - pitch * (np.arange(shape[0]) + 0.5), left + pitch * (np.arange(shape[1]) + 0.5))
    steps = np.zeros(shape, int)
    for layer, size in enumerate(etch_steps(levels), 1):
        for polygon in cell.get_polygons(layer=layer, datatype=0):
            (x0, y0), (x1, y1) = polygon.bounding_box()
            near = slice(*np.searchsorted(-down, (-y1, -y0))), slice(*np.searchsorted(across, (x0, x1)))
            points = np.stack(np.meshgrid(across[near[1]], down[near[0]]), axis=-1)
            if points.size:
                inside = gdstk.inside([(x, y) for x, y in points.reshape(-1, 2)], polygon)
                steps[near] |= size * np.reshape(inside, points.shape[:2])
    return (etch_sign(settings) * steps % levels / levels).squeeze(), settings
