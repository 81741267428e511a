"""Typeset equations, in the colour and size of the text about them."""

import io
import re

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from ...core.figures.fonts import add_fallback_fonts
from .painting import guarded

_EM = 72  # pixels; large enough for a projector at twice the scale
_SWALLOWED = re.compile(
    r"[\b\f]|\t(?=heta|au|ilde|imes|ext|op?\b)|\r(?=ho|ight|angle|m\b)|\n(?=abla|u\b|eq?\b)"
)
"""What TOML makes of a TeX command in double quotes: it reads \\beta as a backspace and "eta"."""
_ESCAPES = {"\b": r"\b", "\f": r"\f", "\t": r"\t", "\r": r"\r", "\n": r"\n"}


def typeset(tex: str) -> bytes:
    """As a PNG with a clear ground. What is not valid TeX is set as it stands. This needs no Qt object."""
    from matplotlib.figure import Figure

    tex = _as_meant(tex)

    def drawn(mathematics: bool) -> bytes:
        figure, png = Figure(), io.BytesIO()
        text = f"${' '.join(tex.split())}$" if mathematics else tex
        figure.text(0, 0, text[:1000], fontsize=_EM, math_fontfamily="cm", parse_math=mathematics)
        add_fallback_fonts(figure)
        figure.savefig(png, format="png", dpi=72, transparent=True, bbox_inches="tight", pad_inches=0.1)
        return png.getvalue()

    try:
        return drawn(True)
    except (ValueError, RecursionError):
        return drawn(False)


def _as_meant(tex: str) -> str:
    """With its backslashes, and without the marks that LaTeX wants round an equation."""
    tex = _SWALLOWED.sub(lambda found: _ESCAPES[found[0]], tex)
    return re.sub(r"^\\[\[(]|\\[\])]$", "", tex.strip().strip("$"))


class Equation(QWidget):
    def __init__(self, tex: str, png: bytes) -> None:
        super().__init__()
        self.image = QImage.fromData(png).convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)
        self.setAccessibleName(tex)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def sizeHint(self) -> QSize:
        return self.image.size() * (1.1 * self.fontMetrics().height() / _EM)

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        size = self.sizeHint() * min(1, self.width() / max(1, self.sizeHint().width()))
        inked = self.image.scaled(
            size * self.devicePixelRatioF(), mode=Qt.TransformationMode.SmoothTransformation
        )
        with QPainter(inked) as painter:
            painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_SourceIn)
            painter.fillRect(inked.rect(), self.palette().text())
        place = QRectF(
            (self.width() - size.width()) // 2,
            (self.height() - size.height()) // 2,
            size.width(),
            size.height(),
        )
        with QPainter(self) as painter:
            painter.drawImage(place, inked)
