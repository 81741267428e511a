"""A part of a card that folds away under its title."""

from PySide6.QtWidgets import QWidget

from ..model.settings import settings
from .basics import Item, column, holder, row
from .buttons import IconButton
from .theme import TIGHT


class Section(QWidget):
    """Whether it is open is remembered."""

    def __init__(self, title: str, *items: Item) -> None:
        super().__init__()
        self._key = f"sections/{title}"
        self.header, self.body = IconButton("right", title, labelled=True), holder(column(*items))
        layout = column(row(self.header, None), self.body)
        layout.setSpacing(TIGHT)
        self.setLayout(layout)
        self.unfold(bool(settings().value(self._key, False, bool)))
        self.header.clicked.connect(self._toggle)

    def unfold(self, opened: bool = True) -> None:
        self.body.setVisible(opened)
        self.header.show_icon("down" if opened else "right")

    def _toggle(self) -> None:
        self.unfold(self.body.isHidden())
        settings().setValue(self._key, not self.body.isHidden())
