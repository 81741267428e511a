"""A plot's axis. pyqtgraph's own crowds its labels on a logarithmic scale."""

import math
from collections.abc import Sequence
from typing import Any

from .graphics import pg
from .painting import guarded

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_of_ten(exponent: int) -> str:
    return f"{10.0**exponent:g}" if -3 <= exponent <= 3 else f"10{str(exponent).translate(_RAISED)}"


class PlotAxis(pg.AxisItem):
    """With `log`, places are base-10 logarithms. With `names`, they stand for 0, 1, 2, …"""

    paint = guarded(pg.AxisItem.paint)

    def __init__(self, side: str, box: Any) -> None:
        super().__init__(side, linkView=box, maxTickLength=4)
        self.log, self.names, self.whole = False, (), False
        self.enableAutoSIPrefix(False)
        self.setStyle(hideOverlappingLabels=False)  # or one at the very end is dropped

    def mark(self, names: Sequence[str], log: bool) -> None:
        if (tuple(names), log) != (self.names, self.log):
            self.names, self.log, self.picture = tuple(names), log, None
            self.update()

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, list[float]]]:
        low, high = sorted((minVal, maxVal))
        line = self.label.font().pointSizeF() * 1.7
        letters = max(map(len, self.names), default=max(4, len(f"{max(-low, high):.0f}")))
        spacing = line * (1.5 if self.orientation == "left" else 0.55 * letters + 1)
        rough = (high - low) / max(2, min(10, size / spacing))
        if not 0 < rough < math.inf:
            return []
        if self.log and rough < 0.4 and high - low > 0.5:
            places = (
                n + math.log10(m) for n in range(math.floor(low), math.ceil(high) + 1) for m in (1, 2, 5)
            )
            return [(0.3, [place for place in places if low <= place <= high])]
        step = round_step(rough)
        while (
            not self.log and math.floor(high / step) - math.ceil(low / step) < 1
        ):  # one number gives no scale
            step = round_step(step / 2.6)
        if self.names or self.whole or (self.log and high - low > 0.5):
            step = max(step, 1)
        return [(step, [step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)])]

    def widest_number(self, metrics: Any, size: float) -> int:
        """In pixels, on an axis of that length. pyqtgraph leaves out a number that does not fit."""
        ticks = self.tickValues(self.range[0], self.range[1], size)
        texts = [text for spacing, values in ticks for text in self.tickStrings(values, 1, spacing)]
        return max(map(metrics.horizontalAdvance, texts), default=0)

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if self.names:
            return [self.names[round(v)] if 0 <= round(v) < len(self.names) else "" for v in values]
        if self.log:
            clipped = (min(max(value, -300), 300) for value in values)
            return [power_of_ten(round(v)) if v == round(v) else short_number(10**v, 3) for v in clipped]
        digits = 4 if spacing >= 5e4 else 7  # written out, a million would run off the edge
        return [short_number(value, digits) for value in values]


def round_step(rough: float) -> float:
    """The least of 1, 2, 5, 10, … that is at least `rough`."""
    decade = 10.0 ** math.floor(math.log10(rough))
    return decade * next(n for n in (1, 2, 5, 10, 20) if n * decade >= rough)


def short_number(value: float, digits: int) -> str:
    return (
        f"{value + 0:.{digits}g}".replace("e+0", "e")
        .replace("e-0", "e-")
        .replace("e+", "e")
        .replace("-", "−")
    )
