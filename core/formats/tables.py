"""Tables of numbers, as people and spreadsheets save them.

The text is gone through several times, a line at a time. As Python objects, its cells would take some forty
times its size.
"""

import csv
import re
from array import array
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..numerics.threads import checkpoint
from .access import read_text, writing
from .cells import (
    COMMENT,
    STARTS_NUMERIC,
    decimal_comma,
    delimiter_of,
    is_number,
    not_a_number,
    number_in,
    split_cells,
)

MAX_BYTES = 2**28

_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "“": '"', "”": '"'}
)
_SHEET_ERROR = re.compile(r"#(?:N/A\b|NV\b|NAME\?|(?:DIV/0|REF|VALUE|NUM|NULL|SPILL|CALC|WERT|ZAHL|BEZUG)!)")
_SIMPLE = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_BLOCK = 2**14  # characters
_MOST_ABOVE = 1000  # rows over the numbers, among which the header is sought


@dataclass(frozen=True)
class Table:
    values: Array  # (rows, columns)
    header: tuple[str, ...]  # one name for each column, or none
    skipped: tuple[str, ...]  # the names of the columns that hold no number
    maybe_decimals: bool  # two columns of digits, which could as well be one column with decimal commas
    remarks: tuple[str, ...] = ()  # on how it was read


class _Row(NamedTuple):
    number: int  # of its line
    cells: list[str]
    comment: bool = False
    simple: str = (
        ""  # the line, if it has only numbers as Python writes them; its cells are then placeholders
    )

    @property
    def has_number(self) -> bool:
        return bool(self.simple) or (not self.comment and any(map(is_number, self.cells)))

    @property
    def all_numbers(self) -> bool:
        return bool(self.simple) or (not self.comment and all(map(is_number, filter(None, self.cells))))


class _Rows:
    """The rows that are not blank, less the columns `left_out`. Each loop parses them anew."""

    def __init__(self, text: str, delimiter: str, left_out: Sequence[int] = ()) -> None:
        self._text, self._delimiter, self._left_out = text, delimiter, set(left_out)
        between = r"[ \t]+" if delimiter == " " else f" *{re.escape(delimiter)} *"
        self._simple = re.compile(f"(?>{_SIMPLE})(?:{between}{_SIMPLE})*+")

    def __iter__(self) -> Iterator[_Row]:
        delimiter = self._delimiter
        for number, line in _lines(self._text):
            if not self._left_out and self._simple.fullmatch(bare := line.strip(" ")):
                bare = re.sub(r"[ \t]{2,}|\t", " ", bare) if delimiter == " " else bare
                yield _Row(number, ["0"] * (bare.count(delimiter) + 1), simple=bare)
                continue
            cells = [cell for k, cell in enumerate(split_cells(line, delimiter)) if k not in self._left_out]
            if any(cells):
                yield _Row(number, cells, bool(COMMENT.match(line)))


def read_table(path: Path) -> Table:
    text = read_text(path, MAX_BYTES, prose=False)
    _refuse_sheet_errors(text)
    delimiter = _delimiter(text)
    remarks = _remarks(_Rows(text, delimiter))
    rows = _Rows(text, delimiter, list(remarks))
    first, names = _top(rows, delimiter)
    used, commas = _survey(_body(rows, first, names))
    cells = ((row.number, cell) for row in _body(rows, first, names) for cell in _real_cells(row, delimiter))
    values = _values(_body(rows, first, names), used, delimiter, commas and decimal_comma(cells, delimiter))
    header = tuple(names[column] for column in used) if len(names) > used[-1] else ()
    pairs = (re.fullmatch(r"\s*[-+]?\d+,\d+\s*", line) for line in _data_lines(text))
    return Table(values, header, tuple(remarks.values()), delimiter == "," and not header and all(pairs))


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """CSV in which text stays text: a spreadsheet would run a cell that starts like a formula."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return (
                f"'{value}"
                if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
                else value
            )
        if isinstance(value, complex):
            return f"{float(value.real)!r}{value.imag:+}j"
        return "" if value != value else value

    with writing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        file.write("" if all(name.isascii() for name in header) else "\ufeff")
        writer = csv.writer(file)
        writer.writerows([[cell(name) for name in header]] if header else [])
        writer.writerows([cell(value) for value in row] for row in rows)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    start, number = 0, 1
    while start < len(text):
        checkpoint()
        end = text.find("\n", start + _BLOCK)
        end = len(text) if end < 0 else end
        for line in text[start:end].split("\n"):
            yield number, line if line.isascii() else line.translate(_LOOKALIKES)
            number += 1
        start = end + 1


def _data_lines(text: str) -> Iterator[str]:
    return (line.partition("#")[0] for _, line in _lines(text) if STARTS_NUMERIC.match(line))


def _refuse_sheet_errors(text: str) -> None:
    for number, line in _lines(text):
        if "#" in line and (failed := _SHEET_ERROR.match(line, line.index("#"))):  # it is no comment
            raise InputError(f"Line {number}: {failed[0]!r} is a spreadsheet's error. Fix that cell.")


def _delimiter(text: str) -> str:
    """As the first lines of numbers and the words over them suggest."""
    heading = ""
    for _, line in _lines(text):
        if STARTS_NUMERIC.match(line):
            return delimiter_of(list(islice(_data_lines(text), 2000)), heading)
        heading = line if line.strip(" \t,;") else heading
    return delimiter_of([line for _, line in islice(_lines(text), 2000)], "")


def _remarks(rows: _Rows) -> dict[int, str]:
    """The named columns that hold no number, such as notes or file names."""
    words: list[str] = []  # the last row of words, which names the columns once numbers follow it
    names: list[str] = []
    width, lacking = 0, set()
    for row in rows:
        if row.has_number:
            if words:
                names, words, width = words, [], 0
                lacking = {column for column, name in enumerate(names) if name}
            width = max(width, len(row.cells))
            if lacking:
                lacking = {k for k in lacking if not (k < len(row.cells) and is_number(row.cells[k]))}
        elif not row.comment and sum(map(bool, row.cells)) > 1 and not (words and _are_units(row.cells)):
            words = row.cells
    return {column: names[column] for column in sorted(lacking)} if width >= len(names) else {}  # or a title


def _top(rows: _Rows, delimiter: str) -> tuple[int, list[str]]:
    """The line of the first row of numbers, and the names over it."""
    above: deque[_Row] = deque(maxlen=_MOST_ABOVE)
    rest = iter(rows)
    for row in rest:
        if row.all_numbers:
            if _is_index_header(row.cells) and (second := next((r for r in rest if r.all_numbers), None)):
                return second.number, ["index", *[""] * (len(row.cells) - 1)]
            return row.number, _header(above, row.cells, delimiter)
        above.append(row)
    raise InputError("It holds no row of numbers. Give a table with a number in every cell.")


def _body(rows: _Rows, first: int, names: list[str]) -> Iterator[_Row]:
    """The rows that must be numbers. A repeated header need not, nor words after the last numbers."""
    words = None
    for row in rows:
        if row.number < first or row.comment or row.cells == names:
            continue
        if not row.has_number:
            words = words or row
            continue
        if words and row.all_numbers:
            yield words
            words = None
        yield row


def _survey(body: Iterable[_Row]) -> tuple[Array, bool]:
    """The columns that hold anything, and whether any cell has a comma."""
    width, others, commas = 0, set(), False
    for row in body:
        if row.simple:
            width = max(width, len(row.cells))
        else:
            others.update(column for column, cell in enumerate(row.cells) if cell)
            commas = commas or any("," in cell for cell in row.cells)
    beyond = np.array(sorted(column for column in others if column >= width), int)
    return np.concatenate([np.arange(width), beyond]), commas


def _real_cells(row: _Row, delimiter: str) -> list[str]:
    return [cell.strip() for cell in row.simple.split(delimiter)] if row.simple else row.cells


def _values(body: Iterable[_Row], used: Array, delimiter: str, comma: bool) -> Array:
    real, imaginary = array("d"), array("d")  # the second ends at the last value that is not real
    for row in body:
        if row.simple and len(row.cells) == len(used):
            real.frombytes(np.fromstring(row.simple, sep=delimiter).data.cast("B"))
            continue
        cells = _real_cells(row, delimiter)
        for column in used.tolist():
            value = number_in(cells, column, row.number, comma)
            if value.imag:
                imaginary.frombytes(bytes(8 * (len(real) - len(imaginary))))
                imaginary.append(value.imag)
            real.append(value.real)
    values = np.frombuffer(real)
    if imaginary:
        values = values.astype(complex)
        values.view(float)[1 : 2 * len(imaginary) : 2] = imaginary
    return values.reshape(-1, len(used))


def _are_units(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[(\[]?(.?m|px|pixels?|rad|deg|a\.?u\.?|-|)[)\]]?", cell) for cell in cells)


def _is_index_header(cells: list[str]) -> bool:
    """What pandas writes over unnamed columns."""
    return len(cells) > 1 and not cells[0] and cells == ["", *map(str, range(len(cells) - 1))]


def _header(above: Sequence[_Row], first: list[str], delimiter: str) -> list[str]:
    """The names over the first row of numbers, joined with a row of units if there is one."""
    width = max(column for column, cell in enumerate(first) if cell) + 1
    filled = sum(map(bool, first))
    candidates = []
    for number, cells, comment, _ in reversed(above):
        if comment and len(cells) == 1 and delimiter != " ":
            cells = split_cells(cells[0], " ")
        if len(cells) < width or any(cells[width:]) or sum(map(bool, cells)) < filled - 1:
            continue
        if any(map(is_number, cells)):
            if (
                not comment and not candidates and sum(map(bool, cells)) == filled
            ):  # a damaged first row is no title
                raise not_a_number(number, next(cell for cell in cells if cell and not is_number(cell)))
            continue
        candidates.append(cells)
    if len(candidates) > 1 and _are_units(candidates[0]):
        return [f"{name} {unit}".strip() for name, unit in zip(candidates[1], candidates[0], strict=False)]
    return candidates[0] if candidates else []
