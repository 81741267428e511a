"""The pair of .npz files that ptychodus writes: the diffraction patterns, and the product."""

from pathlib import Path

import numpy as np

from ...design.detector import KEV_NM
from ...errors import InputError
from ...limits import MAX_SAMPLES, MAX_SHIFTS
from ..access import reading
from ..containers import Stored, format_of, open_container
from .raw import RawScan, check_counts, positive, read_frames

PRODUCT_KEY = "probe_position_x_m"


def is_ptychodus(stored: dict[str, Stored]) -> bool:
    return PRODUCT_KEY in stored or {"patterns", "indexes"} <= stored.keys()


def read_ptychodus(path: Path, stored: dict[str, Stored], named: Path | None) -> RawScan:
    """From either file of the pair. `named` is the other one, if the user gave it."""
    is_product = PRODUCT_KEY in stored
    other = named or _companion(path, "patterns" if is_product else PRODUCT_KEY)
    with reading(other, "a ptychodus file"), open_container(other) as rest:
        if ("patterns" if is_product else PRODUCT_KEY) not in rest:
            raise InputError("This is not the other half of the ptychodus pair.")
        return _pair(*((rest, stored) if is_product else (stored, rest)))


def _companion(path: Path, key: str) -> Path:
    def holds_key(file: Path) -> bool:
        try:
            with reading(file, "arrays"), open_container(file) as stored:
                return format_of(file) == "npz" and key in stored
        except InputError:
            return False

    words = ("product", "diffraction") if key == "patterns" else ("diffraction", "product")
    twin = path.with_name(path.name.replace(*words))
    found = (
        [twin]
        if twin != path and twin.exists()
        else list(filter(holds_key, sorted(path.parent.glob("*.npz"))[:200]))
    )
    if len(found) != 1:
        raise InputError(
            f"It needs its ptychodus {words[1]} file, "
            f"and {'several lie' if found else 'none lies'} beside it. "
            "Name that file as the positions file.",
            "positions",
        )
    return found[0]


def _pair(diffraction: dict[str, Stored], product: dict[str, Stored]) -> RawScan:
    frames = read_frames(diffraction["patterns"], diffraction["indexes"].shape[0])
    positions = np.stack([product[f"probe_position_{axis}_m"].read(MAX_SHIFTS) for axis in "yx"], axis=1)
    notes: tuple[str, ...] = ()
    if "probe_position_indexes" in product:
        indexes = (
            diffraction["indexes"].read(MAX_SHIFTS),
            product["probe_position_indexes"].read(MAX_SHIFTS),
        )
        _, taken, placed = np.intersect1d(*indexes, return_indices=True)
        if len(taken) < 2:
            raise InputError("Its positions and the frames share no indexes. Use the pair of one scan.")
        if len(taken) < len(frames):
            notes = (f"{len(frames) - len(taken)} frames have no position, and are left out.",)
        frames, positions = frames[taken], positions[placed]
    check_counts(len(frames), len(positions))
    energy = positive(product.get("photon_energy_eV") or product.get("probe_energy_eV"))
    wavelength, distance = (
        energy and KEV_NM * 1e-6 / energy,
        positive(product.get("detector_object_distance_m")),
    )
    near = "far_field" in product and not product["far_field"].number()
    focus = positive(product.get("focus_object_distance_m"))
    height, width = (
        positive(product.get(f"probe_pixel_{side}_m") or product.get(f"object_pixel_{side}_m"))
        for side in ("height", "width")
    )
    pixel = None
    if (
        height and width and wavelength and distance
    ):  # the files give the specimen's pixel, not the detector's
        zoom, (rows, columns) = 1 + distance / focus if focus else 1, frames.shape[1:]
        far = wavelength * distance
        pixel = (height * zoom, width * zoom) if near else (far / (rows * height), far / (columns * width))
    return RawScan(
        frames,
        positions,
        metres=True,
        probe=product["probe"].read(16 * MAX_SAMPLES) if "probe" in product else None,
        bad=diffraction["bad_pixels"].read(MAX_SAMPLES) != 0 if "bad_pixels" in diffraction else None,
        wavelength_m=wavelength,
        distance_m=distance,
        pixel_m=pixel,
        focus_distance_m=focus,
        near_field=near,
        centred=True,
        notes=notes,
    )
