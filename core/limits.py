"""The largest sizes accepted. Each is checked before anything of that size is allocated."""

import math
from collections.abc import Iterable

import psutil

from .errors import InputError

MAX_SAMPLES = 2**24
"""Samples of a specimen, window or image: 4096×4096."""

MAX_SHIFTS = 2**24

MAX_MODES = 16
"""Of a probe."""

MAX_MEASUREMENTS = 2**30
"""Intensities in all: 16,384 frames of 256×256."""

MAX_AUXILIARY_FRAMES, MAX_AUXILIARY_VALUES = 2**16, 2**32
"""Of the dark frames, or of the flat fields, that are averaged: 1,024 frames of 2048×2048."""

MAX_MATRIX_ENTRIES = 2**27
"""Entries of a set of masks or of a factorised matrix: 2 GiB in complex128."""

MAX_ENTRIES = 200_000
"""Groups and arrays in an HDF5 file."""

MAX_CELLS = 2**20
"""Cells and fields in a MATLAB file."""

MAX_DEPTH = 64
"""Of groups, cells or brackets within one another."""

MAX_DIGITS = 300
"""Of a number in text."""


def check_depth(what: str, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"{what} are nested too deeply; the limit is {MAX_DEPTH} levels. Nest them less.")


def check_size(what: str, shape: Iterable[int], limit: int, advice: str, field: str = "") -> None:
    """Refuse an array of this shape if it has more than `limit` entries."""
    count = math.prod(int(length) for length in shape)
    if count > limit:
        raise InputError(f"{what} would have {count:,} values; the limit is {limit:,}. {advice}", field)


def check_memory(what: str, needed: int, advice: str, field: str = "") -> None:
    """Refuse work that needs more bytes than this machine has."""
    installed = psutil.virtual_memory().total
    if needed > installed:
        sizes = f"about {format_bytes(needed)} of memory, and this machine has {format_bytes(installed)}"
        raise InputError(f"{what} needs {sizes}. {advice}", field)


def format_bytes(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{math.ceil(count / 1e6)} MB"
