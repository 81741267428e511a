"""The part of a scale that its colours are spread over, as the handles on a colour bar set it.

It is kept on the widget that holds the bar, and counts for all pictures of that quantity within that widget.
"""

from dataclasses import replace

from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QWidget

from .scales import PHASE, ColourScale

Shares = tuple[float, float]  # of a scale's span, from its low end
WHOLE: Shares = (0.0, 1.0)


def shares_at(widget: QWidget | None, scale: ColourScale) -> Shares:
    while widget is not None:
        if (kept := widget.property(_name(scale))) is not None:
            return kept.x(), kept.y()
        widget = widget.parentWidget()
    return WHOLE


def keep_shares(holder: QWidget, scale: ColourScale, shares: Shares) -> None:
    holder.setProperty(_name(scale), QPointF(*shares))


def narrowed(scale: ColourScale, shares: Shares) -> ColourScale:
    """A part of the circle of phases has two different ends, and so needs colours that have."""
    if shares == WHOLE:
        return scale
    low, high = (scale.low + share * (scale.high - scale.low) for share in shares)
    return replace(
        scale, low=low, high=high, colours="cividis" if scale.colours == PHASE.colours else scale.colours
    )


def _name(scale: ColourScale) -> str:
    return f"contrast {scale.label.encode().hex()}"  # Qt's names of properties are ASCII
