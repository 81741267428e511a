"""The main window: the workbench with its menus."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QMessageBox

from ...core.folders import data_folder
from ..dialogs.describe import describe
from ..dialogs.keys import Keys
from ..model.settings import recent_files, settings
from ..views.tabs import NUMBERED, VIEWS
from ..widgets.prompts import Answer, ask
from ..widgets.theme import THEMES
from .workbench import Workbench

Key = QKeySequence.StandardKey

_ABOUT = """Ptychobench {version}, a workbench for ptychography. MIT licence.

BlockPR is from Iwen, Viswanathan and Wang:
Fast Phase Retrieval from Local Correlation Measurements, arXiv:1501.02377.
The sample images are CC0, from scikit-image.

Settings, sweeps and the log are in {folder}."""


class MainWindow(Workbench):
    def __init__(self) -> None:
        super().__init__()
        _build_menus(self)


def _build_menus(window: Workbench) -> None:
    bar, document, toolbar = window.menuBar(), window.session.document, window.toolbar

    def add(menu: QMenu, text: str, chosen: Callable[[], object] | QAction, keys: Key | str = "") -> QAction:
        action = chosen if isinstance(chosen, QAction) else QAction(text, window)
        if not isinstance(chosen, QAction):
            action.triggered.connect(lambda: chosen())
        if keys:
            action.setShortcuts(keys) if isinstance(keys, Key) else action.setShortcut(keys)
        menu.addAction(action)
        window.addAction(action)  # so that its keys work while the bar is hidden
        return action

    def tell(text: str) -> None:
        ask(window, text, Answer.Ok, QMessageBox.Icon.Information)

    file, file_actions, exports = bar.addMenu("&File"), window.file_actions, window.exports
    add(file, "&Open…", file_actions.browse, Key.Open)
    add(file, "Open a &folder…", file_actions.browse_folders, "Ctrl+Shift+O")
    recent = file.addMenu("Open &recent")
    recent.aboutToShow.connect(lambda: _list_recent(recent, window))
    add(file, "", toolbar.gallery, "Ctrl+G")
    add(file, "Design a &bench…", window.design_bench)
    file.addSeparator()
    add(file, "&Save", file_actions.save, Key.Save)
    add(file, "Save &as…", file_actions.save_as, "Ctrl+Shift+S")
    add(file, "Save the resu&lt…", file_actions.save_result)
    add(file, "S&hare as a web page…", exports.share)
    export = file.addMenu("&Export")
    add(export, "This &view as PNG, SVG or PDF…", exports.view, "Ctrl+E")
    add(export, "The race as a &GIF…", exports.animation)
    add(export, "&Arrays…", exports.arrays)
    add(export, "&Curves as CSV…", exports.curves)
    add(export, "The &data as CXI or PtyLab…", exports.scan)
    file.addSeparator()
    add(file, "&Quit", window.close, "Ctrl+Q")

    edit = bar.addMenu("&Edit")
    add(edit, "", document.undo_stack.createUndoAction(window), Key.Undo)
    add(edit, "", document.undo_stack.createRedoAction(window), Key.Redo)
    edit.addSeparator()
    add(edit, "Copy this &view", exports.copy_view, "Ctrl+Shift+C")
    add(edit, "Copy as &Python", exports.copy_python)

    experiment = bar.addMenu("E&xperiment")
    for action in (toolbar.run, toolbar.pause, toolbar.step, toolbar.stop, toolbar.live):
        add(experiment, "", action)
    experiment.addSeparator()
    add(
        experiment,
        "&New random numbers",
        lambda: document.replace(document.experiment.trial(1), "Draw new random numbers"),
        "Ctrl+R",
    )
    add(experiment, "New &solver…", file_actions.solvers.new)
    add(experiment, "&Load a solver or a block…", file_actions.solvers.browse)
    add(experiment, "&Title and description…", lambda: describe(window, document))

    view = bar.addMenu("&View")
    for number, name in enumerate(NUMBERED, 1):
        add(view, VIEWS[name].title, partial(window.tabs.turn_to, name), f"Ctrl+{number}")
    view.addSeparator()
    add(view, "", window.side_dock.toggleViewAction())
    add(view, "", window.presentation.action)
    themes, group = view.addMenu("&Theme"), QActionGroup(window)
    for name in THEMES:
        action = group.addAction(add(themes, name.capitalize(), partial(_choose_theme, window, name)))
        action.setCheckable(True)
        action.setChecked(name == window.theme.choice)

    teach = bar.addMenu("&Teach")
    add(teach, "&Open a lesson…", window.teaching.browse)
    add(teach, "&Add this as a step…", window.teaching.add_step)
    add(teach, "Export a &student's handout…", partial(window.teaching.export_handout, answers=False))
    add(teach, "Export a &teacher's handout…", partial(window.teaching.export_handout, answers=True))

    assistance = bar.addMenu("&Help")
    add(assistance, "&Keys and mouse", lambda: Keys(window, len(NUMBERED)).show())
    add(
        assistance,
        "&About",
        lambda: tell(_ABOUT.format(version=version("ptychobench"), folder=data_folder())),
    )


def _list_recent(menu: QMenu, window: Workbench) -> None:
    menu.clear()
    for path in recent_files():
        menu.addAction(str(path).replace("&", "&&"), partial(window.file_actions.open, path))
    if menu.isEmpty():
        menu.addAction("None yet").setEnabled(False)


def _choose_theme(window: Workbench, name: str) -> None:
    window.theme.choose(name)
    settings().setValue("theme", name)
