"""A part of the side bar that folds away under its title."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QToolButton, QWidget

from ..model.settings import settings
from .basics import Item, column, embolden, holder


class Section(QWidget):
    """Whether it is open is remembered."""

    def __init__(self, title: str, *items: Item, opened: bool = True, minor: bool = False) -> None:
        super().__init__()
        self._key = f"sections/{title}"
        self.header = QToolButton(autoRaise=True)
        self.header.setText(title)
        self.header.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.header.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        if not minor:
            embolden(self.header)
        self.body = holder(column(*items))
        self.body.setContentsMargins(0 if minor else 6, 0, 0 if minor else 2, 6)
        layout = column(self.header, self.body)
        layout.setSpacing(2)
        self.setLayout(layout)
        self.unfold(bool(settings().value(self._key, opened, bool)))
        self.header.clicked.connect(self._toggle)

    def unfold(self, opened: bool = True) -> None:
        self.body.setVisible(opened)
        self.header.setArrowType(Qt.ArrowType.DownArrow if opened else Qt.ArrowType.RightArrow)

    def _toggle(self) -> None:
        self.unfold(self.body.isHidden())
        settings().setValue(self._key, not self.body.isHidden())
