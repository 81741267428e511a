"""Results as HDF5: the experiment with its arrays, the data, and what each solver made of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, Frozen, format_shape
from ..calibration.report import findings_of, line_of
from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.race import HISTORY, Outcome, Replay, align
from ..experiments.scores import cautions, remarks, score_table
from ..experiments.simulate import simulate
from ..figures.race import draw_result
from ..limits import MAX_MEASUREMENTS
from ..parameters import suggest
from ..solvers.protocol import Step
from ..text_table import as_html, as_text
from .access import check_version, reading
from .containers import format_of
from .experiment import from_text, to_text
from .fitted_model import save_model, with_saved_model
from .hdf5 import open_hdf5, stored_hdf5, writing_hdf5
from .paths import Source, as_path
from .tables import write_table

VERSION = 3
_FORMAT = "ptychobench-result"
_OUTCOME_ARRAYS = ("estimate", "probe", "positions")
_REPLAYED = 24  # earlier estimates that are kept for a timeline


@dataclass(frozen=True, eq=False)
class Result:
    """What `run` and `load_result` return. Printed, it is the table of scores.

    `result["rpie"]` is that solver's Outcome, by its label: its name, "rpie-2" for a second entry, or the
    `label` option if one was given. `result[0]` is the first solver's, and a loop goes through all.

    Attributes
    ----------
    experiment : Experiment
    dataset : Dataset
    outcomes : sequence of Outcome
        In the order of the experiment's solvers.

    Examples
    --------
    >>> result = run(Experiment(solvers=["blockpr", "blockpr"]))
    >>> [outcome.label for outcome in result]
    ['blockpr', 'blockpr-2']
    """

    experiment: Experiment
    dataset: Dataset
    outcomes: Sequence[Outcome]

    def __getitem__(self, label: str | int) -> Outcome:
        labels = [outcome.label for outcome in self]
        if isinstance(label, int | np.integer) and -len(labels) <= label < len(labels):
            return self.outcomes[label]
        if not isinstance(label, str) or label not in labels:
            raise InputError(f"The result has no solver {label!r}. {suggest(label, labels)}")
        return self.outcomes[labels.index(label)]

    def __iter__(self) -> Iterator[Outcome]:
        return iter(self.outcomes)

    def __contains__(self, label: object) -> bool:
        return any(label in (outcome, outcome.label) for outcome in self)

    def __len__(self) -> int:
        return len(self.outcomes)

    def __bool__(self) -> bool:
        """Even with no solver it holds data."""
        return True

    def __repr__(self) -> str:
        return as_text(self.experiment.title or "Result", *score_table(self.outcomes), self._remarks())

    def _repr_html_(self) -> str:
        return as_html(self.experiment.title or "Result", *score_table(self.outcomes), self._remarks())

    def _remarks(self) -> list[str]:
        notes = remarks(self.outcomes)
        return [*cautions(self.outcomes), *self._scan_warnings(), *notes, *self.dataset.notes]

    def _scan_warnings(self) -> list[str]:
        scan = self.experiment.measured
        return [line_of(each, "python") for each in findings_of(scan) if each.warning] if scan else []

    def plot(self) -> Any:
        """Draw each solver's magnitude and phase beside the truth, any refined probes, and the curves.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it. In a script, call its `savefig`, or `matplotlib.pyplot.show()`.
        """
        return draw_result(self.experiment.title, self.dataset, self.outcomes, self._scan_warnings())

    def save(self, path: Source) -> None:
        """Write the experiment, its data and every outcome to one HDF5 file, such as "r.h5".

        `load_result` and the window open it, and docs/files.md lists what is in it. A file of that name is
        replaced only once the new one is whole.
        """
        save_result(self, as_path(path))

    def arrays(self) -> dict[str, Array]:
        """The truth, the window and the estimates, by name."""
        truth, instrument = self.dataset.truth, self.dataset.instrument
        arrays = ({"truth": truth.specimen} if truth else {}) | {
            "window": instrument.window,
            "positions": instrument.positions,
        }
        for outcome in self.outcomes:
            named = {
                outcome.label: outcome.aligned,
                f"{outcome.label} probe": outcome.probe,
                f"{outcome.label} positions": outcome.positions,
                f"{outcome.label} slices": outcome.slices,
            }
            arrays |= {
                f"{name} estimate" if name in arrays else name: a
                for name, a in named.items()
                if a is not None
            }
        return arrays


def is_result(path: Path) -> bool:
    with reading(path, "a result or a scan"):
        if format_of(path) != "hdf5":
            return False
        with open_hdf5(path) as file:
            return str(file.attrs.get("format")) == _FORMAT


def save_result(result: Result, path: Path) -> None:
    dataset, scan = result.dataset, result.experiment.measured
    with writing_hdf5(path) as file:

        def keep(array: Frozen) -> str:
            name = "intensities" if scan and array is scan.frames else f"arrays/{array.digest[:16]}"
            if name not in file:
                file.create_dataset(name, data=array.values, compression="gzip", compression_opts=1)
            return name

        file.attrs.update(format=_FORMAT, version=VERSION)
        file["experiment"] = to_text(result.experiment, keep)
        file["window"], file["positions"] = dataset.instrument.window, dataset.instrument.positions
        file.attrs["notes"] = "\n".join(dataset.notes)
        if dataset.truth:
            file["intensities"], file["truth"] = dataset.intensities, dataset.truth.specimen
        if dataset.valid is not None:
            file["valid"] = dataset.valid
        results = file.create_group("results", track_order=True)
        for outcome in result.outcomes:
            group = results.create_group(outcome.label)
            group.attrs.update(solver=outcome.solver, title=outcome.title, failure=outcome.failure)
            group.attrs.update(notes="\n".join(outcome.notes), needs_paper_design=outcome.needs_paper_design)
            group.attrs.update(warning=outcome.warning or "", diverged=outcome.diverged)
            for name in _OUTCOME_ARRAYS:
                if getattr(outcome, name) is not None:
                    group[name] = getattr(outcome, name)
            for name in HISTORY.names or ():
                group[name] = outcome.history[name]
            save_model(group, outcome, dataset)
            _save_replay(group, outcome.replay)


def load_result(path: Source) -> Result:
    """Open a saved result, without running its solvers again.

    A solver need not be loaded for its outcome to be there. No code is ever loaded from the file.

    Parameters
    ----------
    path : str or path
        A file written by `Result.save`, by `--out`, or by the window.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the file is missing, damaged, of a newer format, or no result.

    Examples
    --------
    >>> run(Experiment()).save("r.h5")
    >>> load_result("r.h5")["blockpr"].iterations
    1
    """
    path = as_path(path)
    with reading(path, "a result"), open_hdf5(path) as file:
        if str(file.attrs.get("format")) != _FORMAT:
            raise InputError("This is no Ptychobench result.")
        check_version(np.asarray(file.attrs["version"]).item(), VERSION, "result")

        def fetch(name: str) -> Array:
            stored = stored_hdf5(name, file.get(name))
            if stored is None:
                raise InputError(f"The array {name!r} is missing. Copy or save the file again.")
            return stored.read(MAX_MEASUREMENTS)

        experiment = from_text(file["experiment"].asstr()[()], fetch, None, None)
        if experiment.measured:  # a guessed probe is taken as it was, not guessed again
            known = experiment.measured.probe or experiment.measured.optics
            guessed = {} if known else {"measured.probe": Frozen(fetch("window"))}
            dataset = simulate(experiment.replace(guessed))
        else:  # what was stored counts, in case another numpy draws other random numbers
            dataset = simulate(experiment)
            assert dataset.truth is not None
            truth = replace(dataset.truth, specimen=_same_shape(fetch("truth"), dataset.truth.specimen))
            intensities = _same_shape(fetch("intensities"), dataset.intensities)
            dataset = replace(
                dataset,
                truth=truth,
                intensities=intensities,
                valid=fetch("valid") if "valid" in file else None,
            )
        dataset = replace(dataset, notes=tuple(file.attrs["notes"].splitlines()))
        return Result(
            experiment,
            dataset,
            [_outcome(label, group, dataset, fetch) for label, group in file["results"].items()],
        )


def save_curves(outcomes: Sequence[Outcome], path: Path) -> None:
    rows = ((outcome.title, *row) for outcome in outcomes for row in outcome.history.tolist())
    write_table(path, ("solver", *(HISTORY.names or ())), rows)


def _outcome(label: str, group: Any, dataset: Dataset, fetch: Any) -> Outcome:
    estimate, probe, positions = (
        fetch(f"{group.name}/{name}") if name in group else None for name in _OUTCOME_ARRAYS
    )
    history, aligned = np.empty(0, HISTORY), None
    if estimate is not None:
        history = np.rec.fromarrays(
            [fetch(f"{group.name}/{name}") for name in HISTORY.names or ()], dtype=HISTORY
        )
        step = Step(_same_shape(estimate, dataset.scored), 1, 0.0, probe=probe, positions=positions)
        aligned = align(step, estimate, dataset)
    facts = group.attrs
    outcome = Outcome(
        label,
        facts["title"],
        facts["solver"],
        estimate,
        aligned,
        np.asarray(history),
        tuple(facts["notes"].splitlines()),
        probe,
        positions,
        facts["failure"],
        bool(facts["needs_paper_design"]),
        done=True,
        warning=facts.get("warning") or None,
        diverged=bool(facts.get("diverged", False)),
    )
    if "replay" in group:
        iterations, pictures = (fetch(f"{group.name}/{name}") for name in ("replay_iteration", "replay"))
        pictures = [_same_shape(picture, dataset.scored) for picture in pictures]
        outcome = replace(outcome, replay=tuple(zip(iterations.tolist(), pictures, strict=True)))
    return outcome if estimate is None else with_saved_model(outcome, group, dataset, fetch)


def _save_replay(group: Any, replay: Replay) -> None:
    if len(replay) > 1:
        kept = [replay[n] for n in np.unique(np.linspace(0, len(replay) - 1, _REPLAYED).round().astype(int))]
        group["replay_iteration"], group["replay"] = map(np.array, zip(*kept, strict=True))


def _same_shape(stored: Array, expected: Array) -> Array:
    if stored.shape != expected.shape:
        raise InputError(
            f"It holds an array of {format_shape(stored.shape)} where its experiment has "
            f"{format_shape(expected.shape)}."
        )
    return stored
