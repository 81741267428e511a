"""A step's pictures, with before and after side by side. This needs no Qt object."""

from collections.abc import Sequence
from contextlib import suppress

from ....core.errors import InputError
from ....core.parameters import hints_of
from ...illustrations.base import Illustration
from ...lessons.lesson import Script, Setting
from ...model.display import unit_for
from ...widgets.drawing import Drawing, on_one_scale
from ...widgets.wall import Group


def alone(drawings: Sequence[Drawing]) -> list[Group]:
    return [[(drawing, "")] for drawing in drawings]


def paired(
    pictures: Sequence[Illustration],
    before: Sequence[Drawing],
    after: Sequence[Drawing],
    tags: tuple[str, str],
) -> list[Group]:
    """A picture that has not changed is shown once."""
    groups: list[Group] = []
    for picture, first, second in zip(pictures, before, after, strict=True):
        if first.looks_like(second) and not picture.twice:
            groups.append([(second, "")])
        else:
            groups.append(list(zip(on_one_scale(first, second), tags, strict=True)))
    return groups


def tags_for(script: Script, before: Setting, after: Setting, answered: bool) -> tuple[str, str]:
    """The step's own labels for its answer; the value, if just one slider has moved; or else plain words."""
    if answered and script.labels:
        return script.labels
    for control in script.sliders:
        with suppress(InputError):  # the slider's field may have gone with a change of kind
            if before.changed({control.key: after.get(control.key)}) == after:
                field = before.field(control.key)
                name, unit = control.label or field.title, hints_of(field).unit
                first, second = (
                    f"{name}: {_worded(each.get(control.key), unit)}" for each in (before, after)
                )
                return first, second
    return "Before", "After"


def _worded(value: object, unit: str) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if not isinstance(value, int | float):
        return str(value or "auto")
    number = f"{value:,.10g}".replace("-", "−")
    return f"{number} {unit_for(value, unit)}" if 0 < len(unit) <= 5 else number
