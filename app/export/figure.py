"""A view as a figure: its pictures as they now stand, without what only serves the mouse."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from PySide6.QtWidgets import QCheckBox, QPushButton, QWidget

from ...core.errors import InputError
from ..views.base import View
from ..widgets.buttons import Segments
from ..widgets.frame import Frame
from ..widgets.plot import Plot
from ..widgets.printing import finish_layouts, hidden

_CONTROLS = (QPushButton, QCheckBox, Segments)


def controls_of(sheet: QWidget) -> list[QWidget]:
    return [each for each in sheet.findChildren(QWidget) if isinstance(each, _CONTROLS)]


@contextmanager
def as_figure(view: View) -> Iterator[list[str]]:
    """Gives the notes that go under the view's sheet. Raises InputError if that has no picture to show."""
    with ExitStack() as undo:
        if (focused := view.focusWidget()) and focused.hasFocus():
            undo.callback(focused.setFocus)
            focused.clearFocus()  # or hiding it would pass the focus on
        undo.callback(finish_layouts)
        notes = view.prepare_figure(undo)
        undo.enter_context(hidden(controls_of(view.sheet)))
        finish_layouts()
        plots = [plot for plot in view.sheet.findChildren(Plot) if plot.isVisible() and not plot.is_empty]
        listings = [each for each in view.sheet.findChildren(Frame) if each.isVisible() and each.drawing.code]
        if not (plots or listings) or any(plot.dimmed for plot in plots):
            raise InputError("This view has no picture to export yet. Export it once it shows one.")
        yield notes
