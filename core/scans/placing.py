"""A scan's positions in samples. Where they make no sense, the field that is likely at fault is named."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Shape, as_finite
from ..calibration.frames import stray_positions
from ..design.geometry import Geometry
from ..errors import InputError
from ..parameters import hints_of
from ..units import convert, dimension, standard_name
from .notes import Notes
from .options import ImportOptions, parse_step
from .raw import RasterStep, RawScan, StoredPositions
from .source import raster

_LENGTHS = ("m", "mm", "µm", "nm", "Å")
_FINEST_STEP = 0.75  # samples; nobody scans much more finely than they resolve
_FEW_OUT_OF_STEP = 0.2  # of the frames
_WIDEST_SPAN = 2**16
_USUAL = {  # the range of each quantity in practice
    "distance_m": (1e-4, 100.0),
    "pixel_um": (0.1, 5000.0),
    "energy_kev": (1e-5, 150.0),
    "wavelength_nm": (5e-4, 4e6),
    "voltage_kv": (0.5, 3500.0),
    "pixel_mrad": (1e-4, 30.0),
    "focus_distance_m": (1e-6, 100.0),
}


class SampleGrid(NamedTuple):
    """The samples that positions are measured in."""

    geometry: Geometry
    near: bool
    frame: Shape  # as it is kept
    sample_m: tuple[float, float] | None
    coarser: Array  # a sample's size over that which the stored frames would give


class _Layout(NamedTuple):
    """In samples. A few stray positions change neither."""

    span: float
    spacing: float


def positions_in_samples(raw: RawScan, options: ImportOptions, grid: SampleGrid, notes: Notes) -> Array:
    (points, unit), field = _stated(raw, options, notes), "step" if options.step else "position_unit"
    if np.ptp(points, axis=0).max() == 0:
        raise InputError("All its positions are the same, so there is no scan.", "positions")
    unit = unit or _likely_unit(points, grid, notes)
    if unit != "px" and dimension(unit) != "length":
        raise InputError(f"The positions are in {unit!r}, which is no length. Give their unit.", field)
    if unit != "px" and grid.sample_m is None:
        raise incomplete(grid.geometry, grid.near, "The positions are lengths, and placing them needs")
    samples = _in_samples(points, unit, grid)
    layout = _layout(samples)
    name = "samples" if unit == "px" else standard_name(unit)
    unfocused = grid.near and unit != "px" and not grid.geometry.focus_distance_m
    too_close = layout.span < 1 or (unfocused and layout.spacing < 0.25)
    if too_close or layout.span > _WIDEST_SPAN or layout.spacing > max(grid.frame):
        raise _implausible(points, unit, layout, grid, options, field)
    notes.say(f"The positions are in {name}, and span {layout.span:.0f} samples.")
    if not grid.near and layout.spacing > 0.5 * min(grid.frame):
        notes.warn(
            f"Positions lie {layout.spacing:.0f} samples apart, so frames hardly overlap. "
            "If they are holograms, turn on the near field."
        )
    elif layout.spacing < _FINEST_STEP and layout.span < min(grid.frame) / 4:
        advice = _on_cropping(layout, grid) or "Check their unit and the geometry."
        notes.warn(f"Positions lie only {layout.spacing:.2g} samples apart. {advice}")
    return np.round(samples, 6)


def incomplete(geometry: Geometry, near: bool, what_needs: str) -> InputError:
    missing = geometry.missing(near)
    words = {"energy_kev": "energy (or wavelength, or voltage)", "distance_m": "distance"}
    listed = " and the ".join(words.get(name, "pixel size") for name in missing)
    return InputError(f"{what_needs} the geometry. Give the {listed}.", missing[0])


def unusual_field(geometry: Geometry) -> tuple[str, str] | None:
    """A field whose value is outside what any instrument has, and a sentence that says so."""
    for name, (least, most) in _USUAL.items():
        value = getattr(geometry, name)
        if value and not least <= value <= most:
            field = Geometry.model_fields[name]
            advice = "Check its unit."
            if name == "energy_kev" and 150 < value <= 1000:
                advice = "For electrons, give the voltage instead."
            return (
                name,
                f"The {str(field.title).lower()}, {value:g} {hints_of(field).unit}, is unlikely. {advice}",
            )
    return None


def _stated(raw: RawScan, options: ImportOptions, notes: Notes) -> StoredPositions:
    """The positions with the unit that the user or the file gives them."""
    count, stored = raw.count, raw.step
    if options.step and (raw.positions is None or raw.raster or options.scan_columns):
        size, unit = parse_step(options.step)
        stored = RasterStep((size, size), unit)
    elif stored and options.position_unit != "auto":
        stored = stored._replace(unit=options.position_unit)
    if stored:
        rows, columns = _raster_shape(raw, options)
        notes.say(f"The scan is a raster of {rows} rows and {columns} columns.")
        return StoredPositions(raster(np.arange(rows), np.arange(columns)) * stored.sizes, stored.unit)
    if raw.positions is None:
        field = "step" if raw.raster else "positions"
        raise InputError(
            "It holds frames but no positions, so there is no scan. "
            "Give the step of its raster, or a positions file.",
            field,
        )
    points, unit = raw.positions
    points = as_finite(np.asarray(points), "the positions", "positions").astype(float)
    if len(points) != count:
        advice = "Give one position for each frame."
        if abs(len(points) - count) < _FEW_OUT_OF_STEP * count:
            advice += (
                " If the camera and the stage began or ended apart, give the lag of frames, which may be 0."
            )
        raise InputError(f"There are {count:,} frames but {len(points):,} positions. {advice}", "positions")
    if points.shape[1:] != (2,):
        raise InputError("There is one number for each frame. Give a row and a column.", "positions")
    if raw.raster:
        points = _in_order_of_cube(points, raw.raster, notes)
    if options.step and (spacing := _layout(points).spacing):
        step, unit = parse_step(options.step)
        notes.say("The stored positions are scaled so that neighbours lie one step apart.")
        return StoredPositions(points * step / spacing, unit)
    return StoredPositions(points, unit if options.position_unit == "auto" else options.position_unit)


def _raster_shape(raw: RawScan, options: ImportOptions) -> Shape:
    count = raw.count
    columns = options.scan_columns or (raw.raster[1] if raw.raster else math.isqrt(count))
    if options.scan_columns and count % columns:
        raise InputError(
            f"{count:,} frames do not fill rows of {columns}. Check the columns.", "scan_columns"
        )
    if not (options.scan_columns or raw.raster) and columns**2 != count:
        raise InputError(f"{count:,} frames make no square raster. Give the scan's columns.", "scan_columns")
    return count // columns, columns


def _in_order_of_cube(points: Array, grid: Shape, notes: Notes) -> Array:
    """MATLAB lists a grid column by column. That shows where the grid is oblong: rows would jump about."""
    by_rows, by_columns = points.reshape(*grid, 2), points.reshape(*grid[::-1], 2).swapaxes(0, 1)

    def roughness(arranged: Array) -> float:
        return sum(float(np.diff(arranged, axis=axis).std(axis=(0, 1)).sum()) for axis in (0, 1))

    if grid[0] == grid[1] or roughness(by_columns) >= 0.5 * roughness(by_rows):
        return points
    notes.say("The positions are listed column by column, and were matched to the cube so.")
    return by_columns.reshape(-1, 2)


def _in_samples(points: Array, unit: str, grid: SampleGrid) -> Array:
    if unit == "px" or grid.sample_m is None:
        return points / grid.coarser
    return (points - points.min(axis=0)) * convert(1, unit, "m") / grid.sample_m


def _layout(points: Array) -> _Layout:
    from scipy.spatial import KDTree

    distinct = np.unique(points[~stray_positions(points)], axis=0)
    asked = distinct[:: -(-len(distinct) // 2000)]
    nearest = np.asarray(KDTree(distinct).query(asked, 2)[0])[:, 1]
    return _Layout(
        float(np.ptp(distinct, axis=0).max()), float(np.median(nearest)) if len(distinct) > 1 else 0.0
    )


def _plausible_units(points: Array, grid: SampleGrid) -> list[str]:
    """Those in which neighbours overlap, and lie no closer than is of any use."""
    found = []
    for unit in ("px", *_LENGTHS) if grid.sample_m else ("px",):
        layout = _layout(_in_samples(points, unit, grid) * grid.coarser)  # in the stored frames' samples
        if _FINEST_STEP <= layout.spacing <= 0.5 * max(grid.frame * grid.coarser):
            found.append(unit)
    return found


def _likely_unit(points: Array, grid: SampleGrid, notes: Notes) -> str:
    """Metres if they span less than 0.1, and otherwise samples; unless that fails and just one unit fits."""
    usual = "m" if _layout(points).span < 0.1 else "px"
    plausible = _plausible_units(points, grid)
    others = [unit for unit in plausible if unit not in (usual, "px")]
    if usual not in plausible and len(others) == 1 and not unusual_field(grid.geometry):
        notes.warn(
            f"The positions have no stored unit. They are taken to be in {others[0]}, "
            "the only one that gives a sensible overlap. Give their unit to be sure."
        )
        return others[0]
    if others and (points % 1).any():
        notes.warn(
            f"The positions have no stored unit, and could also be in {' or '.join(others)}. "
            "Give their unit to be sure."
        )
    return usual


def _on_cropping(layout: _Layout, grid: SampleGrid) -> str:
    """A sentence, if it is only the crop that brings the positions so close together."""
    coarser = float(grid.coarser.max())
    if grid.near or coarser <= 1 or layout.spacing * coarser < _FINEST_STEP:
        return ""
    return f"Cropping changes the sample size: it makes each sample {coarser:.3g} times as large. Crop less."


def _implausible(
    points: Array, unit: str, layout: _Layout, grid: SampleGrid, options: ImportOptions, field: str
) -> InputError:
    apart = layout.spacing > max(grid.frame) or layout.span > _WIDEST_SPAN
    problem = f"Taken in {'samples' if unit == 'px' else standard_name(unit)}, the positions "
    if apart:
        problem += f"lie {layout.spacing:.3g} samples apart and span {layout.span:.3g}, "
        problem += f"for frames of {max(grid.frame)}."
    else:
        problem += f"span only {layout.span:.3g} samples."
    if not apart and (cropped := _on_cropping(layout, grid)):
        return InputError(f"{problem} {cropped}", "crop")
    if unit != "px" and (unusual := unusual_field(grid.geometry)):
        return InputError(f"{problem} {unusual[1]}", unusual[0])
    if unit != "px" and grid.near and not apart and not grid.geometry.focus_distance_m:
        return InputError(
            f"{problem} A cone beam would magnify them: give the focus distance.", "focus_distance_m"
        )
    if apart and not grid.near and layout.spacing <= 0.5 * max(grid.frame) * options.binning:
        return InputError(f"{problem} Binning narrows what a frame sees. Bin less, or crop.", "binning")
    if unit != "px" and grid.near and grid.geometry.focus_distance_m:
        return InputError(f"{problem} Check the focus distance, and their unit.", "focus_distance_m")
    fitting = ["samples" if each == "px" else each for each in _plausible_units(points, grid)]
    if options.step:
        return InputError(f"{problem} Check the step and its unit, and the geometry.", field)
    if fitting:
        return InputError(f"{problem} In {' or '.join(fitting)} they would fit. Give their unit.", field)
    if apart and not grid.near and unit != "px":
        return InputError(
            f"{problem} If the frames are holograms, turn on the near field. Otherwise check the geometry.",
            "near_field",
        )
    return InputError(f"{problem} Check their unit and the geometry.", field)
