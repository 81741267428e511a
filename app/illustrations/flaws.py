"""Pictures of what is wrong with an instrument: as a solver found it, beside the truth."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.experiments.dataset import Dataset
from ...core.experiments.experiment import Experiment
from ...core.optics.block import Picture
from ...core.optics.blocks import block_named
from ...core.parameters import parameter
from ...core.solvers.diagnosis import Flaw
from ..widgets.axis import round_step
from ..widgets.curves import Curve
from ..widgets.drawing import Drawing, Mark, real_drawing
from ..widgets.plot import padded
from ..widgets.scales import ColourScale, linear_scale
from ..widgets.theme import BEAM, INK, MARK
from .base import Case, OfSolver

_MOST_ARROWS, _MOST_IMAGES = 400, 3  # more cannot be told apart on a screen
_TRUTH_GREY = "#9aa3ae"


def true_flaws(dataset: Dataset) -> dict[str, Flaw]:
    """Those that a simulation has, and that the solvers are not told of."""
    return {flaw.name: flaw for flaw in dataset.truth.flaws} if dataset.truth else {}


def flaw_drawings(found: Flaw | None, true: Flaw | None, colour: str) -> list[Drawing]:
    """Arrows and traces lie over the truth's. An image is followed by the truth's."""
    mine, theirs = found and found.picture, true and true.picture
    if (picture := mine or theirs) is None or (flaw := found or true) is None:
        return []
    if picture.kind == "arrows":
        return [_arrows(flaw.title, mine, theirs, colour)]
    if picture.kind == "trace":
        return [_trace(flaw.title, mine, theirs, colour)]
    if not (mine and theirs):
        return _images(picture, "" if mine else "true")
    return [
        each
        for pair in zip(_images(mine, "found")[:2], _images(theirs, "true"), strict=False)
        for each in pair
    ]


def _images(picture: Picture | None, tag: str) -> list[Drawing]:
    pairs = list(zip(picture.labels, picture.values, strict=True))[:_MOST_IMAGES] if picture else []
    return [
        replace(
            real_drawing(
                label, values, replace(linear_scale("", values), low=min(0.0, float(values.min()))), "pixel"
            ),
            caption=tag,
        )
        for label, values in pairs
    ]


def _trace(title: str, found: Picture | None, true: Picture | None, colour: str) -> Drawing:
    curves, labels = [], next(each.labels for each in (found, true) if each)
    for place, column in enumerate(true.values.T if true else ()):
        curves.append(Curve(column, None, np.arange(len(column)), "" if place else "truth"))
    for column, label, ink in zip(
        found.values.T if found else (), labels, (colour, BEAM, INK, MARK), strict=False
    ):
        curves.append(Curve(column, ink, np.arange(len(column)), label if len(labels) > 1 else "found"))
    heights = np.concatenate([curve.y for curve in curves])
    spans = (0, max(1, len(curves[0].y) - 1)), padded((float(heights.min()), float(heights.max())))
    return Drawing(
        title, curves=tuple(curves), spans=spans, axes=("frame", labels[0] if len(labels) == 1 else "")
    )


def _arrows(title: str, found: Picture | None, true: Picture | None, colour: str) -> Drawing:
    """They are lengthened until the usual one reaches about halfway to its neighbour."""
    first = found or true
    assert first is not None
    assert first.points is not None
    if first.values.shape[1] == 1:
        found, true = (each and each._replace(labels=("Move, in samples",)) for each in (found, true))
        return _trace(title, found, true, colour)
    count = len(first.values)
    some = np.random.default_rng(0).permutation(count)[:_MOST_ARROWS]
    points = first.points[some]
    pitch = max(float(np.sqrt(np.ptp(points, axis=0).prod() / len(some))), 1.0)
    usual = float(np.sqrt(np.mean(np.sum(first.values**2, axis=1)))) or 1.0
    factor = max(1.0, round_step(0.4 * pitch / usual))
    marks = [
        _lines(points, factor * each.values[some], ink, size, name)
        for each, ink, size, name in (
            (true, _TRUTH_GREY, 2.2, "truth"),
            (found, colour, 0.9, "found" if true else ""),
        )
        if each
    ]
    (top, left), (rows, columns) = points.min(axis=0) - 1.5 * pitch, np.ptp(points, axis=0) + 3 * pitch
    return Drawing(
        title,
        f"moves, drawn ×{factor:g}" if factor > 1 else "the move from each dot",
        np.zeros((1, 1, 4), np.uint8),
        ColourScale("", 0, 1),
        extent=(left, top, columns, rows),
        marks=(*marks, Mark(points[:, 1], points[:, 0], "dot", colour if found else _TRUTH_GREY, 0.9)),
    )


def _lines(points: Array, moves: Array, colour: str, size: float, name: str) -> Mark:
    path = np.stack([points, points + moves, np.full(points.shape, np.nan)], axis=1).reshape(-1, 2)
    return Mark(path[:, 1], path[:, 0], "line", colour, size, name=name)


class FlawPicture(OfSolver):
    """One flaw of the instrument as a solver has found it, over the true one."""

    kind = "flaw"
    title = "A flaw"

    name: str = parameter("positions", "Name", "That of its block, as in a solver's option Fit.")

    def check(self, experiment: Experiment) -> None:
        super().check(experiment)
        block_named(self.name)

    def draw(self, case: Case) -> Drawing:
        outcome, true = self.outcome(case), true_flaws(case.dataset).get(self.name)
        found = next((flaw for flaw in outcome.diagnosis if flaw.name == self.name), None)
        if not (drawings := flaw_drawings(found, true, case.colours[self.place(case.experiment)])):
            raise InputError(f"{outcome.title} has not found this: {block_named(self.name).title.lower()}.")
        figures = {"found": found.size if found else 0.0} | ({"true": true.size} if true else {})
        return replace(drawings[0], figures=figures)
