"""Showing what a button is about to change, in the words of the panels."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtWidgets import QWidget

from ...core.errors import InputError
from ...core.experiments.experiment import SECTIONS, Experiment
from ...core.parameters import Kind, Parameters, hints_of
from ..model.display import unit_for
from ..model.document import Document
from ..model.words import in_one_word, light_word
from .prompts import Answer, ask

_SECTION_TITLES = {"scan": "Shifts", "measured": "Measured scan"}


def changed_fields(before: Experiment, changes: Mapping[str, Any]) -> list[str]:
    """A line for each field that would change, such as "Window, Size δ: 32 samples → 8 samples"."""
    after, lines = before.replace(changes), []
    for section in ("measured",) if before.measured else SECTIONS:
        title = _SECTION_TITLES.get(section, section.capitalize())
        title = in_one_word(title, light_word(before))
        lines += _differences(title, before.part(section), after.part(section))
    old, new = ([title for _, title in each.names] for each in (before, after))
    if old != new:
        return [*lines, f"Solvers: {', '.join(old) or 'none'} → {', '.join(new) or 'none'}"]
    for title, first, second in zip(old, before.solvers, after.solvers, strict=True):
        lines += _differences(title, first, second)
    return lines


def apply_changes(parent: QWidget, document: Document, label: str, changes: Mapping[str, Any]) -> bool:
    """Make the changes as one undo step. If several fields would change, list them and ask first."""
    try:
        lines = changed_fields(document.experiment, changes)
    except InputError:
        lines = []  # the edit below is then refused beside its field
    question = "\n".join([f"{label}? This changes:", "", *lines])
    if len(lines) > 1 and ask(parent, question, Answer.Apply | Answer.Cancel) == Answer.Cancel:
        return False
    document.edit(changes, label)
    return True


def _differences(title: str, old: Parameters, new: Parameters) -> list[str]:
    lines = []
    if isinstance(old, Kind) and isinstance(new, Kind) and old.kind != new.kind:
        lines.append(f"{title}: {old.title} → {new.title}")
    for name, field in type(new).model_fields.items():
        if hints_of(field).hidden or getattr(old, name, field.default) == getattr(new, name):
            continue
        values = [_value_text(part, name) for part in (old, new) if name in type(part).model_fields]
        lines.append(f"{title}, {field.title}: {' → '.join(values)}")
    return lines


def _value_text(part: Parameters, name: str) -> str:
    value, hints = getattr(part, name), hints_of(type(part).model_fields[name])
    if value is None:
        return hints.unset
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:g} {unit_for(value, hints.unit)}".strip()
    return str(value)
