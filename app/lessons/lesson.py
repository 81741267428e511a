"""Lessons: TOML files whose steps each set up an experiment and a scene, and pose a task.

A lesson is data. It names kinds of picture, and nothing in it is ever run.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BeforeValidator, Field, field_validator
from pydantic.fields import FieldInfo

from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.formats.access import check_version, read_text, reading
from ...core.formats.experiment import MAX_BYTES, apply_settings, parse_toml
from ...core.formats.presets import load_source
from ...core.parameters import Parameters, suggest
from ...core.resources import IMAGES, LESSONS
from ..illustrations.base import Illustration
from ..illustrations.table import ILLUSTRATIONS
from .figures import check_quotes

VERSION = 3
MAX_STEPS, MAX_PICTURES, MAX_SLIDERS = 200, 4, 3
PICTURE = "picture."
"""How the keys begin that set a field of the scene's pictures, and not of the experiment."""

VIEW_NAMES = (
    *(
        "bench",
        "design",
        "data",
        "compare",
        "diagnosis",
        "slices",
        "lab",
        "lab/layout",
        "lab/noise",
        "lab/window",
        "lab/contest",
        "sweep",
    ),
    *("inside", "inside/blockpr", "inside/matrix"),
    *("inside/gerchberg-saxton", "inside/hio", "inside/wirtinger-flow", "inside/pie"),
)


class Control(Parameters):
    """A slider; or a list or a switch, for a field that is no number."""

    key: str
    label: str = ""  # by default, the field's own
    range: tuple[float, float] | None = None  # likewise


def _keyed(control: object) -> object:
    return {"key": control} if isinstance(control, str) else control


def _listed(value: object) -> object:
    """One alone needs no brackets."""
    return [value] if isinstance(value, str | dict) else value


def _picture(picture: object) -> object:
    if isinstance(picture, dict) and "kind" not in picture:
        raise InputError(f"A picture has no kind. Choose from: {', '.join(ILLUSTRATIONS.kinds)}.")
    return picture


class Script(Parameters):
    """A step as it is written."""

    title: str
    text: str = ""
    equations: tuple[str, ...] = ()  # in matplotlib's subset of TeX
    look: str = ""
    task: str = Field("", alias="try")
    answer: str = ""
    view: str = "compare"  # of a step without pictures
    pictures: tuple[Annotated[Illustration, ILLUSTRATIONS, BeforeValidator(_picture)], ...] = ()
    sliders: tuple[Annotated[Control, BeforeValidator(_keyed)], ...] = ()
    labels: tuple[str, str] | None = None  # of the pictures before and after "Show me"
    redraw: bool = False  # whether to offer other random numbers
    experiment: str = ""  # a preset or a file; by default, that of the step before
    set: dict[str, Any] = Field(default_factory=dict)
    try_set: dict[str, Any] = Field(default_factory=dict)  # what "Show me" changes

    _lists = field_validator("equations", "pictures", "sliders", mode="before")(_listed)

    @field_validator("view")
    @classmethod
    def _known(cls, view: str) -> str:
        if re.sub(r"^(inside/[a-z-]+)/[1-6]$", r"\1", view) not in VIEW_NAMES:  # it may name a stage
            raise InputError(f"view = {view!r} is not allowed. {suggest(view, VIEW_NAMES)}")
        return view


_STEP_KEYS = {field.alias or name for name, field in Script.model_fields.items()} - {"title"}
"""Those that an experiment does not have too."""


class _File(Parameters):
    title: str
    part: str = ""  # of a course
    steps: tuple[Script, ...] = Field(min_length=1, max_length=MAX_STEPS)


@dataclass(frozen=True)
class Setting:
    """All that a step's pictures depend on."""

    experiment: Experiment
    pictures: tuple[Illustration, ...] = ()

    def field(self, key: str) -> FieldInfo:
        if not key.startswith(PICTURE):
            return self.experiment.field(key)
        return type(self._owner(key)).model_fields[key.removeprefix(PICTURE)]

    def get(self, key: str) -> Any:
        if not key.startswith(PICTURE):
            return self.experiment.get(key)
        return getattr(self._owner(key), key.removeprefix(PICTURE))

    def changed(self, changes: Mapping[str, Any], folder: Path = Path()) -> "Setting":
        """A key such as "picture.phase" sets that field of every picture that has it."""
        pictures = self.pictures
        for key in filter(lambda key: key.startswith(PICTURE), changes):
            self._owner(key)
            name = key.removeprefix(PICTURE)
            pictures = tuple(
                each.create({**dict(each), name: changes[key]}) if name in dict(each) else each
                for each in pictures
            )
        others = {key: value for key, value in changes.items() if not key.startswith(PICTURE)}
        return Setting(apply_settings(self.experiment, others, folder, IMAGES), pictures)

    def trial(self, number: int) -> "Setting":
        """With other random numbers. Trial 0 is the setting itself."""
        if not number:
            return self
        pictures = tuple(
            each.model_copy(update={"seed": (dict(each)["seed"] + number) % 2**31})
            if "seed" in dict(each)
            else each
            for each in self.pictures
        )
        return Setting(self.experiment.trial(number), pictures)

    def _owner(self, key: str) -> Illustration:
        name = key.removeprefix(PICTURE)
        for each in self.pictures:
            if name in dict(each):
                return each
        names = dict.fromkeys(name for each in self.pictures for name in dict(each))
        advice = suggest(name, names) if names else "Give the step some pictures."
        raise InputError(f"No picture of this step has a parameter {name!r}. {advice}", key)


@dataclass(frozen=True)
class LessonStep:
    script: Script
    start: Setting
    shown: Setting | None  # after "Show me", if that changes anything

    @property
    def experiment(self) -> Experiment:
        return self.start.experiment

    @property
    def tried(self) -> Experiment | None:
        return self.shown and self.shown.experiment


@dataclass(frozen=True)
class Lesson:
    title: str
    steps: tuple[LessonStep, ...]


class Listed(NamedTuple):
    """A lesson in a list of them."""

    title: str
    part: str


def shipped_lessons() -> dict[Path, Listed]:
    files = {path.resolve(): _values(path) for path in sorted(LESSONS.glob("*.toml"))}
    return {path: Listed(values["title"], values["part"]) for path, values in files.items()}


def is_lesson(path: Path) -> bool:
    with reading(path, "an experiment or a lesson"):
        return bool({"steps", "step"} & _values(path).keys())


def load_lesson(path: Path) -> Lesson:
    with reading(path, "a lesson"):
        return lesson_from(_values(path), path.parent)


def lesson_from(values: dict[str, Any], folder: Path) -> Lesson:
    """`folder` is where the names of files start."""
    values = dict(values)
    check_version(values.pop("version", VERSION), VERSION, "lesson")
    steps: list[LessonStep] = []
    scripts = values.get("steps")
    if not isinstance(scripts, list) or not scripts or not all(isinstance(each, dict) for each in scripts):
        raise InputError("It has no list of steps. Begin each step with the line [[steps]].")
    for number, written in enumerate(scripts[: MAX_STEPS + 1], 1):
        try:
            script = Script.create(written)
            steps.append(step_from(script, steps[-1].experiment if steps else Experiment(), folder))
        except InputError as error:
            raise InputError(f"Step {number}: {error}") from None
    if len(steps) > MAX_STEPS:
        raise InputError(f"It has more than {MAX_STEPS} steps, which is the limit. Split it in two.")
    file = _File.create(values | {"steps": [step.script for step in steps]})
    return Lesson(file.title, tuple(steps))


def number_type(field: FieldInfo) -> type | None:
    """int or float, if that is what the field holds."""
    kinds = set(get_args(field.annotation) or [field.annotation]) - {NoneType}
    return next((kind for kind in (int, float) if kinds == {kind}), None)


def flowed(text: str) -> str:
    """Only an empty line ends a paragraph, and no line ends beside an equals sign or before a unit."""
    joined = "\n\n".join(" ".join(paragraph.split()) for paragraph in text.strip().split("\n\n"))
    return re.sub(r"(?<=\d) (?=dB\b|%)| (?== )|(?<= =) ", "\N{NO-BREAK SPACE}", joined)


def _values(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path, MAX_BYTES))


def step_from(script: Script, before: Experiment, folder: Path) -> LessonStep:
    for name, limit in (("pictures", MAX_PICTURES), ("sliders", MAX_SLIDERS)):
        if len(getattr(script, name)) > limit:
            raise InputError(f"It has {len(getattr(script, name))} {name}; the limit is {limit}. Split it.")
    for text in (script.text, script.look, script.task, script.answer):
        check_quotes(text, len(script.pictures))
    if script.pictures and "view" in script.model_fields_set:
        raise InputError("It has both pictures and a view, and can show only one. Take the other out.")
    for name, table in (("set", script.set), ("try_set", script.try_set)):
        if strays := [key for key in table if key in _STEP_KEYS]:
            raise InputError(f"{strays[0]} has become part of {name}. Move it above the line [steps.{name}].")
    experiment = load_source(script.experiment, folder) if script.experiment else before
    start = Setting(experiment, script.pictures).changed(_dotted(script.set), folder)
    shown = start.changed(_dotted(script.try_set), folder) if script.try_set else None
    for setting in filter(None, (start, shown)):
        for picture in setting.pictures:
            picture.check(setting.experiment)
    for control in script.sliders:
        _check_control(control, start)
    return LessonStep(script, start, shown)


def _check_control(control: Control, setting: Setting) -> None:
    field = setting.field(control.key)
    if not (number_type(field) or field.annotation is bool or get_origin(field.annotation) is Literal):
        raise InputError(f"{control.key} cannot be a slider. Choose a number, a choice or a switch.")
    if control.range is None:
        return
    if not number_type(field) or control.range[0] >= control.range[1]:
        raise InputError(
            f"The range of {control.key} must be two rising numbers, of a field that is a number."
        )
    for end in control.range:
        setting.changed({control.key: end})


def _dotted(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads window.size = 4 as a table within a table. One with "re" in it is an array."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and "re" not in value:
            flat |= _dotted(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
