"""`trials.jsonl`: a line of JSON for each trial, added as it ends."""

import json
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..studies.sweep import Sweep, Trial
from .access import check_text

_NUMBERS = ("error_db", "residual", "seconds", "bound_db", "condition")


@contextmanager
def appending(path: Path) -> Iterator[Callable[[Trial], None]]:
    with path.open("ab+") as journal:
        if journal.seek(0, os.SEEK_END):
            journal.seek(-1, os.SEEK_END)
            if journal.read(1) != b"\n":  # so that a line cut short by a kill spoils no other
                journal.write(b"\n")

        def append(trial: Trial) -> None:
            values = _strict(trial.model_dump(exclude_defaults=True))
            journal.write(json.dumps(values, separators=(",", ":"), allow_nan=False).encode() + b"\n")
            journal.flush()

        yield append


def read_journal(path: Path, sweep: Sweep) -> Iterator[Trial]:
    if not path.exists():
        return
    with path.open("rb") as journal:
        for number, line in enumerate(journal, 1):
            try:
                check_text(line.decode(errors="replace"))
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error} Or delete that line.") from None
            try:
                trial = Trial.model_validate_json(json.dumps(json.loads(line, object_hook=_with_infinities)))
            except ValueError:
                continue  # cut short; that trial runs again
            place, limits = (*trial.point, trial.number), (*sweep.shape, sweep.trials)
            fits = len(place) == len(limits) and min(place) >= 0 and np.less(place, limits).all()
            if fits and len(trial.scores) <= len(sweep.experiment.solvers):
                yield trial


def _strict(value: Any) -> Any:
    """JSON has no NaN, which is left out, and no ∞, which becomes the text "Infinity" or "-Infinity"."""
    if isinstance(value, dict):
        return {key: _strict(each) for key, each in value.items() if each == each}
    if isinstance(value, tuple | list):
        return [_strict(each) for each in value]
    return json.dumps(value) if isinstance(value, float) and math.isinf(value) else value


def _with_infinities(entry: dict[str, Any]) -> dict[str, Any]:
    return entry | {key: float(entry[key]) for key in _NUMBERS if isinstance(entry.get(key), str)}
