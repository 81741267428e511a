"""A form that edits one part of the document."""

from typing import Any

from ...core.arrays import Frozen
from ...core.design.specimens import SPECIMENS, ArraySpecimen, Pictured
from ...core.design.windows import ArrayWindow, Window
from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.experiments.relevance import idle_keys, overridden_keys
from ...core.experiments.simulate import designed_window
from ...core.formats.experiment import sample_image
from ...core.parameters import Parameters, hints_of, table_of
from ...core.resources import IMAGES
from ...core.solvers.registry import SOLVERS
from ..model.session import Session
from ..widgets.form import Form


class BoundForm(Form):
    """`path` is the part's place in the experiment, such as "window" or "solvers.1"."""

    def __init__(self, session: Session, path: str, title: str = "") -> None:
        kinds = SOLVERS if path.startswith("solvers") else table_of(Experiment.model_fields[path])
        super().__init__(session.jobs, kinds, title)
        self.path, self._session = path, session
        self._shown: Parameters | None = None
        self._reasons: dict[str, str] = {}
        self.edited.connect(self._edit)

    def follow(self, experiment: Experiment) -> None:
        part = experiment.part(self.path)
        self.show_model(part, self._shown)
        self._shown = part
        idle = idle_keys(experiment)
        self.leave_out({key.rpartition(".")[2] for key in idle if self.owns(key)})
        overridden = {key: other for key, other in overridden_keys(experiment).items() if key not in idle}
        reasons = {
            key.rpartition(".")[2]: f"Not used while “{experiment.field(other).title}” is set."
            for key, other in overridden.items()
            if self.owns(key)
        }
        self.show_overridden(reasons)
        folded = (hints_of(experiment.field(key)).advanced for key in overridden.values() if self.owns(key))
        if reasons and reasons != self._reasons and any(folded):
            self.more.setChecked(True)  # where the field that now counts may lie folded away
        self._reasons = reasons

    def owns(self, key: str) -> bool:
        return f"{key}.".startswith(f"{self.path}.")

    def _edit(self, name: str, value: Any, gesture: object) -> None:
        changes = {f"{self.path}.{name}": value} | (self._first_values(value) if name == "kind" else {})
        self._session.document.edit(changes, gesture=gesture)

    def _first_values(self, kind: str) -> dict[str, Any]:
        """What a kind that holds arrays starts with, so that choosing it shows something."""
        experiment, scene = self._session.document.experiment, self._session.scene
        if kind == getattr(self._shown, "kind", "") or scene is None or scene.dataset.truth is None:
            return {}
        if self.path == "window" and kind == ArrayWindow.kind and isinstance(scene.experiment.window, Window):
            return {"window.values": Frozen(designed_window(scene.experiment)), "window.mask": None}
        if self.path != "specimen":
            return {}
        if kind == ArraySpecimen.kind:
            return {"specimen.values": Frozen(scene.dataset.truth.specimen)}
        changes: dict[str, Any] = {}
        if issubclass(SPECIMENS[kind], Pictured) and not isinstance(experiment.specimen, Pictured):
            changes["specimen.magnitude"] = sample_image("camera", IMAGES)
            changes["specimen.phase"] = sample_image("cell", IMAGES)
        if isinstance(experiment.specimen, ArraySpecimen):
            try:
                shape = experiment.specimen.shape
            except InputError:
                return changes
            changes |= {"specimen.ndim": len(shape), "specimen.size": shape[0]}
            changes |= {"specimen.columns": shape[-1]} if shape[-1] != shape[0] else {}
        return changes
