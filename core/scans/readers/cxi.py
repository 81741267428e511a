"""CXI 1.6 and NeXus's NXcxi_ptycho, with the variants that programs write."""

import re

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...formats.stored import Stored
from ...units import convert, dimension
from ..raw import RawScan, StoredPositions
from ..source import Source, by_number, positive, read_points, read_probe, stored_geometry, width_and_aspect
from .plain import find_positions

DETECTOR, SOURCE, _BEAM = "instrument_1/detector_1", "instrument_1/source_1", "instrument_1/beam_1"
_FRAMES = r"(entry_\d+)/(instrument_1/detector_\d+|data_\d+)/data"
_DEFAULT_BASIS = np.array([[0.0, -1, 0], [-1, 0, 0]])  # the directions in which rows and columns count up


def recognises(source: Source) -> bool:
    if source.options.frames:
        return bool(re.match(r"/?entry_\d+/", source.options.frames))
    return bool(_frames_names(source))


def read(source: Source) -> RawScan:
    frames = source.frames_array(*_frames_names(source))
    assert frames is not None
    entry = frames.name.partition("/")[0]
    own_detector = re.search(r"instrument_1/detector_\d+", frames.name)
    detector = own_detector[0] if own_detector else DETECTOR

    def find(*names: str) -> Stored | None:
        return source.arrays.first(*(f"{entry}/{name}" for name in names))

    _mention_other_frames(source, frames)
    basis, basis_um = _basis(find(f"{detector}/basis_vectors"))
    sides = (source.quantity(find(f"{detector}/{axis}_pixel_size"), "µm", "m") for axis in "yx")
    width, aspect = width_and_aspect(*(side or length for side, length in zip(sides, basis_um, strict=True)))
    beam = source.beam(
        find(f"{_BEAM}/wavelength", f"{_BEAM}/incident_wavelength", f"{SOURCE}/wavelength"),
        find(f"{_BEAM}/energy", f"{_BEAM}/incident_beam_energy", f"{_BEAM}/incident_energy"),
        find("instrument_1/monochromator_1/energy", f"{SOURCE}/energy"),
    )
    distance = source.quantity(find(f"{detector}/distance"), "m")
    distance = distance or _corner_distance(find(f"{detector}/corner_position"))

    positions = None
    translation = find("sample_1/geometry_1/translation", "data_1/translation", f"{detector}/translation")
    if source.count is None and translation:  # the specimen moves, so the probe moves the other way on it
        points = read_points(translation)
        positions = StoredPositions(-points @ basis[:, : points.shape[1]].T, translation.unit or "m")
    elif source.count is None:
        positions = find_positions(source, frames)
    probes = (read_probe(find(f"{SOURCE}/{name}")) for name in ("probe", "illumination"))
    return RawScan(
        source.stack(frames, positions and len(positions.values)),
        positions,
        stored_geometry(**beam, distance_m=distance, pixel_um=width),
        aspect,
        probe=next((probe for probe in probes if probe is not None), None),
        near_field=bool(positive(find(f"{detector}/near_field"))),
    )


def _frames_names(source: Source) -> list[str]:
    """By entry, and a detector's own before the link to them."""
    names = [name for name in (*source.arrays, *source.arrays.missing) if re.fullmatch(_FRAMES, name)]
    return sorted(names, key=lambda name: by_number(name.replace("/data_", "/linked_")))


def _mention_other_frames(source: Source, frames: Stored) -> None:
    entry = frames.name.partition("/")[0]
    others = [
        name
        for name in _frames_names(source)
        if not name.startswith((f"{entry}/data_1/", f"{entry}/{DETECTOR}/"))
        and (name not in source.arrays or source.arrays[name].identity != frames.identity)
    ]
    if others and not source.options.frames:
        source.notes.warn(
            f"Only {frames.name!r} is read. To read {others[0]!r}, name it as the frames array."
        )


def _basis(stored: Stored | None) -> tuple[Array, list[float | None]]:
    """The unit vectors of rows and columns, and a pixel's length along each in µm."""
    if stored is None:
        return _DEFAULT_BASIS, [None, None]
    vectors = stored.read(6).squeeze().astype(float) if stored.size == 6 else np.zeros(0)
    vectors = vectors.T if vectors.shape == (3, 2) else vectors
    if vectors.shape != (2, 3) or not np.linalg.norm(np.cross(vectors[0], vectors[1])) > 0:
        raise InputError("Its basis vectors are not two directions in space. Fix or remove them.")
    lengths = np.linalg.norm(vectors, axis=1)
    return vectors / lengths[:, None], [convert(length, _length_unit(stored), "µm") for length in lengths]


def _corner_distance(corner: Stored | None) -> float | None:
    along_beam = abs(float(corner.read(3).flat[2])) if corner and corner.size == 3 else 0.0
    return convert(along_beam, _length_unit(corner), "m") if corner and 0 < along_beam < np.inf else None


def _length_unit(stored: Stored) -> str:
    return stored.unit if dimension(stored.unit) == "length" else "m"
