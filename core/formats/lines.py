"""The rows of a text table, parsed anew for each loop over them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..numerics.threads import checkpoint
from .cells import COMMENT, STARTS_NUMERIC, is_number, split_cells

ERROR_MARK = "\N{VIEWDATA SQUARE}"
"""Stands for the # of a spreadsheet's error, which would start a comment."""

_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "“": '"', "”": '"'}
)
SHEET_ERROR = re.compile(r"#(N/A\b|NV\b|NAME\?|(?:DIV/0|REF|VALUE|NUM|NULL|SPILL|CALC|WERT|ZAHL|BEZUG)!)")
_QUOTED_CELL = re.compile(r'(?<![^\n,;\t| ])"(?:[^"]|"")*+"(?![^\n,;\t| ])')
_SIMPLE = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_BLOCK = 2**14  # characters
_BREAK = "\N{LINE SEPARATOR}"  # stands for a line break within a cell


class Row(NamedTuple):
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


@dataclass(frozen=True)
class Rows:
    """The rows that are not blank."""

    text: str
    delimiter: str
    short_header: int = 0  # the line of a header that has no name for the first column
    left_out: frozenset[int] = frozenset()
    needed: frozenset[int] = frozenset()
    spare: frozenset[int] = frozenset()  # columns in which what is no number is NaN, if a needed one has one

    def __iter__(self) -> Iterator[Row]:
        delimiter, width = self.delimiter, max(self.spare, default=-1) + 1
        between = r"[ \t]+" if delimiter == " " else f" *{re.escape(delimiter)} *"
        simple = re.compile(f"(?>{_SIMPLE})(?:{between}{_SIMPLE})*+")
        for number, line in lines_of(self.text):
            if not self.left_out and simple.fullmatch(bare := line.strip(" ")):
                bare = re.sub(r"[ \t]{2,}|\t", " ", bare) if delimiter == " " else bare
                if (count := bare.count(delimiter) + 1) >= width:
                    yield Row(number, ["0"] * count, simple=bare)
                    continue
            cells = [""] * (number == self.short_header) + split_cells(line, delimiter)
            if self.spare and any(is_number(cell) for k, cell in enumerate(cells) if k in self.needed):
                cells = self._spared(cells, width)
            cells = [cell for k, cell in enumerate(cells) if k not in self.left_out]
            if any(cells):
                yield Row(number, cells, bool(COMMENT.match(line)))

    def _spared(self, cells: list[str], width: int) -> list[str]:
        ends_spare = width > max(self.needed)
        if ends_spare and len(cells) > width and not is_number(cells[width - 1]):  # a remark of several words
            cells = cells[:width]
        # Spaces do not show which cell is blank, which matters unless the needed ones come first.
        if self.delimiter != " " or min(self.spare) > max(self.needed):
            cells = cells + [""] * (width - len(cells))
        return ["nan" if k in self.spare and not is_number(cell) else cell for k, cell in enumerate(cells)]


def lines_of(text: str) -> Iterator[tuple[int, str]]:
    """Each with its number."""
    start, number = 0, 1
    while start < len(text):
        checkpoint()
        end = text.find("\n", start + _BLOCK)
        end = len(text) if end < 0 else end
        for line in text[start:end].split("\n"):
            breaks = line.count(_BREAK)
            if not line.isascii():
                line = line.translate(_LOOKALIKES).replace(_BREAK, " ")
            if "#" in line and SHEET_ERROR.match(line, line.index("#")):
                line = SHEET_ERROR.sub(rf"{ERROR_MARK}\1", line)
            yield number, line
            number += 1 + breaks
        start = end + 1


def with_cells_joined(text: str) -> str:
    """With each quoted cell on one line. A stray quote or a ditto mark does not swallow the next rows."""

    def joined(cell: re.Match[str]) -> str:
        if "\n" not in cell[0]:
            return cell[0]
        before = text[text.rfind("\n", 0, cell.start()) + 1 : cell.start()]
        numbers = max(2, len(re.findall(_SIMPLE, before)))
        rows = (line for line in cell[0].split("\n")[1:] if STARTS_NUMERIC.match(line))
        if COMMENT.match(before) or any(len(re.findall(_SIMPLE, line)) >= numbers for line in rows):
            return cell[0]
        return cell[0].replace("\n", _BREAK)

    broken = '"' in text and any(line.count('"') % 2 for _, line in lines_of(text))
    return _QUOTED_CELL.sub(joined, text) if broken else text
