"""Finding the frames that share a position: along an axis of their own, or by their stored positions."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array, Shape, format_shape
from ..design.measured import Finding
from ..errors import InputError
from .notes import Notes
from .options import ImportOptions
from .raw import RawScan, Repeats
from .stack import Stack

_PAIRS = 9  # of frames that are compared along an axis
_ALIKE = 0.5  # repeats differ by less than this share of what frames along another axis do
_BEYOND_NOISE, _ROUNDING = 5, 1e-6
_LONG_AND_THIN = 4  # a raster is seldom this many times as long as it is wide
_ENCODER_NOISE = 0.05  # of the step: a stage that stands still reads the same to within this
_NEIGHBOURS = 8
_AS_STORED = (("repeats", "none"),)


def with_repeats(raw: RawScan, options: ImportOptions, notes: Notes) -> RawScan:
    """With one position, and one reading of the monitor, for each group of frames."""
    grid, times = raw.frames.grid or (), raw.times
    axis = _axis_of_repeats(raw, options, notes)
    if axis is not None:
        rest = grid[:axis] + grid[axis + 1 :]
        owners = np.broadcast_to(np.expand_dims(np.arange(math.prod(rest)).reshape(rest), axis), grid).ravel()
        if times is not None and times.size == grid[axis]:
            times = times[np.indices(grid)[axis].ravel()]
        repeats = Repeats(owners, rest if len(rest) == 2 else None)
    else:
        repeats = _by_position(raw, options)
    raw = replace(raw, times=times if times is not None and times.size == len(raw.frames) else None)
    if repeats is None:
        return raw

    def means(values: Array) -> Array:
        return np.bincount(repeats.owners, values) / np.bincount(repeats.owners)

    positions, monitor = raw.positions, raw.monitor
    if positions and positions.values.shape == (len(raw.frames), 2):
        positions = positions._replace(values=np.stack([means(each) for each in positions.values.T], axis=1))
    if monitor is not None and len(monitor) == len(raw.frames):
        monitor = means(monitor)
    return replace(raw, repeats=repeats, positions=positions, monitor=monitor)


def _axis_of_repeats(raw: RawScan, options: ImportOptions, notes: Notes) -> int | None:
    grid, chosen = raw.frames.grid, options.repeats
    if chosen in ("first", "last"):
        if grid is None:
            raise InputError("The frames are one flat stack, so none of their axes holds repeats.", "repeats")
        return 0 if chosen == "first" else len(grid) - 1
    if grid is None or not (axes := _possible_axes(raw, grid, options)):
        return None
    certain = len(grid) > 2 or raw.positions is not None  # that one of them holds repeats
    changes, noises = zip(*(_change_along(raw.frames, grid, axis) for axis in range(len(grid))), strict=True)
    axis = min(axes, key=changes.__getitem__)
    if changes[axis] < _ALIKE * min(changes[:axis] + changes[axis + 1 :]):
        if not certain:
            found = f"The frames are {format_shape(grid)}, and are alike along the shorter axis."
            notes.append(Finding(found, "It is taken to hold repeats.", _AS_STORED))
        return axis
    if not certain:
        found = f"The frames are {format_shape(grid)}, which could be a raster or repeats at each position."
        undo = (("repeats", "first" if axis == 0 else "last"),)
        notes.append(Finding(found, "They are taken for a raster.", undo, "Take them as repeats"))
        return None
    if changes[axis] > _BEYOND_NOISE * noises[axis] and options.repeats == "auto":
        raise InputError(
            f"The frames are {format_shape(grid)}, and differ too much along these axes to be repeats. "
            "Save each scan on its own, or name the axis of repeats.",
            "repeats",
        )
    if len(axes) == 1:
        return axes[0]
    axis = min(reversed(axes), key=grid.__getitem__)
    found = f"The frames are {format_shape(grid)}, and do not show which of these axes holds repeats."
    undo = (("repeats", "last" if axis == 0 else "first"),)
    notes.append(Finding(found, f"Axis {axis + 1} is taken.", undo, "Take the other", warning=True))
    return axis


def _possible_axes(raw: RawScan, grid: Shape, options: ImportOptions) -> list[int]:
    count, axes = len(raw.frames), range(len(grid))
    if raw.positions is not None and len(raw.positions.values) != count:
        fitting = [axis for axis in axes if count == grid[axis] * len(raw.positions.values)]
        if fitting or len(grid) == 2:
            return fitting
    if len(grid) > 2:
        return list(axes)
    if raw.positions is not None or options.repeats == "none" or max(grid) < _LONG_AND_THIN * min(grid):
        return []
    columns = options.scan_columns or math.isqrt(max(grid))
    fills_rows = max(grid) % columns == 0 if options.scan_columns else columns**2 == max(grid)
    return [grid.index(min(grid))] if fills_rows and columns != min(grid) else []


def _change_along(frames: Stack, grid: Shape, axis: int) -> Array:
    """How much the frames at an axis's ends differ, whatever their exposures; and how much noise would."""
    numbers = np.moveaxis(np.arange(len(frames)).reshape(grid), axis, 0).reshape(grid[axis], -1)
    lines = np.unique(np.linspace(0, numbers.shape[1] - 1, _PAIRS).astype(int))
    changes = []
    for ends in numbers[[0, -1]][:, lines].T:
        pair = frames.chosen(ends)[:].astype(np.float32)
        usable = np.isfinite(pair).all(axis=0)
        for frame in pair:  # the highest reading may be clipped, or mark a gap
            usable &= (frame >= 0) & (frame < frame.max(where=usable, initial=0))
        roots = np.sqrt(pair[:, usable])
        if roots.size and roots.std(axis=1).all():
            counted = not (pair[:, usable] % 1).any()  # the root of a count has a variance of ¼
            noise = np.mean(0.25 / roots.var(axis=1)) if counted else 0
            changes.append((1 - np.corrcoef(roots)[0, 1], noise + _ROUNDING))
    return np.median(changes, axis=0) if changes else np.ones(2)


def _by_position(raw: RawScan, options: ImportOptions) -> Repeats | None:
    """None unless most positions have several frames: a scan may come back to a few to check on drift."""
    points = np.zeros(0) if raw.positions is None else np.asarray(raw.positions.values)
    if options.repeats == "none" or points.shape != (len(raw.frames), 2) or not np.isfinite(points).all():
        return None
    labels = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    if np.median(np.bincount(labels)) < 2:
        labels = _clusters(points)
    if np.median(np.bincount(labels)) < 2 or labels.max() == 0:
        return None
    firsts = np.unique(labels, return_index=True)[1]
    return Repeats(np.argsort(np.argsort(firsts))[labels])  # in the order in which they were first visited


def _clusters(points: Array) -> Array:
    """Labels that points share if they differ by an encoder's noise alone."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    count, alone = len(points), np.arange(len(points))
    extent = np.ptp(np.percentile(points, [5, 95], axis=0), axis=0)
    reach = _ENCODER_NOISE * math.sqrt(2 * extent.prod() / count)  # the step, were they in pairs
    tree = KDTree(points)
    if not np.median(np.asarray(tree.query(points[:: -(-count // 2000)], 2)[0])[:, 1]) < reach:
        return alone
    others = np.asarray(tree.query(points, _NEIGHBOURS, distance_upper_bound=reach)[1])
    pairs = np.nonzero(others < count)[0], others[others < count]
    labels = csgraph.connected_components(coo_array((np.ones(len(pairs[0])), pairs), (count, count)))[1]
    firsts = points[np.unique(labels, return_index=True)[1]][labels]
    return labels if np.abs(points - firsts).max() < 2 * reach else alone  # a fly scan's lines are chains
