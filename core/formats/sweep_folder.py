"""A sweep on disk: its definition, and a journal to which each trial is added as it ends."""

import json
import math
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..arrays import Frozen
from ..errors import InputError
from ..parameters import Kind, Parameters
from ..studies.sweep import Sweep, Tally, Trial, run_sweep
from ..studies.workers import Workers
from .access import check_text, check_version, make_folder, read_text, reading, writing
from .experiment import MAX_BYTES, load_experiment, save_experiment
from .sweep_journal import appending, read_journal
from .tables import write_table

VERSION = 2
DEFINITION, _EXPERIMENT, _JOURNAL = "sweep.json", "experiment.toml", "trials.jsonl"
_WORDING = ("title", "description", "label")  # these may be edited


def load_sweep(folder: Path, samples: Path | None) -> Tally:
    with reading(folder / DEFINITION, "a sweep"):
        values = _definition(folder)
        check_version(values.pop("version"), VERSION, "sweep")
        values.pop("code", None)
        before = dict(values.pop("settings", {}))
        sweep = Sweep.create({**values, "experiment": load_experiment(folder / _EXPERIMENT, samples)})
    _refuse_edits(before, sweep, folder)
    return Tally(sweep, _journal(folder, sweep))


def open_sweep(sweep: Sweep, folder: Path, samples: Path | None) -> Tally:
    """Start `sweep` in `folder`, or take up what it has already done there. More trials may be asked for."""
    most_trials = sweep.trials
    if os.path.lexists(folder / DEFINITION):
        before = load_sweep(folder, samples).sweep
        _refuse_changed_code(sweep, folder)
        if before.model_copy(update={"trials": sweep.trials}) != sweep:
            raise InputError(f"{folder} holds a different sweep. Choose another folder, or delete that one.")
        tally = Tally(sweep, _journal(folder, sweep))
        # A folder of version 1 gains its record of the settings before it gains a trial.
        settled = "settings" in _definition(folder) or len(tally.trials) == sweep.size
        if before.trials >= sweep.trials and settled:
            return tally
        most_trials = max(before.trials, sweep.trials)
    elif os.path.lexists(folder / _JOURNAL) or (
        os.path.lexists(folder / _EXPERIMENT)
        and load_experiment(folder / _EXPERIMENT, samples) != sweep.experiment
    ):
        raise InputError(
            f"{folder} already holds a {_EXPERIMENT} or {_JOURNAL} of its own. Choose another folder."
        )
    sweep.check_solvers()
    make_folder(folder)
    if not (folder / _EXPERIMENT).exists():
        save_experiment(sweep.experiment, folder / _EXPERIMENT)
    with writing(folder / DEFINITION, updating=True) as temporary:
        definition = {"version": VERSION, **sweep.model_dump(exclude={"experiment"}), "code": sweep.code}
        definition |= {"trials": most_trials, "settings": _settings(sweep)}
        temporary.write_text(json.dumps(definition, indent=1))
    return Tally(sweep, _journal(folder, sweep))


def continue_sweep(
    tally: Tally, folder: Path, workers: Workers, stop: threading.Event | None = None
) -> Iterator[Trial]:
    """Run what `tally` lacks. Each trial is in the journal before it is yielded."""
    try:
        with appending(folder / _JOURNAL) as append:
            for trial in run_sweep(tally.sweep, workers, set(tally.trials), stop):
                append(trial)
                yield trial
    except OSError as error:
        raise InputError(
            f"The sweep in {folder} stopped: {error}. Its finished trials are kept; run it again."
        ) from None


def save_trials(tally: Tally, path: Path) -> None:
    """One row for each solver in each trial."""
    sweep = tally.sweep

    def rows() -> Iterator[tuple[object, ...]]:
        for (point, number), trial in sorted(tally.trials.items()):
            values = [axis.values[place] for axis, place in zip(sweep.axes, point, strict=True)]
            if trial.invalid:
                yield (*values, number, "", *[math.nan] * 5, trial.invalid, "", "")
            for (label, _), score in zip(sweep.experiment.names, trial.scores, strict=False):
                yield (
                    *values,
                    number,
                    label,
                    score.error_db,
                    score.residual,
                    score.iterations,
                    score.seconds,
                    trial.bound_db,
                    score.failure,
                    int(bool(score.failure) or score.diverged),
                    score.warning,
                )

    columns = ("trial", "solver", "error_db", "residual", "iterations", "seconds", "bound_db", "reason")
    write_table(path, (*(axis.key for axis in sweep.axes), *columns, "failed", "warning"), rows())


def _refuse_changed_code(sweep: Sweep, folder: Path) -> None:
    with reading(folder / DEFINITION, "a sweep"):
        before = _definition(folder).get("code", {})
        changed = [name for name, code in sweep.code.items() if before.get(name, code) != code]
    if changed:
        raise InputError(
            f"The code of the solver {changed[0]!r} has changed since the trials in {folder} were run. "
            "Choose another folder, or delete that one."
        )


def _journal(folder: Path, sweep: Sweep) -> Iterator[Trial]:
    return read_journal(folder / _JOURNAL, sweep)


def _definition(folder: Path) -> dict[str, Any]:
    def finite(text: str) -> float:
        if not math.isfinite(value := float(text)):
            raise InputError(f"{text:.40} cannot be a value in a sweep. Give finite numbers, or words.")
        return value

    check_text(text := read_text(folder / DEFINITION, MAX_BYTES))
    return json.loads(text, parse_constant=finite, parse_float=finite)


def _settings(sweep: Sweep) -> dict[str, str]:
    """All that decides what a trial means, by dotted key."""
    axes = {f"axis {place + 1}": axis for place, axis in enumerate(sweep.axes)}
    counts = {"the number of axes": len(axes), "the number of solvers": len(sweep.experiment.solvers)}
    return dict(_flat("", dict(sweep.experiment) | axes | counts))


def _flat(key: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, Kind):
        yield f"{key}.kind", value.kind
    if isinstance(value, Parameters | dict):
        for name, each in dict(value).items():
            if name not in _WORDING:
                yield from _flat(f"{key}.{name}".lstrip("."), each)
    elif isinstance(value, tuple | list):
        for place, each in enumerate(value):
            yield from _flat(f"{key}.{place}", each)
    elif isinstance(value, Frozen):
        yield key, value.source if value.source.startswith("sample:") else f"the array {value.digest[:12]}"
    else:
        whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15  # 2.0 is 2
        yield key, "not set" if value is None else str(int(value) if whole else value)


def _refuse_edits(before: dict[str, str], sweep: Sweep, folder: Path) -> None:
    """A key that only one side has belongs to a newer release, a plugin that is not loaded, or a new kind."""
    for key, value in _settings(sweep).items():
        if before.get(key, value) != value:
            raise InputError(
                f"The trials in {folder} were run when {key} was {before[key]}, and now it is {value}. "
                f"Put it back to go on, or sweep {folder / _EXPERIMENT} anew, into another folder."
            )
