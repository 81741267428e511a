"""ptypy's .ptyd files: frames, positions and weights in numbered chunks, and the geometry under meta."""

import re

import numpy as np

from ...design.geometry import KEV_NM
from ...formats.hdf5 import missing_file
from ...limits import MAX_SHIFTS
from ..raw import RawScan, StoredPositions
from ..source import Source, by_number, positive, stored_geometry, width_and_aspect
from ..stack import joined, stack_of

_HARDEST_KEV = 150  # of the X-rays that anyone focuses


def recognises(source: Source) -> bool:
    names = (*source.arrays, *source.arrays.missing)
    return any(re.fullmatch(r"chunks/\d+(/data)?", name) for name in names)


def read(source: Source) -> RawScan:
    arrays = source.arrays
    if chosen := source.frames_array():
        names = [chosen.name]
    elif lost := [file for name, file in arrays.missing.items() if name.startswith("chunks/")]:
        raise missing_file(lost[0])
    else:
        names = sorted((name for name in arrays if re.fullmatch(r"chunks/\d+/data", name)), key=by_number)
    chunks = [name.rpartition("/")[0] for name in names]
    frames = joined([stack_of(arrays[name]) for name in names])
    weights = [arrays.pop(f"{chunk}/weights") for chunk in chunks if f"{chunk}/weights" in arrays]
    for name in [name for name in arrays if name.startswith("chunks/") and name.endswith("/weights")]:
        del arrays[name]
    if [each.shape for each in weights] == [arrays[name].shape for name in names] and not source.options.mask:
        frames = frames.masked(joined([stack_of(each) for each in weights]).mapped(np.logical_not))
    if not chosen and len(frames) < (planned := positive(arrays.get("meta/num_frames")) or 0):
        source.notes.warn(f"It holds {len(frames):,} of the {planned:,.0f} frames that were planned.")

    sides = arrays["meta/psize"].read(2).ravel() * 1e6 if "meta/psize" in arrays else np.zeros(1)
    width, aspect = width_and_aspect(float(sides[0]) or None, float(sides[-1]) or None)
    geometry = stored_geometry(
        **_beam(source),
        distance_m=positive(arrays.get("meta/distance")),
        pixel_um=width,
    )
    near = "nearfield" in (arrays.texts.get(f"{group}/propagation") for group in ("meta", "info"))
    return RawScan(frames, _positions(source, chunks), geometry, aspect, near_field=near)


def _beam(source: Source) -> dict[str, float | None]:
    """For electrons, ptypy stores the energy of a photon of their wavelength: never a round number."""
    energy, arrays = positive(source.arrays.get("meta/energy")), source.arrays
    electrons = positive(arrays.first("meta/electron_data", "info/electron_data"))
    if wavelength := positive(arrays.first("meta/lam", "info/lam")):
        return {"wavelength_nm": wavelength * 1e9}
    if not energy or (energy <= _HARDEST_KEV and not electrons):
        return {"energy_kev": energy}
    if energy % 5 == 0:
        return {"voltage_kv": energy} if electrons else source.beam(None, arrays["meta/energy"])
    return {"wavelength_nm": KEV_NM / energy}


def _positions(source: Source, chunks: list[str]) -> StoredPositions | None:
    """Each chunk's own, or else those of the whole scan at the chunks' indices."""

    def gathered(name: str) -> np.ndarray | None:
        found = [source.arrays.get(f"{chunk}/{name}") for chunk in chunks]
        return np.concatenate([each.read(2 * MAX_SHIFTS) for each in found if each]) if all(found) else None

    points, indices, whole = (
        gathered("positions"),
        gathered("indices"),
        source.arrays.get("info/positions_scan"),
    )
    if (points is None or points.ndim != 2) and indices is not None and whole and len(whole.shape) == 2:
        points = whole.read(2 * MAX_SHIFTS)[indices]
    return StoredPositions(points, "m") if points is not None and points.ndim == 2 else None
