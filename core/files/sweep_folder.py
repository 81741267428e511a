"""A sweep on disk: its definition, and a journal to which each trial is added as it ends."""

import json
import math
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from ..errors import InputError
from ..studies.sweep import Sweep, Tally, Trial, run_sweep
from ..studies.workers import Workers
from .access import check_version, make_folder, read_text, reading, writing
from .experiment import MAX_BYTES, load_experiment, save_experiment
from .tables import write_table

VERSION = 2
DEFINITION, _EXPERIMENT, _JOURNAL = "sweep.json", "experiment.toml", "trials.jsonl"


def load_sweep(folder: Path, samples: Path | None) -> Tally:
    with reading(folder / DEFINITION, "a sweep"):
        values = json.loads(read_text(folder / DEFINITION, MAX_BYTES))
        check_version(values.pop("version"), VERSION, "sweep")
        values.pop("code", None)
        sweep = Sweep.create({**values, "experiment": load_experiment(folder / _EXPERIMENT, samples)})
    return Tally(sweep, _journal(folder, sweep))


def open_sweep(sweep: Sweep, folder: Path, samples: Path | None) -> Tally:
    """Start `sweep` in `folder`, or take up what it has already done there. More trials may be asked for."""
    if (folder / DEFINITION).exists():
        before = load_sweep(folder, samples).sweep
        _refuse_changed_code(sweep, folder)
        if before.model_copy(update={"trials": sweep.trials}) != sweep:
            raise InputError(f"{folder} holds a different sweep. Choose another folder, or delete that one.")
        if before.trials >= sweep.trials:
            return Tally(sweep, _journal(folder, sweep))
    elif (folder / _JOURNAL).exists() or (
        (folder / _EXPERIMENT).exists() and load_experiment(folder / _EXPERIMENT, samples) != sweep.experiment
    ):
        raise InputError(
            f"{folder} already holds a {_EXPERIMENT} or {_JOURNAL} of its own. Choose another folder."
        )
    sweep.check_solvers()
    make_folder(folder)
    if not (folder / _EXPERIMENT).exists():
        save_experiment(sweep.experiment, folder / _EXPERIMENT)
    with writing(folder / DEFINITION) as temporary:
        definition = {"version": VERSION, **sweep.model_dump(exclude={"experiment"}), "code": sweep.code}
        temporary.write_text(json.dumps(definition, indent=1))
    return Tally(sweep, _journal(folder, sweep))


def continue_sweep(
    tally: Tally, folder: Path, workers: Workers, stop: threading.Event | None = None
) -> Iterator[Trial]:
    """Run what `tally` lacks. Each trial is in the journal before it is yielded."""
    try:
        with (folder / _JOURNAL).open("ab", buffering=0) as journal:
            for trial in run_sweep(tally.sweep, workers, set(tally.trials), stop):
                # The line break comes first, so that a line cut short by a kill spoils no other.
                journal.write(b"\n" + trial.model_dump_json(exclude_defaults=True).encode())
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
        before = json.loads(read_text(folder / DEFINITION, MAX_BYTES)).get("code", {})
        changed = [name for name, code in sweep.code.items() if before.get(name, code) != code]
    if changed:
        raise InputError(
            f"The code of the solver {changed[0]!r} has changed since the trials in {folder} were run. "
            "Choose another folder, or delete that one."
        )


def _journal(folder: Path, sweep: Sweep) -> Iterator[Trial]:
    if not (folder / _JOURNAL).exists():
        return
    with (folder / _JOURNAL).open("rb") as journal:
        for line in journal:
            try:
                trial = Trial.model_validate_json(line)
            except ValidationError:
                continue  # cut short; that trial runs again
            place, limits = (*trial.point, trial.number), (*sweep.shape, sweep.trials)
            fits = len(place) == len(limits) and min(place) >= 0 and np.less(place, limits).all()
            if fits and len(trial.scores) <= len(sweep.experiment.solvers):
                yield trial
