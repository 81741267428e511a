"""Tables of numbers, as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .access import read_text, writing

MAX_BYTES = 2**28

_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "“": '"', "”": '"'}
)
_COMMENT = re.compile(r'^\s*"?(#|%|//|!)+\s*')
_SHEET_ERROR = re.compile(r"#(?:N/A\b|NV\b|NAME\?|(?:DIV/0|REF|VALUE|NUM|NULL|SPILL|CALC|WERT|ZAHL|BEZUG)!)")
_STARTS_NUMERIC = re.compile(r"""^[\s"'(\[,;|]*[-+]?[.,]?\d""")
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?"
_NUMBER = re.compile(rf"[-+]?(?:{_REAL})(?:[-+](?:{_REAL})?j)?|[-+]?(?:{_REAL})j")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+")

_Row = tuple[int, list[str], bool]  # the line's number, its cells, and whether it is a comment


@dataclass(frozen=True)
class Table:
    values: Array  # (rows, columns)
    header: tuple[str, ...]  # one name for each column, or none
    skipped: tuple[str, ...]  # the names of the columns that hold no number
    maybe_decimals: bool  # two columns of digits, which could as well be one column with decimal commas


def read_table(path: Path) -> Table:
    lines = list(enumerate(read_text(path, MAX_BYTES, prose=False).translate(_LOOKALIKES).split("\n"), 1))
    for number, line in lines:
        if "#" in line and (failed := _SHEET_ERROR.match(line, line.index("#"))):  # it is no comment
            raise InputError(f"Line {number}: {failed[0]!r} is a spreadsheet's error. Fix that cell.")
    data = [line.partition("#")[0] for _, line in lines if _STARTS_NUMERIC.match(line)]
    words = next((line for _, line in reversed(lines[: _first_data(lines)]) if line.strip(" \t,;")), "")
    delimiter = _delimiter(data or [line for _, line in lines], words)
    rows = [(number, _cells(line, delimiter), bool(_COMMENT.match(line))) for number, line in lines]
    rows, skipped = _without_remarks([row for row in rows if any(row[1])])
    numeric = [place for place, (_, cells, comment) in enumerate(rows) if not comment and _all_numbers(cells)]
    if not numeric:
        raise InputError("It holds no row of numbers. Give a table with a number in every cell.")
    first, last = numeric[0], numeric[-1]
    if _is_index_header(rows[first][1]) and len(numeric) > 1:
        first, header_cells = numeric[1], ["index", *[""] * (len(rows[first][1]) - 1)]
    else:
        header_cells = _header(rows[:first], rows[first][1], delimiter)
    body = [
        (number, cells)
        for place, (number, cells, comment) in enumerate(rows[first:], first)
        if not comment and cells != header_cells and (place <= last or any(map(_is_number, cells)))
    ]
    width = max(len(cells) for _, cells in body)
    used = [
        column for column in range(width) if any(column < len(cells) and cells[column] for _, cells in body)
    ]
    comma = _decimal_comma(body, delimiter)
    values = np.array([[_number(cells, column, number, comma) for column in used] for number, cells in body])
    header = tuple(header_cells[column] for column in used) if len(header_cells) > used[-1] else ()
    unsure = (
        delimiter == "," and not header and all(re.fullmatch(r"\s*[-+]?\d+,\d+\s*", line) for line in data)
    )
    return Table(values if np.imag(values).any() else np.real(values), header, skipped, unsure)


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


def _first_data(lines: list[tuple[int, str]]) -> int:
    return next((place for place, (_, line) in enumerate(lines) if _STARTS_NUMERIC.match(line)), 0)


def _delimiter(data: list[str], heading: str) -> str:
    """A space stands for any run of white space."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in data[:2000]]
    for mark in ";|\t":
        if 2 * sum(mark in line for line in bare) > len(bare) and not (
            mark == "\t" and any(",\t" in line for line in bare)
        ):
            return mark
    if not any("," in line for line in bare):
        return " "
    decimals = all(
        re.fullmatch(r"(\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?[ij]?(?![\d,]))*\s*", line)
        for line in bare
        if len(line) < 400
    )
    if not decimals or any("." in line for line in bare):
        return ","
    spaced = any(re.search(r"\d\s+[-+]?\d|\d[ij]", line) for line in bare)
    one_name = (
        bool(heading) and "," not in heading and len(heading.split()) == 1 and not _COMMENT.match(heading)
    )
    some_whole = 0 < sum("," in line for line in bare) < len(bare) and "," not in heading
    leading_zero = any(re.search(r",0\d", line) for line in bare) and "," not in heading
    return (
        " "
        if spaced
        or leading_zero
        or ((one_name or some_whole) and any(re.search(r",\d\d", line) for line in bare))
        else ","
    )


def _cells(line: str, delimiter: str) -> list[str]:
    line = _COMMENT.sub("", line)
    line = line.partition("#")[0] if _STARTS_NUMERIC.match(line) else line
    if delimiter == " ":
        line = re.sub(r"\s+(?=[(\[][^\d)\]]*[)\]])", "", line)  # x (µm) is one name
        line = re.sub(
            r"(?<=\d)\s+([-+])\s+(?=[\d.,]+(?:[eE][-+]?\d+)?[ij]\b)", r"\1", line
        )  # 1 + 2i is one number
        return [cell.strip("\"'") for cell in line.split()]
    cells = next(csv.reader(io.StringIO(line), delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


def _without_remarks(rows: list[_Row]) -> tuple[list[_Row], tuple[str, ...]]:
    """Leave out the named columns that hold no number, such as notes or file names, and give their names."""
    body: list[list[str]] = []
    names: list[str] = []
    for _, cells, comment in reversed(rows):
        if not comment and any(map(_is_number, cells)):
            body.append(cells)
        elif body and not comment and sum(map(bool, cells)) > 1:
            names = cells
            break
    if not any(len(cells) >= len(names) for cells in body):  # those words were a title
        return rows, ()
    remarks = [
        column
        for column, name in enumerate(names)
        if name and not any(column < len(cells) and _is_number(cells[column]) for cells in body)
    ]
    if not remarks:
        return rows, ()
    rows = [(n, [c for k, c in enumerate(cells) if k not in remarks], note) for n, cells, note in rows]
    return [row for row in rows if any(row[1])], tuple(names[column] for column in remarks)


def _plain(cell: str, comma: bool) -> str:
    """The cell as Python writes numbers."""
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", cell.lower().strip("()[] "))
    text = re.sub(r"\s*([-+])\s*", r"\1", text).replace("+-", "-").replace("*", "")
    text = re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", re.sub(r"i$", "j", text))
    if "," in text and "." in text:
        comma = text.rindex(",") > text.rindex(".")
        if not re.fullmatch(r"[-+]?\d{1,3}([.,]\d{3})+[.,]\d*", text):
            return cell
        text = text.replace("." if comma else ",", "")
    return text.replace(",", "." if comma else "")


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_plain(cell, True)))


def _all_numbers(cells: list[str]) -> bool:
    return all(_is_number(cell) for cell in cells if cell)


def _is_index_header(cells: list[str]) -> bool:
    """What pandas writes over unnamed columns."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def _header(above: list[_Row], first: list[str], delimiter: str) -> list[str]:
    """The names over the first row of numbers, joined with a row of units if there is one."""
    width = max(column for column, cell in enumerate(first) if cell) + 1
    filled = sum(map(bool, first))
    candidates = []
    for number, cells, comment in reversed(above):
        if comment and len(cells) == 1 and delimiter != " ":
            cells = _cells(cells[0], " ")
        if len(cells) < width or any(cells[width:]) or sum(map(bool, cells)) < filled - 1:
            continue
        if any(map(_is_number, cells)):
            if (
                not comment and not candidates and sum(map(bool, cells)) == filled
            ):  # a damaged first row is no title
                raise _not_a_number(number, next(cell for cell in cells if cell and not _is_number(cell)))
            continue
        candidates.append(cells)
    if len(candidates) > 1 and all(
        re.fullmatch(r"[(\[]?(.?m|px|pixels?|rad|deg|a\.?u\.?|-|)[)\]]?", cell) for cell in candidates[0]
    ):
        return [f"{name} {unit}".strip() for name, unit in zip(candidates[1], candidates[0], strict=False)]
    return candidates[0] if candidates else []


def _decimal_comma(body: list[tuple[int, list[str]]], delimiter: str) -> bool:
    commas = [(number, cell) for number, cells in body for cell in cells if "," in cell and "." not in cell]
    if not commas:
        return any(cell.rfind(",") > cell.rfind(".") for _, cells in body for cell in cells)
    points = [
        cell for _, cells in body for cell in cells if "." in cell and cell.rfind(".") > cell.rfind(",")
    ]
    grouped = all(_GROUPED.fullmatch(cell) for _, cell in commas)
    if points and grouped and not all(re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", cell) for cell in points):
        return False
    if points or (grouped and delimiter != ";"):
        number, cell = commas[0]
        raise InputError(
            f"Line {number}: the comma in {cell!r} could mark decimals or thousands. "
            "Save the table with decimal points alone."
        )
    return True


def _number(cells: list[str], column: int, line: int, comma: bool) -> complex:
    cell = cells[column] if column < len(cells) else ""
    if not cell:
        raise InputError(
            f"Line {line} has no value in column {column + 1}, but other lines have. "
            "Give each row the same columns."
        )
    text = cell if _NUMBER.fullmatch(cell) else _plain(cell, comma)
    if not _NUMBER.fullmatch(text):
        raise _not_a_number(line, cell)
    if cell[0] + cell[-1] == "()" and text[0] != "-" and text[-1] != "j":
        raise InputError(
            f"Line {line}: the brackets in {cell[:40]!r} could mean a minus. Write it as a sign."
        )
    return complex(text)


def _not_a_number(line: int, cell: str) -> InputError:
    return InputError(
        f"Line {line}: {cell[:40]!r} is not a number. Fix it, or start the line with # to leave it out."
    )
