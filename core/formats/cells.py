"""The lines of a text table: what parts their cells, and which number a cell spells."""

import csv
import re
from collections.abc import Iterable

from ..errors import InputError

COMMENT = re.compile(r'^\s*"?(#|%|//|!)+\s*')
STARTS_NUMERIC = re.compile(r"""^[\s"'(\[,;|]*[-+]?[.,]?\d""")
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?"
_NUMBER = re.compile(rf"[-+]?(?:{_REAL})(?:[-+](?:{_REAL})?j)?|[-+]?(?:{_REAL})j")
_WORDS = re.compile(r'"[^"]*"(?!\S)|\S+')
_ONE_COMMA = re.compile(r"[-+]?\d+,\d+")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+")


def delimiter_of(data: list[str], heading: str) -> str:
    """A space stands for any run of white space."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in data]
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
        bool(heading) and "," not in heading and len(heading.split()) == 1 and not COMMENT.match(heading)
    )
    some_whole = 0 < sum("," in line for line in bare) < len(bare) and "," not in heading
    leading_zero = any(re.search(r",0\d", line) for line in bare) and "," not in heading
    two_decimals = (one_name or some_whole) and any(re.search(r",\d\d", line) for line in bare)
    return " " if spaced or leading_zero or two_decimals else ","


def split_cells(line: str, delimiter: str) -> list[str]:
    line = COMMENT.sub("", line)
    line = line.partition("#")[0] if STARTS_NUMERIC.match(line) else line
    if delimiter == " ":
        line = re.sub(r"\s+(?=[(\[][^\d)\]]*[)\]])", "", line)  # x (µm) is one name
        line = re.sub(
            r"(?<=\d)\s+([-+])\s+(?=[\d.,]+(?:[eE][-+]?\d+)?[ij]\b)", r"\1", line
        )  # 1 + 2i is one number
        words = line.split()
        if '"' in line and len(quoted := _WORDS.findall(line)) > 1:  # and not a whole line in quotes
            words = quoted
        return [cell.strip("\"'") for cell in words]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


def _plain(cell: str, comma: bool) -> str:
    """The cell as Python writes numbers."""
    if _ONE_COMMA.fullmatch(cell):  # as in every cell of a large European table, for which the rest is slow
        return cell.replace(",", "." if comma else "")
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", cell.lower().strip("()[] "))
    text = re.sub(r"\s*([-+])\s*", r"\1", text).replace("+-", "-").replace("*", "")
    text = re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", re.sub(r"i$", "j", text))
    if "," in text and "." in text:
        comma = text.rindex(",") > text.rindex(".")
        if not re.fullmatch(r"[-+]?\d{1,3}([.,]\d{3})+[.,]\d*", text):
            return cell
        text = text.replace("." if comma else ",", "")
    return text.replace(",", "." if comma else "")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_plain(cell, True)))


def decimal_comma(cells: Iterable[tuple[int, str]], delimiter: str) -> bool:
    """Whether commas mark decimals, and not thousands, in these cells. Each comes with its line's number."""
    first: tuple[int, str] | None = None  # with a comma and no point
    comma_last = points = False
    grouped = points_could_group = True
    for number, cell in cells:
        if "," in cell and "." not in cell:
            first, grouped = first or (number, cell), grouped and bool(_GROUPED.fullmatch(cell))
        elif cell.rfind(",") > cell.rfind("."):
            comma_last = True
        elif "." in cell:
            points = True
            points_could_group = points_could_group and bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", cell))
    if first is None:
        return comma_last
    if grouped and not points_could_group:
        return False
    if points or (grouped and delimiter != ";"):
        raise InputError(
            f"Line {first[0]}: the comma in {first[1]!r} could mark decimals or thousands. "
            "Save the table with decimal points alone."
        )
    return True


def number_in(cells: list[str], column: int, line: int, comma: bool) -> complex:
    cell = cells[column] if column < len(cells) else ""
    if not cell:
        raise InputError(
            f"Line {line} has no value in column {column + 1}, but other lines have. "
            "Give each row the same columns."
        )
    text = cell if _NUMBER.fullmatch(cell) else _plain(cell, comma)
    if not _NUMBER.fullmatch(text):
        raise not_a_number(line, cell)
    if cell[0] + cell[-1] == "()" and text[0] != "-" and text[-1] != "j":
        raise InputError(
            f"Line {line}: the brackets in {cell[:40]!r} could mean a minus. Write it as a sign."
        )
    return complex(text)


def not_a_number(line: int, cell: str) -> InputError:
    return InputError(
        f"Line {line}: {cell[:40]!r} is not a number. Fix it, or start the line with # to leave it out."
    )
