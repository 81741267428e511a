"""Tables of numbers, as people and spreadsheets save them.

The text is gone through several times, a line at a time. As Python objects, its cells would take some forty
times its size.
"""

import csv
import re
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .access import read_text, writing
from .cells import (
    STARTS_NUMERIC,
    decimal_comma,
    delimiter_of,
    is_number,
    not_a_number,
    number_in,
    split_cells,
)
from .lines import ERROR_MARK, SHEET_ERROR, Row, Rows, lines_of, with_cells_joined

MAX_BYTES = 2**28

_MOST_ABOVE = 1000  # rows over the numbers, among which the header is sought
_MOST_LABELS = 64  # of rows that could each hold a quantity

Needed = Callable[[Sequence[str]], set[int]]
"""Given the names in a header, the columns that are used; none, if the names do not tell."""


@dataclass(frozen=True)
class TextTable:
    values: Array  # (rows, columns); NaN for what is no number in a column that is not needed
    header: tuple[str, ...]  # one name for each column, or none
    skipped: tuple[str, ...]  # the names of the columns that hold no number
    maybe_decimals: bool  # two columns of digits, which could as well be one column with decimal commas
    numbered_header: str = ""  # a first row such as 0,1,2, which is not among the values but might be one


def read_table(path: Path, needed: Needed = lambda _: set()) -> TextTable:
    text = with_cells_joined(read_text(path, MAX_BYTES, prose=False))
    delimiter = _delimiter(text)
    rows = Rows(text, delimiter)
    rows = replace(rows, short_header=_short_header(rows, needed))
    titles, remarks = _remarks(rows)
    labels = _row_labels(rows)
    wanted = set() if needed(list(labels.values())) else needed(titles)
    spare = set(range(len(titles))) - wanted if wanted else set()
    _refuse_sheet_errors(rows, spare)
    left_out = {*remarks, *([0] if labels else [])}
    if spare <= left_out and delimiter != " ":  # nothing is left to fill in, and looking is slow
        spare = set()
    rows = replace(rows, left_out=frozenset(left_out), needed=frozenset(wanted), spare=frozenset(spare))
    first, names = _top(rows, delimiter)
    used, commas = _survey(_body(rows, first, names))
    cells = ((row.number, cell) for row in _body(rows, first, names) for cell in _real_cells(row, delimiter))
    values = _values(_body(rows, first, names), used, delimiter, commas and decimal_comma(cells, delimiter))
    if needed(list(labels.values())):  # each row holds one quantity
        return TextTable(
            values.T, tuple(labels.get(row.number, "") for row in _body(rows, first, names)), (), False
        )
    header = _without_numbering(names[column] for column in used) if len(names) > used[-1] else ()
    pairs = (re.fullmatch(r"\s*[-+]?\d+,\d+\s*", line) for line in _data_lines(text))
    table = TextTable(
        values, header, tuple(remarks.values()), delimiter == "," and not (header or labels) and all(pairs)
    )
    top = _real_cells(next(_body(rows, first, names)), delimiter)
    if names or len(values) < 2 or len(top) < 2 or top != [str(n) for n in range(len(top))]:
        return table
    if labels:
        return table if labels.get(first) else replace(table, values=values[1:])
    if len(values) > 2 and not np.diff(values[:3], 2, axis=0).any():  # the rows go on counting
        return table
    return replace(table, values=values[1:], numbered_header=",".join(top[:6]) + ",…" * (len(top) > 6))


def header_or_numbers(row: str) -> InputError:
    return InputError(
        f"Is its first row, {row}, the header that pandas writes? If so, remove it, or save with "
        "header=False. If it holds values, write its 0 as 0.0."
    )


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


def _data_lines(text: str) -> Iterator[str]:
    return (line.partition("#")[0] for _, line in lines_of(text) if STARTS_NUMERIC.match(line))


def _refuse_sheet_errors(rows: Rows, spare: set[int]) -> None:
    for row in rows if SHEET_ERROR.search(rows.text) else ():
        for column, cell in enumerate(row.cells):
            if ERROR_MARK in cell and column not in spare:
                error = cell.replace(ERROR_MARK, "#")
                raise InputError(f"Line {row.number}: {error!r} is a spreadsheet's error. Fix that cell.")


def _short_header(rows: Rows, needed: Needed) -> int:
    """The line of a header that is one name short because the rows have names, as R writes it; or 0."""
    words, below = None, []
    for row in islice(rows, _MOST_ABOVE):
        if not (row.has_number or row.comment):
            words, below = row, []
        elif row.has_number and len(below) < 3:
            below.append(row)
        elif row.has_number:
            break
    if not words or not below or any(len(row.cells) != len(words.cells) + 1 for row in below):
        return 0
    if not all(_real_cells(below[0], rows.delimiter)):
        return 0
    lines = dict(islice(lines_of(rows.text), below[0].number))
    names = [_real_cells(row, rows.delimiter)[0] for row in below]
    counted = names in ([str(start + n) for n in range(len(names))] for start in (0, 1))
    quoted = re.fullmatch(r'\s*"[^"]*"[^"]*', lines[below[0].number])
    are_names = needed(words.cells) or not _without_numbering(words.cells) or lines[words.number][0] == '"'
    return words.number if are_names and (counted or quoted or not any(map(is_number, names))) else 0


def _row_labels(rows: Rows) -> dict[int, str]:
    """The first cells of the first rows of numbers, by their lines, if each such row starts with a word."""
    labels: dict[int, str] = {}
    for row in rows:
        if not row.has_number:
            continue
        label = row.cells[0]
        if is_number(label) or not (label[:1].isalpha() or (not labels and _is_index_header(row.cells))):
            return {}
        if len(labels) < _MOST_LABELS:
            labels[row.number] = label
    return labels if len(set(labels.values())) > 1 else {}


def _without_numbering(names: Iterable[str]) -> tuple[str, ...]:
    """Names such as V1, V2, V3 or X0, X1, X2 say nothing. An unnamed column before them is an index."""
    names = tuple(names)
    numbered = names[not names[0] :]
    series = ([f"{letter}{start + n}" for n in range(len(numbered))] for letter in "VXC" for start in (0, 1))
    if len(numbered) < 2 or list(numbered) not in series:
        return names
    return () if names[0] else ("index", *[""] * len(numbered))


def _delimiter(text: str) -> str:
    """As the first lines of numbers and the words over them suggest."""
    heading = ""
    for _, line in lines_of(text):
        if STARTS_NUMERIC.match(line):
            return delimiter_of(list(islice(_data_lines(text), 2000)), heading)
        heading = line if line.strip(" \t,;") else heading
    return delimiter_of([line for _, line in islice(lines_of(text), 2000)], "")


def _remarks(rows: Rows) -> tuple[list[str], dict[int, str]]:
    """The names of the columns; and the named ones that hold no number, such as notes or file names."""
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
    # More names than numbers are a title's words.
    return names, {column: names[column] for column in sorted(lacking)} if width >= len(names) else {}


def _top(rows: Rows, delimiter: str) -> tuple[int, list[str]]:
    """The line of the first row of numbers, and the names over it."""
    above: deque[Row] = deque(maxlen=_MOST_ABOVE)
    rest = iter(rows)
    for row in rest:
        if row.all_numbers:
            if _is_index_header(row.cells) and (second := next((r for r in rest if r.all_numbers), None)):
                return second.number, ["index", *[""] * (len(row.cells) - 1)]
            return row.number, _header(above, row.cells, delimiter)
        above.append(row)
    raise InputError("It holds no row of numbers. Give a table with a number in every cell.")


def _body(rows: Rows, first: int, names: list[str]) -> Iterator[Row]:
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


def _survey(body: Iterable[Row]) -> tuple[Array, bool]:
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


def _real_cells(row: Row, delimiter: str) -> list[str]:
    return [cell.strip() for cell in row.simple.split(delimiter)] if row.simple else row.cells


def _values(body: Iterable[Row], used: Array, delimiter: str, comma: bool) -> Array:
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


def _header(above: Sequence[Row], first: list[str], delimiter: str) -> list[str]:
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
