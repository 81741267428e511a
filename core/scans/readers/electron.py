"""HyperSpy, Berkeley EMD, Merlin, MRC, blockfile and Gatan: a cube with a scale and unit for each axis."""

import math
import re
from dataclasses import replace

import numpy as np

from ...arrays import format_shape
from ...errors import InputError
from ...formats.bands import in_bands
from ...formats.microscopes import Signal, SignalAxis, microscope_format, read_signal
from ...formats.stored import Stored
from ...units import convert, dimension
from ..raw import RasterStep, RawScan, StoredPositions
from ..source import Source, raster, stored_geometry, width_and_aspect
from ..stack import stack_of

_PIXEL_FIELDS = {"angle": ("pixel_mrad", "mrad"), "spatial frequency": ("pixel_per_angstrom", "Å⁻¹")}
_SMALLEST_PIXEL_UM = 0.5  # of a detector; a smaller length is an imaging mode's, and says nothing here
_PIECE_BYTES, _RUN = 2**23, 32  # of an array in reverse order: the bytes, and the rows, that are read at once


def recognises(source: Source) -> bool:
    return source.form in ("microscope", "hdf5", "npz") and bool(
        microscope_format(source.path, source.arrays)
    )


def read(source: Source) -> RawScan:
    signal = read_signal(source.path, source.arrays, source.options.frames.strip("/"))
    stored = signal.stored
    if len(stored.lengths) < 3:
        raise InputError(
            f"It holds {format_shape(stored.shape)}, and no stack of frames, so there is no scan."
        )
    if signal.others:
        source.notes.warn(
            f"Only {stored.name!r} is read. To read {signal.others[0]!r}, name it as the frames array."
        )
    axes = [
        _in_known_unit(axis) for axis, length in zip(signal.axes, stored.shape, strict=True) if length != 1
    ]
    if not _detector_is_first(source, stored, axes):
        frames = stack_of(in_bands(stored))
    elif microscope_format(source.path, source.arrays) == "emd":  # its writer reversed all axes
        frames, axes = stack_of(in_bands(_reversed(stored))), axes[::-1]
    else:
        frames, axes = stack_of(stored, frames_last=True), [*axes[2:], *axes[:2]]
    pixel, aspect = _pixel(signal, axes[-2:])
    geometry = stored_geometry(voltage_kv=signal.voltage_kv, semi_angle_mrad=signal.semi_angle_mrad, **pixel)
    raw = RawScan(frames, None, geometry, aspect, electrons=True)
    return _with_raster(raw, axes) if source.count is None else raw


def _in_known_unit(axis: SignalAxis) -> SignalAxis:
    """Programs write "1 / nm", "[n_m^-1]", "$Å^{-1}$" or "k_nm^-1"; pyxem's "q_nm^-1" includes 2π."""
    scale = axis.scale / (2 * math.pi if axis.unit.startswith("q_") else 1)
    unit = re.sub(
        r"^(k|q|2th)_|[\s$\[\]{}_]", "", axis.unit.replace("\\AA", "Å").replace("\N{ANGSTROM SIGN}", "Å")
    )
    known = dimension(unit) and (axis.places is not None or 0 < abs(scale) < math.inf)
    return axis._replace(scale=scale, unit=unit if known else "")


def _detector_is_first(source: Source, stored: Stored, axes: list[SignalAxis]) -> bool:
    """By the user's word, the units, the file's word, or else the frames themselves."""
    if source.options.frame_axes != "auto":
        return source.options.frame_axes == "last"
    for is_detectors in (
        lambda axis: dimension(axis.unit) in _PIXEL_FIELDS,
        lambda axis: axis.navigates is False,
        lambda axis: dimension(axis.unit) != "length",
    ):
        first, last = (all(map(is_detectors, pair)) for pair in (axes[:2], axes[-2:]))
        if first != last:
            return first
    return source.frames_are_last(stored, source.count)


def _reversed(stored: Stored) -> Stored:
    """A row of the result is then scattered all over the file, so many rows are read at once."""
    shape = stored.shape[::-1]
    chunks = stored.chunks and stored.chunks[::-1]
    if not chunks:
        rows = min(shape[0], _RUN)
        across = max(1, _PIECE_BYTES // (rows * math.prod(shape[2:]) * stored.dtype.itemsize))
        chunks = (rows, min(shape[1], across), *shape[2:])
    return replace(stored, shape=shape, chunks=chunks, reversed_axes=not stored.reversed_axes)


def _pixel(signal: Signal, sides: list[SignalAxis]) -> tuple[dict[str, float | None], float]:
    kind = dimension(sides[0].unit)
    if kind != dimension(sides[1].unit) or any(side.places is not None for side in sides):
        kind = None
    field, unit = _PIXEL_FIELDS.get(kind or "", ("pixel_um", "µm"))
    if kind != dimension(unit):
        return {"distance_m": signal.camera_length_m}, 1.0
    width, aspect = width_and_aspect(*(convert(abs(side.scale), side.unit, unit) for side in sides))
    if kind != "length":
        return {field: width}, aspect
    if (width or 0) < _SMALLEST_PIXEL_UM:
        return {"distance_m": signal.camera_length_m}, 1.0
    return {field: width, "distance_m": signal.camera_length_m}, aspect


def _with_raster(raw: RawScan, axes: list[SignalAxis]) -> RawScan:
    """From the two axes that are lengths. A third holds repeats."""
    scan = [
        (axis, n)
        for axis, n in zip(axes, raw.frames.grid or (), strict=False)
        if dimension(axis.unit) == "length"
    ]
    if len(scan) != 2:
        return raw
    unit = scan[1][0].unit
    # An axis of the detector that runs backwards is the same as that of the scan doing so.
    signs = [-1 if side.scale < 0 else 1 for side in axes[-2:]]
    factors = [sign * convert(1, axis.unit, unit) for sign, (axis, _) in zip(signs, scan, strict=True)]
    if len(axes) == 4 and all(axis.places is None for axis, _ in scan):
        rows, columns = (factor * axis.scale for factor, (axis, _) in zip(factors, scan, strict=True))
        return replace(raw, step=RasterStep((rows, columns), unit))
    places = (axis.scale * np.arange(n) if axis.places is None else axis.places for axis, n in scan)
    return replace(raw, positions=StoredPositions(raster(*places) * factors, unit))
