"""The plugin files that the user has loaded. Saving one loads it again, and runs the race again."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.formats.plugin import joined_by, load_plugin
from ...core.optics.block import Block
from ...core.optics.blocks import BLOCKS
from .session import Session

_LOOK_MS = 300

Stamp = tuple[int, int] | None


class Plugins(QObject):
    refused = Signal(str)  # why a file failed, where no column of the race can say so

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self._session, self._document = session, session.document
        self._stamps: dict[Path, Stamp] = {}
        self._names: dict[Path, list[str]] = {}
        # Many editors save by replacing the file, which a QFileSystemWatcher then loses.
        self._timer = QTimer(self, interval=_LOOK_MS)
        self._timer.timeout.connect(self._look)
        self._document.changed.connect(self._keep_current)

    def load(self, path: Path) -> None:
        """Add the file's solvers to the race, and follow the file from now on, even if it fails now."""
        self._timer.start()
        self._read(path.resolve(), chosen=True)

    def _look(self) -> None:
        for path, stamp in list(self._stamps.items()):
            now = _stamp(path)
            if now is not None and now != stamp:
                self._read(path, chosen=False)

    def _read(self, path: Path, chosen: bool) -> None:
        self._stamps[path] = _stamp(path)
        done = partial(self._loaded, path, chosen, dict(BLOCKS))
        self._session.jobs.start(f"plugin {path}", lambda _: load_plugin(path), done, self._failed)

    def _loaded(self, path: Path, chosen: bool, blocks: dict[str, type[Block]], names: list[str]) -> None:
        """A solver that is new in the file joins the race, and one that is gone from it leaves."""
        before, self._names[path] = self._names.get(path, []), names
        self._keep_current()
        experiment = self._document.experiment
        staying = [each for each in experiment.solvers if each.kind in names or each.kind not in before]
        joining = names if chosen else [name for name in names if name not in before]
        try:
            changed = joined_by(experiment.replace({"solvers": staying}), joining)
        except InputError as error:
            self.refused.emit(str(error))
            return
        if changed != experiment:
            self._document.replace(changed, f"Load {path.name}")
        if rewritten := {name for name, kind in BLOCKS.items() if kind is not blocks.get(name)}:
            self._document.show(self._document.experiment)  # so that the forms gain its field
            if rewritten & changed.faults.sizes.keys():
                self._session.simulate_again()
        if _races(changed, names) and not self._session.live:
            self._session.run()

    def _failed(self, error: InputError) -> None:
        experiment = self._document.experiment
        self._keep_current()
        if self._document.experiment is experiment:
            self.refused.emit(str(error))
        elif not self._session.live:
            self._session.run()

    def _keep_current(self) -> None:
        """Undo brings back an old experiment, but not old code. New code is no change to be saved."""
        document = self._document
        current = document.experiment.with_current_solvers()
        if current is not document.experiment:
            modified = document.modified
            document.show(current)
            if not modified:
                document.mark_kept(current, document.path)


def _races(experiment: Experiment, names: list[str]) -> bool:
    return any(each.kind in names for each in experiment.solvers)


def _stamp(path: Path) -> Stamp:
    """None in the moment when an editor has removed or emptied the file, to write it anew."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_mtime_ns, status.st_size) if status.st_size else None
