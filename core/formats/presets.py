"""The experiments that ship with the program."""

import os
from pathlib import Path

from ..errors import InputError
from ..experiments.experiment import Experiment
from ..parameters import suggest
from ..resources import IMAGES, PRESETS
from .experiment import load_experiment, parse_toml

DEFAULT = "cell-2d"


def preset_names() -> list[str]:
    first = (DEFAULT, "paper-1d")
    return [*first, *sorted(path.stem for path in PRESETS.glob("*.toml") if path.stem not in first)]


def preset_titles() -> dict[str, str]:
    """By name. No image is read for this."""
    return {
        name: parse_toml((PRESETS / f"{name}.toml").read_text("utf-8"))["title"] for name in preset_names()
    }


def load_preset(name: str) -> Experiment:
    return load_experiment(PRESETS / f"{name}.toml", IMAGES)


def load_source(source: str, folder: Path = Path()) -> Experiment:
    """A preset by its name, or an experiment file by its path from `folder`."""
    if source in preset_names():
        return load_preset(source)
    if not (folder / source).exists() and not Path(source).suffix and os.sep not in source:
        raise InputError(f"There is no preset or file called {source!r}. {suggest(source, preset_names())}")
    return load_experiment(folder / source, IMAGES)
