"""The lifted matrix M′ itself, as a picture and, when it is tiny, in numbers."""

from PySide6.QtWidgets import QHeaderView, QWidget

from ....core.arrays import Array
from ...illustrations.inside.blockpr import matrix_drawing
from ...widgets.basics import Table, column
from ...widgets.wall import Wall

_MOST_NUMBERS = 24  # rows


class MatrixPanes(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.wall, self.table = Wall(), Table("M′", ())
        self.setLayout(column((self.wall, 1), self.table))

    def draw(self, matrix: Array, length: int) -> None:
        rows, columns = matrix.shape
        self.wall.hang([[(matrix_drawing(matrix), "")]])
        self.table.setVisible(rows <= _MOST_NUMBERS)
        if rows <= _MOST_NUMBERS:
            self.table.setColumnCount(columns + 1)
            self.table.setHorizontalHeaderLabels(["", *_products(length, columns // length)])
            self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
            self.table.show_rows(
                [(f"b{_lowered(n + 1)}", *map(_number, line)) for n, line in enumerate(matrix.tolist())]
            )
            self.table.fit_height()
            self.table.setFixedHeight(
                self.table.height() + self.table.horizontalScrollBar().sizeHint().height()
            )


def _products(length: int, lags: int) -> list[str]:
    """Counted from 1, as in the paper."""
    pairs = (divmod(column + lags // 2, lags) for column in range(length * lags))
    return [
        f"x*{_lowered(i % length + 1)}·x{_lowered((i + lag - lags // 2) % length + 1)}" for i, lag in pairs
    ]


def _lowered(number: int) -> str:
    return str(number).translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))


def _number(value: complex) -> str:
    text = f"{value.real:.2f}"
    if abs(value.imag) > 1e-12:
        text += f"{value.imag:+.2f}i"
    return text.replace("-", "−") if value else "·"
