"""CXI 1.6, with the variants that programs write."""

from pathlib import Path
from typing import Any

import numpy as np

from ...design.detector import KEV_NM
from ...errors import InputError
from ...limits import MAX_MEASUREMENTS, MAX_SAMPLES, MAX_SHIFTS
from ..access import writing
from ..containers import Stored, open_hdf5, stored_hdf5
from .raw import RawScan, as_points, positive, read_frames

_KEV_J = 1.602176634e-16
_HAS_SIGNAL = 0x1000
_DETECTOR, _SOURCE = "instrument_1/detector_1", "instrument_1/source_1"


def read_cxi(file: Any) -> RawScan:
    entry = file["entry_1"]

    def find(*names: str) -> Stored | None:
        return next(filter(None, (stored_hdf5(name, entry.get(name)) for name in names)), None)

    frames = find(f"{_DETECTOR}/data", "data_1/data")
    translation = find("sample_1/geometry_1/translation", "data_1/translation", f"{_DETECTOR}/translation")
    if frames is None:
        linked = any(
            entry.get(name, getlink=True)
            for name in (f"{_DETECTOR}/data", "data_1/data")
            if name.rpartition("/")[0] in entry
        )
        raise InputError(
            "Its frames are a link to a file that is not there. Copy that too."
            if linked
            else "It holds no frames, so there is no scan."
        )
    if translation is None and len(frames.lengths) < 3:
        raise InputError(
            "It holds a single image and no positions, so there is no scan. Choose a ptychography scan."
        )
    pixel = [positive(find(f"{_DETECTOR}/{axis}_pixel_size")) for axis in "yx"]
    basis = np.array([[0.0, -1, 0], [-1, 0, 0]])
    if stored := find(f"{_DETECTOR}/basis_vectors"):
        basis = as_points(stored.read(6), (3,))
        lengths = np.linalg.norm(basis, axis=1)
        if basis.shape != (2, 3) or not (lengths > 0).all():
            raise InputError("Its basis vectors are not two directions in space. Fix or remove them.")
        pixel, basis = (
            [given or float(length) for given, length in zip(pixel, lengths, strict=True)],
            basis / lengths[:, None],
        )
    positions = None
    if translation:
        points = as_points(translation.read(3 * MAX_SHIFTS))
        positions = -points @ basis[:, : points.shape[1]].T
    mask, dark = find(f"{_DETECTOR}/mask"), find(f"{_DETECTOR}/data_dark", f"{_DETECTOR}/dark")
    probe = find(f"{_SOURCE}/probe", f"{_SOURCE}/illumination")
    rows, columns = pixel[0] or pixel[1], pixel[1] or pixel[0]
    wavelength, notes = _wavelength(positive(find(f"{_SOURCE}/energy")))
    return RawScan(
        read_frames(frames, None if positions is None else len(positions)),
        positions,
        metres=True,
        probe=probe.read(16 * MAX_SAMPLES) if probe else None,
        bad=mask.read(MAX_MEASUREMENTS).astype(np.int64) & ~_HAS_SIGNAL != 0 if mask else None,
        dark=dark.read(MAX_MEASUREMENTS) if dark else None,
        wavelength_m=wavelength or positive(find(f"{_SOURCE}/wavelength")),
        distance_m=positive(find(f"{_DETECTOR}/distance")),
        pixel_m=(rows, columns) if rows and columns else None,
        near_field=bool(positive(find(f"{_DETECTOR}/near_field"))),
        centred=True,
        notes=notes,
    )


def write_cxi(scan: RawScan, path: Path) -> None:
    assert scan.positions is not None
    assert scan.pixel_m is not None
    assert scan.wavelength_m is not None
    rows, columns = scan.pixel_m
    with writing(path) as temporary, open_hdf5(temporary, "w") as file:
        import h5py

        file["cxi_version"], file["number_of_entries"] = 160, 1
        entry = file.create_group("entry_1")
        entry.create_dataset(f"{_DETECTOR}/data", data=scan.frames, compression="gzip", compression_opts=1)
        values = {
            f"{_DETECTOR}/distance": scan.distance_m,
            f"{_DETECTOR}/x_pixel_size": columns,
            f"{_DETECTOR}/y_pixel_size": rows,
            f"{_DETECTOR}/basis_vectors": [[0, -rows, 0], [-columns, 0, 0]],
            f"{_DETECTOR}/mask": None if scan.bad is None else scan.bad.astype(np.uint32),
            f"{_DETECTOR}/near_field": 1 if scan.near_field else None,
            f"{_SOURCE}/energy": KEV_NM * 1e-9 / scan.wavelength_m * _KEV_J,
            f"{_SOURCE}/wavelength": scan.wavelength_m,
            f"{_SOURCE}/probe": scan.probe,
            "sample_1/geometry_1/translation": np.pad(scan.positions[:, ::-1], ((0, 0), (0, 1))),
            "data_1/data": h5py.SoftLink(f"/entry_1/{_DETECTOR}/data"),
            "data_1/translation": h5py.SoftLink("/entry_1/sample_1/geometry_1/translation"),
        }
        entry.update({name: value for name, value in values.items() if value is not None})


def _wavelength(energy: float | None) -> tuple[float | None, tuple[str, ...]]:
    """The standard asks for joules. Other units are told by their size."""
    if energy is None:
        return None, ()
    if energy < 1e-9:
        return KEV_NM * 1e-9 / (energy / _KEV_J), ()
    unit, kev = ("keV", energy) if energy < 100 else ("eV", energy / 1000)
    return KEV_NM * 1e-9 / kev, (f"The energy, {energy:g}, is taken to be in {unit}.",)
