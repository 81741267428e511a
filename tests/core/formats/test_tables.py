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
        '"x" "y"\n"1" 10 1.5\n"2" -20 2.25\n"3" 30.5 3\n',
        '"x";"y"\n"7";10;1,5\n"3";-20;2,25\n"9";30,5;3\n',
        "x y\n1 10 1.5\n2 -20 2.25\n3 30.5 3\n",
        '"x" "y" "note"\n"a" 10 1.5 "a b"\n"b" -20 2.25 NA\n"c" 30.5 3 "c"\n',
        '"V1" "V2"\n"1" 1.5 10\n"2" 2.25 -20\n"3" 3 30.5\n',
        "Scan positions\n1 1.5 10\n2 2.25 -20\n3 3 30.5\n",
        "x,y,temperature\n10,1.5,N/A\n-20,2.25,\n30.5,3,21.5\n",
        "x,y,temperature\n10,1.5,21\n-20,2.25\n30.5,3,#N/A\n",
        "x,y,temperature\n10,1.5\n-20,2.25\n30.5,3\n",
        "time,x,phase,y\n12:00,10,#DIV/0!,1.5\n,-20,0.3,2.25\n7,30.5,,3\n",
        "x y note\n10 1.5 beam is low\n-20 2.25\n30.5 3 4\n",
        'x,y,note\n10,1.5,"first\nof 3"\n-20,2.25,"a ""b""\n\n2, c"\n30.5,3,\n',
        '"x\n(px)","y\n(px)"\n10,1.5\n-20,2.25\n30.5,3\n',
        'x,y,note\n10,1.5,"\n-20,2.25,"\n30.5,3,ok\n',
        "x,10,-20,30.5\ny,1.5,2.25,3\n",
        ",0,1,2\ny,1.5,2.25,3\nx,10,-20,30.5\n",
        "frame\t1\t2\t3\nX\t10\t-20\t30.5\nY\t1.5\t2.25\t3\n",
        " ,Label,Area,X,Y\n1,scan 1.tif:1,0,10,1.5\n2,scan 1.tif:2,0,-20,2.25\n3,scan 1.tif:3,0,30.5,3\n",
        " \tLabel\tX\tY\n1\ta.tif\t10\t1.5\n2\ta.tif\t-20\t2.25\n3\ta.tif\t30.5\t3\n",
        "a.tif,1.5,10\nb.tif,2.25,-20\nc.tif,3,30.5\n",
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
        ("0,1,2,3\n0.5,1,2,3\n4,5,6,7\n", "first row, 0,1,2,3, the header that pandas"),
        ('re,im,note\n1,2,"a\nb"\n3,oops,c\n4,5,d\n', "Line 4: 'oops'"),
        ("re,im,note\n1,2,3\n3,,4\n4,5,6\n", "Line 3 has no value in column 2"),
        ("1.5mm,2,3\n2.5mm,3,4\n", "no row of numbers"),
        ("re,im\n1,\n3,\n", "'im' holds no numbers"),
        (b"\x01\x00\x02\x03\x04", "binary"),
    ],
)
def test_what_is_damaged_or_ambiguous_is_named(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)


@pytest.mark.slow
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


@pytest.mark.parametrize(
    "content",
    [
        " ,X0,X1,X2\nY0,0,1,2\nY1,3,4,5.5\n",
        "Label\tX0\tX1\tX2\nY0\t0\t1\t2\nY1\t3\t4\t5.5\n",
        " \tLabel\tX0\tX1\tX2\n1\tY0\t0\t1\t2\n2\tY1\t3\t4\t5.5\n",
        '"V1" "V2" "V3"\n"1" 0 1 2\n"2" 3 4 5.5\n',
        ",0,1,2\na,0,1,2\nb,3,4,5.5\n",
        "a,0,1,2\nb,3,4,5.5\n",
        "0.0,1,2\n3,4,5.5\n",
    ],
)
def test_a_plane_with_labelled_rows_and_numbered_columns(tmp_path, content):
    assert read(tmp_path, content).values.tolist() == [[0, 1, 2], [3, 4, 5.5]]


def test_a_first_row_that_the_others_count_on_from_is_no_header(tmp_path):
    assert read(tmp_path, "0,1,2\n3,4,5\n6,7,8\n").values.ravel().tolist() == list(range(9))


def test_a_blank_between_spaces_is_not_guessed_at(tmp_path):
    with pytest.raises(InputError, match="Line 3"):
        read(tmp_path, "x heat y light\n1 20 2 7\n3 4 7\n5 20 6 7\n", "positions")


def test_a_fault_far_down_a_large_table_has_its_line(tmp_path):
    with pytest.raises(InputError, match="Line 30002: 'end'"):
        read(tmp_path, "re,im\n" + "1.5,2\n" * 30_000 + "end\n1,2\n")


def test_a_line_that_turns_complex_late(tmp_path):
    assert read(tmp_path, "1\n2\n3+4j\n5\n6-1j\n7\n").values.tolist() == [1, 2, 3 + 4j, 5, 6 - 1j, 7]
