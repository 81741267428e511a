"""The tool bar: the presets; Run, Pause, Step, Stop and Live; the views; and Learn."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QSize, Qt, Signal
from PySide6.QtGui import QAction, QStandardItemModel
from PySide6.QtWidgets import QCheckBox, QSizePolicy, QTabBar, QToolBar, QToolButton, QWidget

from ...core.formats.presets import preset_titles
from ..model.preset_groups import preset_groups
from ..model.session import Session
from ..model.shortcuts import key_name, keys_of, native
from ..widgets.basics import Choice, explained, tip
from ..widgets.icons import icon
from ..widgets.theme import GAP, TEXT, sized


class ToolBar(QToolBar):
    preset_chosen = Signal(str)

    def __init__(self, session: Session, views: QTabBar) -> None:
        super().__init__("Run", movable=False)
        self.setObjectName("transport")
        self.toggleViewAction().setVisible(False)
        self._session, self._icons = session, dict[QAction, str]()
        self.presets = _preset_list()
        self.addWidget(self.presets)
        self.gallery = self.add(
            "gallery", QAction("&Gallery of presets…", self), "All presets, with pictures."
        )
        self._space()
        self.run = self._transport("play", "Run", session.run, "Start again, or go on after a pause.")
        self.pause = self._transport("pause", "Pause", session.pause, "Hold all solvers where they are.")
        self.step = self._transport("step", "Step", session.step, "One iteration of each solver.")
        self.stop = self._transport(
            "stop", "Stop", session.stop, "End the run, and keep what it has reached."
        )
        self.live = QAction("Live", self, checkable=True, checked=True)
        self.live.setShortcut("Ctrl+L")
        self.box = explained(QCheckBox("Live"), f"Simulate and solve after every edit. ({native('Ctrl+L')})")
        self.box.setChecked(True)
        self._space()
        self.addWidget(self.box)
        self._space(QSizePolicy.Policy.Expanding)
        self.addWidget(views)
        self._space(QSizePolicy.Policy.Expanding)
        self.box.toggled.connect(self.live.setChecked)
        self.live.toggled.connect(self.box.setChecked)
        self.live.toggled.connect(session.set_live)
        self.presets.activated.connect(self._choose)
        session.status_changed.connect(self._enable)
        session.jobs.polled.connect(self._enable)
        session.stopped.connect(self._enable)
        session.document.renamed.connect(self._name)
        self._enable()
        self._name()

    def add(self, name: str, action: QAction, explanation: str, *, labelled: bool = False) -> QAction:
        """A button with the icon of that name, at the right end."""
        self.addAction(action)
        action.setToolTip(tip(explanation))
        action.setIconVisibleInMenu(False)
        if labelled and isinstance(button := self.widgetForAction(action), QToolButton):
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._icons[action] = name
        self._draw_icons([action])
        return action

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and hasattr(self, "_icons"):
            self._draw_icons(list(self._icons))
        super().changeEvent(event)

    def _transport(self, name: str, text: str, pressed: Callable[[], None], explanation: str) -> QAction:
        action = QAction(text, self)
        action.triggered.connect(lambda: pressed())
        action.setShortcuts(keys_of(text))
        return self.add(name, action, f"{text} ({key_name(text)}). {explanation}", labelled=text == "Run")

    def _space(self, policy: QSizePolicy.Policy = QSizePolicy.Policy.Fixed) -> None:
        space = QWidget(minimumWidth=GAP)
        space.setSizePolicy(policy, QSizePolicy.Policy.Preferred)
        self.addWidget(space)

    def _choose(self) -> None:
        self.preset_chosen.emit(self.presets.value)
        self._name()

    def _name(self) -> None:
        document = self._session.document
        self.presets.setCurrentIndex(
            -1 if document.path else self.presets.findText(document.experiment.title)
        )

    def _enable(self) -> None:
        phase = self._session.phase
        self.pause.setEnabled(phase in ("running", "simulating"))
        self.stop.setEnabled(self._session.stoppable)

    def _draw_icons(self, actions: list[QAction]) -> None:
        self.setIconSize(QSize(1, 1) * round(1.35 * self.fontMetrics().height()))
        for action in actions:
            action.setIcon(icon(self._icons[action], self.palette().color(TEXT)))


def _preset_list() -> Choice:
    titles, entries = preset_titles(), list[tuple[str, str | None]]()
    for heading, names in preset_groups().items():
        entries += [(heading, None), *((titles[name], name) for name in names)]
    presets = Choice("Preset", entries)
    presets.setPlaceholderText("Open a preset…")
    presets.setMaxVisibleItems(len(entries))
    # On a narrow screen the closed list gives way to the views' tabs.
    presets.view().setMinimumWidth(presets.sizeHint().width())
    presets.setMinimumWidth(6 * presets.fontMetrics().height())
    if isinstance(model := presets.model(), QStandardItemModel):
        for place, (_, name) in enumerate(entries):
            if name is None:
                model.item(place).setEnabled(False)
                model.item(place).setFont(sized(presets.font(), bold=True))
    return presets
