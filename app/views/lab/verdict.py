"""A design's lesser figures, and the findings about it, each with a button that applies its fix."""

import math
from collections.abc import Sequence
from functools import partial

from PySide6.QtWidgets import QPushButton, QWidget

from ....core.analysis.conditioning import paper_bound
from ....core.analysis.flatness import guaranteed_flatness
from ....core.studies.advice import merged
from ....core.studies.dose import count_text
from ....core.studies.findings import MOST_FLATNESS, Diagnosis, Remark, has_lift
from ....core.studies.planning import Plan
from ...model.display import counted
from ...model.document import Document
from ...model.session import Snapshot
from ...widgets.basics import Note, button, clear, column, label, row
from ...widgets.changes import apply_changes
from ...widgets.theme import GAP, TEXT, WARNING
from ...wording import bound_name, decibels, magnitude


def figures(scene: Snapshot, diagnosis: Diagnosis, plan: Plan | None) -> list[tuple[str, str]]:
    dataset, spectrum, bound = scene.dataset, diagnosis.spectrum, scene.bound
    window = dataset.instrument.layout.window
    pending = "–" if dataset.no_bound_reason() else "…"
    rows = [
        (bound_name(bound), decibels(bound.db)) if bound else ("Cramér–Rao bound", pending),
        ("Overlap", f"{100 * diagnosis.overlap:.0f} %"),
        ("Share of the specimen lit", f"{100 * diagnosis.coverage:.0f} %"),
        ("Measurements per sample", magnitude(diagnosis.measurements_per_unknown)),
    ]
    if plan and plan.photons:
        dose = plan.photons * plan.frames
        quanta = "Electrons" if scene.experiment.geometry.electrons else "Photons"
        rows += [
            (f"{quanta} counted in all", count_text(dose)),
            (f"{quanta} per sample", count_text(dose / dataset.scored.sum())),
        ]
    if not math.isnan(diagnosis.condition):
        rows.append(("Condition number κ", magnitude(diagnosis.condition)))
    if spectrum:
        if not math.isclose(spectrum.condition, diagnosis.condition, rel_tol=1e-6):
            rows.append(("κ with every shift", magnitude(spectrum.condition)))
        rows += [
            ("The paper's limit on κ", magnitude(paper_bound(window))),
            ("BlockPR's noise gain", decibels(spectrum.noise_gain_db)),
            ("Blind spots", f"{spectrum.blind_spots:,}"),
        ]
    if dataset.truth and len(window) == 1 and has_lift(dataset.instrument):
        least, most = diagnosis.flatness, guaranteed_flatness(window[0])
        rows += [
            ("A bright sample in every", counted(least, "samples") if least else f"{MOST_FLATNESS} or more"),
            ("BlockPR's proof needs one in", counted(most, "samples") if most > 0 else "–"),
        ]
    return rows


def findings(scene: Snapshot, diagnosis: Diagnosis, advice: Sequence[Remark] = ()) -> list[Remark]:
    return merged(list(diagnosis.findings), list(advice))


class Verdict(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._list = document, column()
        self.findings: list[Remark] | None = None
        self.buttons: dict[str, QPushButton] = {}
        self.note = Note()
        self.setLayout(column(self._list, self.note))

    def show_findings(self, scene: Snapshot, advice: list[Remark] | None, warnings: Sequence[str]) -> None:
        """`advice` is None while it is being worked out."""
        settled = advice is not None and scene.diagnosis is not None
        found = findings(scene, scene.diagnosis, advice or ()) if scene.diagnosis else []
        told = {each.text for each in found}
        found = [*(Remark(text) for text in warnings if text not in told), *found]
        if settled:
            self.note.say("" if found else "No weakness was found in this design.")
        else:
            self.note.say("Looking for what limits this design…")
        if found == self.findings:
            return
        self.findings, self.buttons = found, {}
        clear(self._list)
        for finding in found:
            self._list.addWidget(Note(TEXT if finding.gain_db else WARNING, finding.text))
            if fix := finding.fix:
                act = partial(apply_changes, self, self._document, fix.label, fix.changes)
                self.buttons[fix.label] = apply = button(fix.label, act, fix.label)
                apply.setMinimumWidth(1)
                gain = [label(f"+{decibels(finding.gain_db)}", bold=True)] if finding.gain_db else []
                self._list.addLayout(row((apply, 1), *gain))
            self._list.addSpacing(GAP)
