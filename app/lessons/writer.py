"""Adding a step to a lesson's file."""

import re
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w

from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.formats.access import check_writable, make_folder, read_text, reading, writing
from ...core.formats.experiment import MAX_BYTES, parse_toml, save_experiment
from ..illustrations.base import Illustration
from .lesson import MAX_STEPS, VERSION, lesson_from


def picture_table(picture: Illustration) -> dict[str, Any]:
    """As it is written: its kind, and the fields that are not at their defaults."""
    return {"kind": picture.kind, **picture.model_dump(exclude_defaults=True)}


def append_step(path: Path, step: dict[str, Any], experiment: Experiment) -> int:
    """Give the step's number. A missing lesson is made, and the experiment goes in a folder beside it."""
    check_writable(path)
    text, steps = tomli_w.dumps({"version": VERSION, "title": path.stem}), 0
    if path.exists():
        with reading(path, "a lesson"):
            text = read_text(path, MAX_BYTES)
            if "steps" not in (values := parse_toml(text)):
                raise InputError("It is not a lesson. Choose a lesson, or a new name.")
            if (steps := len(lesson_from(values, path.parent).steps)) >= MAX_STEPS:
                raise InputError(f"It has {MAX_STEPS} steps, which is the limit. Start another lesson.")
    folder = path.with_suffix(".steps")
    file = next(each for n in count(steps + 1) if not (each := folder / f"{n}.toml").exists())
    make_folder(folder)
    save_experiment(experiment, file)
    try:
        text = _with_step(text, step | {"experiment": f"{folder.name}/{file.name}"})
        lesson_from(parse_toml(text), path.parent)
        with writing(path) as temporary:
            temporary.write_text(text, encoding="utf-8")
    except InputError:
        file.unlink()
        raise
    return steps + 1


def _with_step(text: str, step: dict[str, Any]) -> str:
    """The author's own text and comments are kept, wherever TOML allows a step to be added at the end."""
    values = parse_toml(text)
    added = tomli_w.dumps({"steps": [step]})
    if not added.startswith("[[steps]]"):  # a short one was written inline
        added = f"[[steps]]\n{tomli_w.dumps(step)}"
    wanted = values | {"version": VERSION, "steps": [*values.get("steps", ()), *parse_toml(added)["steps"]]}
    if "version" not in values:
        text = f"version = {VERSION}\n{text}"
    text = re.sub(r"(?m)^version *= *\d+", f"version = {VERSION}", text, count=1)
    appended = f"{text.rstrip()}\n\n{added}"
    with suppress(InputError):
        if parse_toml(appended) == wanted:
            return appended
    return tomli_w.dumps(wanted)
