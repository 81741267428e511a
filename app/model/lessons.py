"""Lessons: TOML files whose steps each set up an experiment, say what to look at, and pose a task."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.files.access import check_version, read_text, reading
from ...core.files.experiment import MAX_BYTES, apply_settings, parse_toml
from ...core.files.presets import load_source
from ...core.parameters import Parameters
from ...core.resources import IMAGES, LESSONS

VERSION = 1
MAX_STEPS = 200

ViewName = Literal[
    "design",
    "data",
    "compare",
    "lab",
    "sweep",
    "inside",
    "inside/blockpr",
    "inside/matrix",
    "inside/gerchberg-saxton",
]


class Script(Parameters):
    """A step as it is written."""

    title: str
    text: str = ""
    equations: tuple[str, ...] = ()  # in matplotlib's subset of TeX
    look: str = ""
    task: str = Field("", alias="try")
    answer: str = ""
    view: ViewName = "compare"
    experiment: str = ""  # a preset or a file; by default, that of the step before
    set: dict[str, Any] = Field(default_factory=dict)
    try_set: dict[str, Any] = Field(default_factory=dict)  # what "Show me" changes


class _File(Parameters):
    title: str
    steps: tuple[Script, ...] = Field(min_length=1, max_length=MAX_STEPS)


@dataclass(frozen=True)
class LessonStep:
    script: Script
    experiment: Experiment
    tried: Experiment | None


@dataclass(frozen=True)
class Lesson:
    title: str
    steps: tuple[LessonStep, ...]


def shipped_lessons() -> dict[Path, str]:
    """Each file with its title."""
    return {path: _values(path)["title"] for path in sorted(LESSONS.glob("*.toml"))}


def is_lesson(path: Path) -> bool:
    with reading(path, "an experiment or a lesson"):
        return "steps" in _values(path)


def load_lesson(path: Path) -> Lesson:
    with reading(path, "a lesson"):
        values = _values(path)
        check_version(values.pop("version", VERSION), VERSION, "lesson")
        try:
            file = _File.create(values)
        except InputError as error:
            _, number, *_ = (*error.field.split("."), "", "")
            raise InputError(
                f"Step {int(number) + 1}: {error}" if number.isdecimal() else str(error)
            ) from None
        steps: list[LessonStep] = []
        for number, script in enumerate(file.steps, 1):
            try:
                steps.append(_step(script, steps[-1].experiment if steps else Experiment(), path.parent))
            except InputError as error:
                raise InputError(f"Step {number}: {error}") from None
    return Lesson(file.title, tuple(steps))


def _values(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path, MAX_BYTES))


def _step(script: Script, before: Experiment, folder: Path) -> LessonStep:
    start = load_source(script.experiment, folder) if script.experiment else before
    experiment = apply_settings(start, _dotted(script.set), folder, IMAGES)
    tried = apply_settings(experiment, _dotted(script.try_set), folder, IMAGES) if script.try_set else None
    return LessonStep(script, experiment, tried)


def _dotted(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads window.size = 4 as a table within a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
