"""A design's figures, and the findings about it, each with a button that applies its fix."""

import math
from functools import partial

from PySide6.QtWidgets import QWidget

from ....core.analysis.conditioning import paper_bound
from ....core.analysis.flatness import guaranteed_flatness
from ....core.studies.findings import MOST_FLATNESS, Diagnosis, Finding, dose_finding
from ...model.document import Document
from ...model.session import Scene
from ...widgets.basics import Note, Table, button, clear, column, label
from ...widgets.theme import WARNING
from ...wording import bound_name, decibels, magnitude


def figures(scene: Scene, diagnosis: Diagnosis) -> list[tuple[str, str]]:
    dataset, spectrum, bound = scene.dataset, diagnosis.spectrum, scene.bound
    window = dataset.instrument.layout.window
    rows = [("Condition number κ", magnitude(diagnosis.condition))]
    if spectrum:
        if not math.isclose(spectrum.condition, diagnosis.condition, rel_tol=1e-6):
            rows.append(("κ with every shift", magnitude(spectrum.condition)))
        rows += [
            ("Paper's bound on its κ", magnitude(paper_bound(window))),
            ("Noise gain", decibels(spectrum.noise_gain_db)),
            ("Blind spots", f"{spectrum.blind_spots:,}"),
        ]
    rows += [
        ("Overlap", f"{100 * diagnosis.overlap:.0f} %"),
        ("Coverage", f"{100 * diagnosis.coverage:.0f} %"),
        ("Measurements per unknown", magnitude(diagnosis.measurements_per_unknown)),
    ]
    if dataset.truth and len(window) == 1:
        most = guaranteed_flatness(window[0])
        rows.append(
            (
                "Specimen is m-flat from",
                f"m = {diagnosis.flatness}" if diagnosis.flatness else f"m > {MOST_FLATNESS}",
            )
        )
        rows.append(("Guaranteed up to", f"m = {most}" if most > 0 else "none"))
    pending = "–" if dataset.no_bound_reason() else "…"
    return [*rows, (bound_name(bound), decibels(bound.db)) if bound else ("Cramér–Rao bound", pending)]


def findings(scene: Scene, diagnosis: Diagnosis) -> list[Finding]:
    return list(
        filter(None, [*diagnosis.findings, scene.bound and dose_finding(scene.experiment, scene.bound)])
    )


class Verdict(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._list = document, column()
        self.findings: list[Finding] | None = None
        self.table = Table("Figures", ("Figure", "Value"))
        self.table.horizontalHeader().hide()
        self.setLayout(
            column(label("Figures", bold=True), self.table, label("Findings", bold=True), self._list)
        )

    def show_scene(self, scene: Scene, diagnosis: Diagnosis) -> None:
        self.table.show_rows(figures(scene, diagnosis))
        self.table.fit_height()
        self.table.setMinimumWidth(self.table.needed_width())
        if (found := findings(scene, diagnosis)) == self.findings:
            return
        self.findings = found
        clear(self._list)
        if not found:
            self._list.addWidget(Note(text="Nothing stands in the way of a good reconstruction."))
        for finding in found:
            self._list.addWidget(Note(WARNING, finding.text))
            if fix := finding.fix:
                apply = button(fix.label, partial(self._document.edit, fix.changes, fix.label), fix.label)
                apply.setMinimumWidth(1)
                self._list.addWidget(apply)
