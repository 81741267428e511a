"""MATLAB files that SciPy cannot be trusted with, written element by element."""

import struct
import tracemalloc
import zlib

import h5py
import numpy as np
import pytest

from ptychobench.core import InputError
from ptychobench.core.formats.access import reading
from ptychobench.core.formats.containers import arrays_in

CELL, STRUCT, CHAR, DOUBLE, OPAQUE = 1, 2, 4, 6, 17


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matrix(kind, shape, name, content):
    dimensions = element(5, struct.pack(f"<{len(shape)}i", *shape)) if shape else b""
    return element(14, element(6, struct.pack("<II", kind, 0)) + dimensions + element(1, name) + content)


def numbers(name=b""):
    return matrix(DOUBLE, (1, 3), name, element(9, np.arange(3.0).tobytes()))


def string(name=b""):
    return matrix(OPAQUE, (), name, element(1, b"MCOS") + element(1, b"string") + numbers())


def arrays(path, *variables, compressed=False):
    if compressed:
        variables = [struct.pack("<II", 15, len(each)) + each for each in map(zlib.compress, variables)]
    path.write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + b"".join(variables))
    with reading(path, "arrays"):
        return {name: each.read(100).tolist() for name, each in arrays_in(path).items()}


def nested(depth):
    """Header by header, since joining whole cells would take a time that grows as the depth squared."""
    head = len(matrix(CELL, (1, 1), b"c", b""))
    lengths = (len(numbers()) + head * level - 8 for level in range(depth, 0, -1))
    return (
        b"".join(struct.pack("<II", 14, n) + matrix(CELL, (1, 1), b"c", b"")[8:] for n in lengths) + numbers()
    )


@pytest.mark.parametrize("compressed", [False, True])
def test_strings_dates_and_tables_are_passed_over(tmp_path, compressed):
    fields = element(5, struct.pack("<i", 8)) + element(1, b"when\0\0\0\0x\0\0\0\0\0\0\0")
    inside = matrix(STRUCT, (1, 1), b"s", fields + string() + numbers())
    found = arrays(
        tmp_path / "a.mat", string(b"title"), numbers(b"y"), inside, numbers(), compressed=compressed
    )
    assert found == {"y": [[0, 1, 2]], "s/x": [[0, 1, 2]]}


def test_cells_may_be_nested_up_to_the_limit(tmp_path):
    assert arrays(tmp_path / "a.mat", nested(60)) == {"c": [[0, 1, 2]]}


def test_unlike_cells_are_gone_through_once(tmp_path):
    cell = numbers()
    for level in range(40):
        cell = matrix(CELL, (1, 2), b"c" * (level == 39), cell + matrix(CHAR, (0, 0), b"", element(4, b"")))
    assert list(arrays(tmp_path / "a.mat", cell)) == ["c" + "/1" * 40]


@pytest.mark.parametrize(
    ("variable", "words"),
    [
        (nested(20_000), "nested too deeply; the limit is 64"),
        (matrix(CELL, (20_000, 20_000), b"c", numbers()), "400,000,000 cells and fields; the limit"),
        (
            matrix(CELL, (1, 1), b"c", matrix(STRUCT, (20_000, 20_000), b"", b"")),
            "cells and fields; the limit",
        ),
        (matrix(CELL, (1000, 1000), b"c", numbers()), "a cell claims to be 1000×1000"),
        (matrix(CELL, (1, 1), b"c", matrix(CHAR, (20_000, 20_000), b"", element(4, b""))), "claims to be"),
    ],
    ids=["deep", "wide", "wide within", "short", "text"],
)
@pytest.mark.parametrize("compressed", [False, True])
def test_cells_past_the_limits_are_refused_at_once(tmp_path, variable, words, compressed):
    import scipy.io  # noqa: F401 - so that loading it is not counted

    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=words):
            arrays(tmp_path / "a.mat", variable, compressed=compressed)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("shape", "words"), [((20_000, 20_000), "cells and fields"), ((1, 2), "too deeply")])
def test_the_same_limits_hold_in_version_7_3(tmp_path, shape, words):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        cell = file.create_dataset("c", shape, h5py.ref_dtype, chunks=(1, 2))
        cell[0, :2] = [cell.ref, cell.ref]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    with pytest.raises(InputError, match=words):
        arrays_in(path)
