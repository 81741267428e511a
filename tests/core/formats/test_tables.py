import tracemalloc

import numpy as np
import pytest

from ptychobench.core import InputError
from ptychobench.core.formats.arrays import read_array

POSITIONS = [[1.5, 10], [2.25, -20], [3, 30.5]]
WINDOW = [1.5 + 2j, -0.25 - 1j, 3]


def read(tmp_path, content, holds="array"):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_array(path, holds)


@pytest.mark.parametrize(
    "content",
    [
        "1.5,10\n2.25,-20\n3,30.5",
        "row,col\r\n1.5,10\r\n2.25,-20\r\n3,30.5\r\n",
        "X;Y\r10;1,5\r-20;2,25\r30,5;3\r",
        "\ufeffy\tx\n1.5\t10\n\n2.25\t−20\n3\t30.5\n\t\n",
        "My scan, 3 frames\n# made on Monday\n y   x\n1.5  10\n2.25 -20 # late\n3 3.05e1\n",
        "y,x\n1.5,10\n2.25,-20\n3,30.5\n".encode("utf-16"),
        ',x,y\n0,10,1.5\n1,"-20",2.25\n2,30.5,3\n',
        "1,5 10\n2,25 -20\n3 30,5\n",
        "file,y,x,note\na.tif,1.5,10,first\nb.tif,2.25,-20,\nc.tif,3,30.5,\n",
        "y,x,note\npx,px,\n1.5,10,a\n2.25,-20,b\n3,30.5,c\n",
        "y,x\n-,-\n1.5,10\n2.25,-20\n3,30.5\n",
        "Скан\ny,x\n1.5,10\n2.25,-20\n3,30.5\n".encode("cp1251"),
    ],
)
def test_positions_read_as_their_clean_twin(tmp_path, content):
    found = read(tmp_path, content, "positions")
    assert (found.values.tolist(), found.metres) == (POSITIONS, False)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_units(tmp_path, encoding):
    found = read(tmp_path, "x (µm);y (µm)\n10;1,5\n-20;2,25\n30,5;3\n".encode(encoding), "positions")
    np.testing.assert_allclose(found.values, 1e-6 * np.array(POSITIONS))
    assert found.metres


@pytest.mark.parametrize(
    "content",
    [
        "1.5+2j\n-0.25-1j\n3",
        "1.5+2i, -0.25-1i, 3\n",
        "(1.5+2j)\n(-0.25-1j)\n(3+0j)\n",
        "1.5 + 2i\n-0.25 - 1i\n3 + 0i\n",
        "Im;Re\n2;1,5\n-1;-0,25\n0;3\n",
        "1,5+2i\n-0,25-1i\n3\n",
    ],
)
def test_complex_values_read_as_their_clean_twin(tmp_path, content):
    assert read(tmp_path, content).values.tolist() == WINDOW


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("re,im\n", "no row of numbers"),
        ("re,im\n1,2\n3,oops\n4,5\n", "Line 3: 'oops'"),
        ("re,im\n1,2\n3\n4,5\n", "Line 3 has no value in column 2"),
        ("1,5\n2,5\n3,5\n", "two columns or mark decimals"),
        ("1.0,5\n2,5\n3,5\n", "Head them re,im"),
        ("1\nnan\n3\n", "nan"),
        ("re,im\n#DIV/0!,2\n3,4\n", "Line 2: '#DIV/0!'"),
        ("re,im\n1,2\n3,#N/A\n", "Line 3: '#N/A'"),
        ("1\n2\n#REF!\n", "Line 3: '#REF!'"),
        ("re,im\n1,2\n(3.5),4\n", "Line 3: the brackets"),
        ("re,im\n1,\n3,\n", "'im' holds no numbers"),
        (b"\x01\x00\x02\x03\x04", "binary"),
    ],
)
def test_what_is_damaged_or_ambiguous_is_named(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("y,x", lambda y, x: f"{y},{x}"),
        ("\ufeff# row col", lambda y, x: f"  {y:.18e}\t {x:.18e}\r"),
        ("y;x;file", lambda y, x: f"{y};{x};a".replace(".", ",").replace("-", "−")),
    ],
    ids=["plain", "aligned", "spreadsheet"],
)
def test_a_large_table_takes_under_eight_times_its_size(tmp_path, header, spell):
    values = np.random.default_rng(0).normal(0, 300, (10_000, 2)).round(4)
    path = tmp_path / "large.csv"
    path.write_bytes("\n".join([header, *(spell(*row) for row in values.tolist())]).encode())
    tracemalloc.start()
    try:
        found, (_, peak) = read_array(path, "positions"), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert np.array_equal(found.values, values)
    assert peak < 8 * path.stat().st_size


def test_a_fault_far_down_a_large_table_has_its_line(tmp_path):
    with pytest.raises(InputError, match="Line 30002: 'end'"):
        read(tmp_path, "re,im\n" + "1.5,2\n" * 30_000 + "end\n1,2\n")


def test_a_line_that_turns_complex_late(tmp_path):
    assert read(tmp_path, "1\n2\n3+4j\n5\n6-1j\n7\n").values.tolist() == [1, 2, 3 + 4j, 5, 6 - 1j, 7]
