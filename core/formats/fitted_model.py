"""The part of a result file that holds a solver's model: its blocks, its diagnosis and its misfit."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.race import Outcome
from ..optics.block import Block, Picture
from ..optics.blocks import BLOCKS
from ..optics.instrument import Instrument
from ..solvers.diagnosis import Flaw

Fetch = Callable[[str], Array]


def save_model(group: Any, outcome: Outcome, dataset: Dataset) -> None:
    """Into the outcome's HDF5 group. Blocks that the dataset's own instrument has are only named."""
    if outcome.misfit is not None:
        group.attrs["misfit"] = outcome.misfit
    for name in ("slices", "scanned"):
        if getattr(outcome, name) is not None:
            group[name] = getattr(outcome, name)
    flaws = group.create_group("fitted", track_order=True)
    for flaw in outcome.diagnosis:
        entry = flaws.create_group(flaw.name)
        entry.attrs.update(title=flaw.title, size=flaw.size, sentence=flaw.sentence)
        if flaw.misfit_without is not None:
            entry.attrs["misfit_without"] = flaw.misfit_without
        if picture := flaw.picture:
            entry.attrs.update(picture=picture.kind, labels="\n".join(picture.labels))
            entry["picture"] = picture.values
            if picture.points is not None:
                entry["points"] = picture.points
    if (instrument := outcome.instrument) is None:
        return
    model = group.create_group("model", track_order=True)
    model["probe"] = instrument.told_probe
    if instrument.anchors is not None:
        model["anchors"] = instrument.anchors.positions
    blocks = model.create_group("blocks", track_order=True)
    for block in instrument.blocks:
        entry = blocks.create_group(block.name)
        for field in () if block in dataset.instrument.blocks else fields(block):
            entry[field.name] = getattr(block, field.name)


def with_saved_model(outcome: Outcome, group: Any, dataset: Dataset, fetch: Fetch) -> Outcome:
    """A file of version 1 or 2 has only the probe and the positions, from which the model follows."""
    if "fitted" not in group:
        return replace(outcome, instrument=dataset.instrument.found(outcome.probe, outcome.positions))
    outcome = replace(
        outcome,
        diagnosis=tuple(_flaw(name, entry, fetch) for name, entry in group["fitted"].items()),
        misfit=float(group.attrs["misfit"]) if "misfit" in group.attrs else None,
        scanned=fetch(f"{group.name}/scanned") if "scanned" in group else None,
    )
    if "model" not in group:
        return outcome
    model, given = group["model"], dataset.instrument
    if unknown := [name for name in model["blocks"] if name not in BLOCKS and not given.block(name)]:
        note = f"Its model cannot be used until the block {unknown[0]!r} is loaded."
        return replace(outcome, notes=tuple(dict.fromkeys([*outcome.notes, note])))
    instrument = given.but(
        told_probe=fetch(f"{model.name}/probe"),
        anchors=given.layout.at(fetch(f"{model.name}/anchors")) if "anchors" in model else None,
        blocks=tuple(_block(name, entry, given, fetch) for name, entry in model["blocks"].items()),
    )
    _check_sizes(instrument, given)
    return replace(
        outcome, instrument=instrument if outcome.scanned is None else instrument.shown(outcome.scanned)[0]
    )


def _flaw(name: str, entry: Any, fetch: Fetch) -> Flaw:
    facts, picture = entry.attrs, None
    if "picture" in entry:
        points = fetch(f"{entry.name}/points") if "points" in entry else None
        labels = tuple(facts["labels"].splitlines())
        picture = Picture(facts["picture"], fetch(f"{entry.name}/picture"), labels, points)
    without = float(facts["misfit_without"]) if "misfit_without" in facts else None
    return Flaw(name, facts["title"], float(facts["size"]), facts["sentence"], picture, without)


def _block(name: str, entry: Any, given: Instrument, fetch: Fetch) -> Block:
    if not len(entry) and (known := given.block(name)):
        return known

    def read(stored: Any) -> Any:
        if not stored.size:
            return np.empty(stored.shape, stored.dtype)
        return fetch(stored.name) if stored.shape else stored[()].item()

    return BLOCKS[name](**{field: read(stored) for field, stored in entry.items()})


def _check_sizes(instrument: Instrument, given: Instrument) -> None:
    """The kernels do not check their indices."""
    anchors = instrument.anchors or instrument.layout
    if instrument.window.shape != given.window.shape or not len(anchors) == len(instrument.layout) == len(
        given.layout
    ):
        raise InputError("Its fitted model is of another size than its experiment. Save the result again.")
