"""Naming an experiment."""

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from ..model.document import Document


def describe(parent: QWidget, document: Document) -> None:
    dialog = QDialog(parent)
    dialog.setWindowTitle("Title and description")
    form, entries = (
        QFormLayout(dialog),
        {name: QLineEdit(document.experiment.get(name)) for name in ("title", "description")},
    )
    for name, entry in entries.items():
        form.addRow(name.capitalize(), entry)
    buttons = QDialogButtonBox(
        QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel, dialog
    )
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    form.addRow(buttons)
    dialog.resize(40 * dialog.fontMetrics().height(), 0)
    if dialog.exec():
        document.edit({name: entry.text().strip() for name, entry in entries.items()}, "Change the title")
    dialog.deleteLater()
