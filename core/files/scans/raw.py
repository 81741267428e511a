"""A scan as its file gives it, before anything is inferred."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, format_shape
from ...errors import InputError
from ...limits import MAX_MEASUREMENTS, check_memory
from ..containers import Stored


@dataclass(frozen=True, eq=False)
class RawScan:
    frames: Array  # (count, rows, columns), in the stored type
    positions: Array | None = None  # (count, 2), row then column
    metres: bool | None = None  # the unit of the positions; None if the file does not say
    probe: Array | None = None
    bad: Array | None = None
    dark: Array | None = None
    wavelength_m: float | None = None
    distance_m: float | None = None
    pixel_m: tuple[float, float] | None = None  # of the detector
    focus_distance_m: float | None = None
    near_field: bool = False
    centred: bool = False  # what the format usually holds, for frames that do not show it
    amplitudes: bool = False
    notes: tuple[str, ...] = ()


def read_frames(stored: Stored, count: int | None) -> Array:
    """(count, rows, columns), however the scan's axes are laid out. Counts are compared before reading."""
    lengths, advice = stored.lengths, "Split the scan, or crop the frames."
    if len(lengths) not in (3, 4):
        raise InputError(
            f"{stored.name!r} is {format_shape(stored.shape)}, which is no stack of frames, "
            "so there is no scan."
        )
    last = len(lengths) == 3 and (
        lengths[2] == count != lengths[0] if count else lengths[0] == lengths[1] != lengths[2]
    )
    size = int(np.prod(lengths, dtype=object))
    if size <= MAX_MEASUREMENTS:
        check_counts(lengths[2] if last else size // (lengths[-2] * lengths[-1]), count)
        check_memory("This scan", (stored.itemsize + 10) * size, advice)
    frames = stored.read(MAX_MEASUREMENTS, advice).reshape(lengths)
    if frames.dtype.kind == "c":
        raise InputError(f"{stored.name!r} is complex. Frames hold intensities.")
    return np.moveaxis(frames, 2, 0) if last else frames.reshape(-1, *lengths[-2:])


def check_counts(frames: int, positions: int | None) -> None:
    if positions is not None and frames != positions:
        raise InputError(
            f"There are {frames:,} frames but {positions:,} positions. Give one position for each frame."
        )


def as_points(values: Array, widths: tuple[int, ...] = (2, 3)) -> Array:
    """(count, 2 or 3), from either layout."""
    points = values.squeeze()
    if points.ndim == 3 and points.shape[2] in widths:
        points = points.reshape(-1, points.shape[2])
    if points.ndim == 2 and (points.shape[1] not in widths or (points.shape == (3, 2) and widths == (3,))):
        points = points.T
    if points.ndim != 2 or points.shape[1] not in widths or points.dtype.kind == "c":
        raise InputError(
            f"The positions are {format_shape(values.shape)}. Give two or three real numbers for each frame."
        )
    return points.astype(float)


def positive(stored: Stored | None) -> float | None:
    """Files hold 0 or NaN for what was not recorded."""
    value = abs(stored.number()) if stored else 0.0
    return value if 0 < value < np.inf else None
