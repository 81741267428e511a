"""Where the headings, the pictures and the charts go, so that the pictures come out as large as they can.

Each column is a block: a heading over its pictures. Every way to stack the pictures in a block, to wrap the
blocks into rows, and to place the charts is tried.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from PySide6.QtCore import QRectF

from ...widgets.theme import GAP, TIGHT, WIDE

# Sizes in lines of text.
_ROOMY = 19  # a heading this wide has the score and the words on one line
_NARROWEST = 8  # of a block; past this the grid scrolls
_CHARTS_WIDE = 28
_CHARTS_TALLEST = 24
_KEYS = 1.6
# Charts are best read at full width, so another place has to enlarge the pictures by this much.
_HANDICAPS = {"below": 1.0, "spare": 1.04, "beside": 1.08}


@dataclass(frozen=True)
class Needs:
    width: float
    height: float
    line: float  # the height of a line of text
    columns: tuple[tuple[str, ...], ...]  # the parts of each
    has_truth: bool  # as the first column
    aspect: float | None  # a picture's width over its height; None for curves, which take any shape
    footer: float  # the height kept for remarks under each block
    charts: float  # their least height
    several_charts: bool  # which need a whole row or column


@dataclass(frozen=True)
class Cell:
    heading: QRectF
    pictures: dict[str, QRectF]
    footer: QRectF


@dataclass(frozen=True)
class Arrangement:
    blocks: list[Cell | None]  # None for a column that is left out
    keys: QRectF
    charts: QRectF
    merit: float = 0.0

    @property
    def height(self) -> float:
        return max(self.keys.bottom(), self.charts.bottom())


def heading_height(width: float, line: float) -> float:
    return math.ceil(line * (3.2 if width >= _ROOMY * line else 4.2))


def arrange(needs: Needs) -> Arrangement:
    """It is taller than `needs.height` only if there are too many columns to fit."""
    if not needs.columns:
        return Arrangement([], QRectF(), QRectF(0, 0, needs.width, needs.height))
    if needs.aspect is None:
        return _curves(needs)
    main = [part for part in needs.columns[-1] if part != "probe"]
    if len(needs.columns) == 1 + needs.has_truth and len(needs.columns[-1]) > 1:
        return _lone(needs, main, needs.aspect)
    best = max(_candidates(needs, needs.aspect), key=lambda each: each.merit, default=None)
    return best or _scrolling(needs, needs.aspect)


def _all_parts(needs: Needs) -> Sequence[str]:
    return max(needs.columns, key=len)


def _candidates(needs: Needs, aspect: float) -> Iterator[Arrangement]:
    count, parts, line = len(needs.columns), len(_all_parts(needs)), needs.line
    places = ["below", "beside"] if needs.several_charts else list(_HANDICAPS)
    for place, across, abreast in itertools.product(places, range(1, parts + 1), range(count, 0, -1)):
        down, rows = -(-parts // across), -(-count // abreast)
        if place == "spare" and rows * abreast == count:
            continue
        width = needs.width - (_CHARTS_WIDE * line + WIDE if place == "beside" else 0)
        height = needs.height - _KEYS * line - (needs.charts + GAP if place == "below" else 0)
        block_width = (width + GAP) / abreast - GAP
        side = (block_width + TIGHT) / across - TIGHT
        for _ in range(2):  # a block that has to be narrower has a taller heading
            words = heading_height(max(across * side, min(block_width, _ROOMY * line)), line) + needs.footer
            side = min(side, aspect * (((height + GAP) / rows - GAP - words + TIGHT) / down - TIGHT))
        spare = (rows * abreast - count) * block_width
        if block_width < _NARROWEST * line or side < 3 * line or (place == "spare" and spare < 20 * line):
            continue
        made = _wrapped(needs, width, (abreast, across), (side // 1, side // aspect), place)
        yield replace(made, merit=side / _HANDICAPS[place] / (1 if rows == 1 else 1.04))


def _scrolling(needs: Needs, aspect: float) -> Arrangement:
    side = _NARROWEST * needs.line
    abreast = max(1, int((needs.width + GAP) // (side + GAP)))
    return _wrapped(needs, needs.width, (abreast, 1), (side, side // aspect), "below")


def _curves(needs: Needs) -> Arrangement:
    count, parts, line = len(needs.columns), len(_all_parts(needs)), needs.line
    rows = -(-count // max(1, int(needs.width // (11 * line))))
    abreast = -(-count // rows)
    width = (needs.width + GAP) // abreast - GAP
    height = needs.height - max(needs.charts, 0.24 * needs.height) - GAP
    words = heading_height(width - 3 * line, line) + needs.footer
    each = max(3.5 * line, ((height + GAP) / rows - GAP - words + TIGHT) // parts - TIGHT)
    return _wrapped(needs, needs.width, (abreast, 1), (width, each), "below")


def _wrapped(
    needs: Needs, width: float, counts: tuple[int, int], size: tuple[float, float], place: str
) -> Arrangement:
    """`counts` are the blocks in a row, and the pictures across a block."""
    (abreast, across), (wide, tall), parts, line = counts, size, _all_parts(needs), needs.line
    filled = across * (wide + TIGHT) - TIGHT
    pitch = min((width + GAP) // abreast, max(filled + WIDE, _ROOMY * line + GAP))
    indent = 0 if needs.aspect else 3 * line  # a curve's heading starts past the numbers on its axis
    heading_width = max(filled, pitch - GAP) - indent
    heading = heading_height(heading_width, line)
    body = -(-len(parts) // across) * (tall + TIGHT) - TIGHT
    start = 0 if place == "beside" else (width - (abreast - 1) * pitch - filled) // 2
    start = min(start, width + GAP - abreast * pitch)
    blocks: list[Cell | None] = []
    left = top = 0.0
    for number, own in enumerate(needs.columns):
        row, column = divmod(number, abreast)
        left, top = start + column * pitch, row * (heading + body + needs.footer + GAP)
        pictures = {
            part: QRectF(
                left + n % across * (wide + TIGHT), top + heading + n // across * (tall + TIGHT), wide, tall
            )
            for n, part in enumerate(parts)
            if part in own
        }
        footer = QRectF(left + indent, top + heading + body, heading_width - GAP, needs.footer)
        blocks.append(Cell(QRectF(left + indent, top, heading_width, heading), pictures, footer))
    bottom, right = top + heading + body + needs.footer, start + abreast * pitch
    keys = QRectF(0, bottom, right if place == "beside" else width, _KEYS * line if needs.aspect else 0)
    if place == "beside":
        upper, lower = (0, needs.height) if needs.several_charts else (heading, bottom)
        charts = QRectF(right + GAP, upper, needs.width - right - GAP, lower - upper)
    elif place == "spare":
        charts = QRectF(left + pitch + GAP, top + GAP, width - left - pitch - GAP, heading + body - GAP)
    else:
        charts = _below(needs, keys)
    return Arrangement(blocks, keys, charts)


def _lone(needs: Needs, main: list[str], aspect: float) -> Arrangement:
    """One solver's pictures abreast, with its probe and the truth smaller at their sides.

    The truth is left out where there is an error map, which says more about it.
    """
    truth = needs.columns[0] if needs.has_truth and "error" not in main else ()
    probe_share = 0.5 if "probe" in needs.columns[-1] else 0.0
    shares = len(main) + probe_share / aspect + (1 / len(truth) if truth else 0)
    heading = heading_height(needs.width * len(main) / shares, needs.line)
    height = needs.height - heading - needs.footer - _KEYS * needs.line - needs.charts - GAP
    gaps = (len(needs.columns[-1]) - 1) * GAP + (WIDE if truth else 0)
    wide = max(min((needs.width - gaps) / shares, aspect * height), 3 * needs.line) // 1
    tall, left = wide // aspect, (needs.width - gaps - shares * wide) // 2
    blocks: list[Cell | None] = [None] if needs.has_truth else []
    if truth:
        small = (tall + TIGHT) // len(truth) - TIGHT
        pictures = {
            part: QRectF(left, heading + n * (small + TIGHT), small * aspect, small)
            for n, part in enumerate(truth)
        }
        blocks = [Cell(QRectF(left, 0, small * aspect, heading), pictures, QRectF())]
        left += small * aspect // 1 + WIDE
    pictures = {part: QRectF(left + n * (wide + GAP), heading, wide, tall) for n, part in enumerate(main)}
    if probe_share:
        pictures["probe"] = QRectF(left + len(main) * (wide + GAP), heading, tall // 2, tall // 2)
    span = max(area.right() for area in pictures.values()) - left
    footer = QRectF(left, heading + tall, span, needs.footer)
    blocks.append(Cell(QRectF(left, 0, span, heading), pictures, footer))
    keys = QRectF(0, footer.bottom(), needs.width, _KEYS * needs.line)
    return Arrangement(blocks, keys, _below(needs, keys))


def _below(needs: Needs, keys: QRectF) -> QRectF:
    top = keys.bottom() + GAP
    return QRectF(
        0, top, needs.width, max(needs.charts, min(needs.height - top, _CHARTS_TALLEST * needs.line))
    )
