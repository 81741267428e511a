"""PtyLab's HDF5 files."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ...limits import MAX_SAMPLES, MAX_SHIFTS
from ..access import writing
from ..containers import Stored, open_hdf5
from .raw import RawScan, as_points, positive, read_frames


def read_ptylab(stored: dict[str, Stored]) -> RawScan:
    positions = as_points(stored["encoder"].read(2 * MAX_SHIFTS), (2,)) if "encoder" in stored else None
    frames = read_frames(stored["ptychogram"], None if positions is None else len(positions))
    orientation = stored["orientation"].number() if "orientation" in stored else 0
    if orientation not in range(8):
        raise InputError(f"Its orientation is {orientation:g}. Expected a whole number from 0 to 7.")
    code = int(orientation)
    frames = frames.transpose(0, 2, 1) if code & 4 else frames
    pixel = positive(stored.get("dxd"))
    return RawScan(
        frames[:, :: -1 if code & 2 else 1, :: -1 if code & 1 else 1],
        positions,
        metres=True,
        probe=stored["probe"].read(16 * MAX_SAMPLES) if "probe" in stored else None,
        bad=stored["bad_pixels"].read(MAX_SAMPLES) != 0 if "bad_pixels" in stored else None,
        wavelength_m=positive(stored.get("wavelength")),
        distance_m=positive(stored.get("zo")),
        pixel_m=(pixel, pixel) if pixel else None,
        near_field=bool(positive(stored.get("near_field"))),
        centred=True,
        notes=(f"The frames were turned to the file's orientation, {code}.",) if code else (),
    )


def write_ptylab(scan: RawScan, path: Path) -> None:
    assert scan.positions is not None
    assert scan.pixel_m is not None
    if scan.frames.shape[1] != scan.frames.shape[2] or not np.isclose(*scan.pixel_m, atol=0):
        raise InputError("PtyLab takes only square frames with square pixels. Save this as .cxi instead.")
    with writing(path) as temporary, open_hdf5(temporary, "w") as file:
        file.create_dataset("ptychogram", data=scan.frames, compression="gzip", compression_opts=1)
        file["encoder"] = scan.positions - scan.positions.mean(axis=0)
        file["dxd"], file["zo"], file["wavelength"] = (
            [scan.pixel_m[0]],
            [scan.distance_m],
            [scan.wavelength_m],
        )
        extras = {"probe": scan.probe, "bad_pixels": scan.bad, "near_field": 1 if scan.near_field else None}
        file.update({"orientation": 0} | {name: value for name, value in extras.items() if value is not None})
