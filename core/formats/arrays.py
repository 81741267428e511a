"""Specimens, windows, masks and scans from files, and arrays to files."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..arrays import Array, Frozen, as_finite, format_shape
from ..errors import InputError
from ..limits import MAX_MATRIX_ENTRIES, MAX_SHIFTS
from .access import legible, reading, writing
from .columns import position_columns, positions_of, value_columns, values_of
from .containers import arrays_in, format_of
from .images import read_image, reduced
from .stored import Stored
from .tables import header_or_numbers, read_table, write_table

ARRAY_SUFFIXES = (".npy", ".npz", ".mat", ".csv", ".tif", ".tiff")


class SeveralArraysError(InputError):
    """The file holds more than one array that could be meant."""

    def __init__(self, path: Path, names: list[str]) -> None:
        listed = ", ".join(names[:12])
        super().__init__(
            f"{path.name}: It holds several arrays ({listed}). Name one, as in {path.name}::{names[0]}"
        )
        self.names = names


def read_array(reference: str | Path, holds: str = "array") -> Frozen:
    """Read "PATH" or "PATH::NAME". `holds` is "array", "image" or "positions"."""
    location, _, name = str(reference).partition("::")
    path, metres, choices = Path(location).expanduser(), False, []
    with reading(path, "an image, an array or a table"):
        form = format_of(path)
        if form == "text":
            table = read_table(path, position_columns if holds == "positions" else value_columns)
            if table.numbered_header:
                raise header_or_numbers(table.numbered_header)
            values, metres = positions_of(table) if holds == "positions" else (values_of(table), False)
        elif form == "image":
            values = read_image(path)
        else:
            values, choices = _chosen(arrays_in(path), name, holds)
        if values is not None:
            values = np.atleast_1d(as_finite(values, "it").squeeze())
            if holds == "positions":
                values = _as_positions(values)
            elif holds == "image":
                values = reduced(values)
            return Frozen(values, legible(path.name), metres)
    raise SeveralArraysError(path, choices)


def _chosen(stored: dict[str, Stored], name: str, holds: str) -> tuple[Array | None, list[str]]:
    limit = 2 * MAX_SHIFTS if holds == "positions" else MAX_MATRIX_ENTRIES
    names = [key for key, array in stored.items() if array.lengths] or list(stored)
    if name and name not in stored:
        raise InputError(f"It has no array {name!r}. Choose from: {', '.join(names)}.")
    if not names:
        raise InputError("It holds no array of numbers.")
    if name or len(names) == 1:
        return stored[name or names[0]].read(limit), []
    lower = {key.lower(): stored[key] for key in names}
    for first, second in (
        (("y", "x"), ("row", "col")) if holds == "positions" else (("re", "im"), ("real", "imag"))
    ):
        if first in lower and second in lower and lower[first].shape == lower[second].shape:
            a, b = lower[first].read(limit), lower[second].read(limit)
            return np.stack([a.ravel(), b.ravel()], axis=1) if holds == "positions" else a + 1j * b, []
    return None, names


def _as_positions(values: Array) -> Array:
    values = values.T if values.ndim == 2 and len(values) == 2 < values.shape[1] else values
    if values.ndim > 2 or values.shape[1:] not in ((), (2,)) or values.dtype.kind == "c":
        raise InputError(
            f"It is {format_shape(values.shape)} of {values.dtype}. "
            "Give one or two real numbers for each frame."
        )
    return values.astype(float)


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    """In the suffix's format. .npy and CSV take one array; TIFF has pages for magnitude and phase."""
    suffix = path.suffix.lower()
    if suffix not in ARRAY_SUFFIXES:
        raise InputError(
            f"Arrays cannot be saved as {path.name}. End the name with one of: {', '.join(ARRAY_SUFFIXES)}."
        )
    first = next(iter(arrays.values()))
    if suffix in (".npy", ".csv") and (len(arrays) > 1 or (suffix == ".csv" and first.ndim > 2)):
        raise InputError(f"A {suffix} file cannot hold all of this. Use .npz or .mat.")
    if suffix == ".csv":
        line = first.ndim == 1
        rows = np.stack([first.real, first.imag], axis=1) if line else first.astype(complex)
        write_table(path, ("re", "im") if line else (), rows.tolist())
        return
    with writing(path) as temporary:
        if suffix == ".npy":
            np.save(temporary, first)
        elif suffix == ".npz":
            np.savez_compressed(temporary, **_identifiers(arrays))  # pyright: ignore[reportArgumentType]
        elif suffix == ".mat":
            from scipy.io import savemat

            if max(array.nbytes for array in arrays.values()) >= 2**31:
                raise InputError("A .mat file takes no array of 2 GB or more. Use .npz.")
            savemat(temporary, _identifiers(arrays), do_compression=True)
        else:
            _write_tiff(temporary, arrays)


def _identifiers(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """Names that MATLAB takes as variables, all different."""
    named: dict[str, Array] = {}
    for name, array in arrays.items():
        plain = "".join(letter if letter.isascii() and letter.isalnum() else "_" for letter in name)[:50]
        plain = plain if plain[0].isalpha() and plain not in ("file", "allow_pickle") else f"x_{plain}"
        while plain in named:
            plain += "_"
        named[plain] = array
    return named


def _write_tiff(path: Path, arrays: Mapping[str, Array]) -> None:
    import tifffile

    with tifffile.TiffWriter(path, bigtiff=sum(array.nbytes for array in arrays.values()) > 2**31) as file:
        for name, array in arrays.items():
            complex_ = array.dtype.kind == "c"
            pages = (
                {f"{name} magnitude": np.abs(array), f"{name} phase": np.angle(array)}
                if complex_
                else {name: array}
            )
            for title, page in pages.items():
                file.write(
                    np.atleast_2d(page).astype(np.float32), photometric="minisblack", metadata={"name": title}
                )
