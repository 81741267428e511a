"""Iterations in a plane, from a start that can be dragged."""

from functools import lru_cache
from typing import Any, Literal

import numpy as np

from ...core.arrays import Array
from ...core.parameters import parameter, seed_parameter
from ...core.solvers.registry import SOLVERS, solver_colours
from ...core.studies.toys import CIRCLES, Landscape, Projection, in_both_sets, onto_circles, projection_path
from ..widgets.drawing import Drawing, Mark
from ..widgets.scales import ColourScale
from ..widgets.theme import MARK
from .base import Case, Illustration

_ITERATIONS, _TERRACES = 120, 18
_SET_COLOUR = "#5b6470"
_SOLVING, _STALLING = (232, 244, 236, 255), (252, 228, 226, 255)  # the ground, by where a start there ends


def _mark(points: Array | complex, *style: Any, **more: Any) -> Mark:
    return Mark(np.real(np.ravel(points)), np.imag(np.ravel(points)), *style, **more)


def _grid(reach: float, count: int) -> Array:
    axis = reach * ((2 * np.arange(count) + 1) / count - 1)
    return axis + 1j * axis[:, None]


class InPlane(Illustration):
    needs_experiment = False

    x: float = parameter(1.0, "Start x", "Dragging in the picture sets it too.", ge=-3, le=3, slider=(-3, 3))
    y: float = parameter(1.0, "Start y", "Dragging in the picture sets it too.", ge=-3, le=3, slider=(-3, 3))

    def dragged(self, x: float, y: float) -> dict[str, float]:
        return {"x": round(min(max(x, -3), 3), 2), "y": round(min(max(y, -3), 3), 2)}


class TwoSets(InPlane):
    """The path of a projection method between a line and two circles. Starts that stall are on red."""

    kind = "two-sets"
    title = "Two sets"

    method: Projection = parameter("gerchberg-saxton", "Method", "Whose path to draw.")
    beta: float = parameter(0.9, "β", "Of HIO and RAAR.", gt=0, le=1, slider=(0.5, 1))

    def draw(self, case: Case) -> Drawing:
        path = projection_path(np.array(self.x + 1j * self.y), self.method, self.beta, _ITERATIONS)
        solved, end = bool(in_both_sets(path[-1])), onto_circles(path[-1])
        visits = path
        if self.method == "gerchberg-saxton":  # both half steps, which are plain without dots
            path, visits = np.column_stack([path, onto_circles(path)]).ravel(), path[:1]
        basin = _basin(self.method, self.beta)
        stalling = 100 * (1 - float(basin.mean()))
        turn, (colour,) = np.exp(2j * np.pi * np.linspace(0, 1, 100)), solver_colours([self.method])
        circles = np.concatenate([np.r_[centre + radius * turn, np.nan * 1j] for centre, radius in CIRCLES])
        marks = (
            _mark(np.array([3, -3]), "line", _SET_COLOUR, 1.2),
            _mark(circles, "line", _SET_COLOUR, 1.2),
            _mark(2.5 + 0j, "none", label="A"),
            *(_mark(centre + radius * np.exp(-0.3j), "none", label="M") for centre, radius in CIRCLES),
            _mark(path, "line", colour, 1.2),
            _mark(visits[:40], "dot", colour, 0.8),
            _mark(path[0], "dot", colour, 1.8),
            _mark(path[0] - 0.3 + 0.6j, "none", label="start"),
            _mark(end, "ring" if solved else "cross", "#009E73" if solved else MARK, 1.2),
        )
        return Drawing(
            f"{SOLVERS[self.method].title} {'finds a solution' if solved else 'stalls'}",
            f"{stalling:.0f} % of starts stall" + (" (on red)" if stalling else ""),
            np.where(basin[..., None], _SOLVING, _STALLING).astype(np.uint8),
            ColourScale("", 0, 1),
            extent=(-3, -3, 6, 6),
            up=True,
            marks=marks,
            figures={"solved": solved, "stalling": stalling},
        )


@lru_cache(maxsize=8)
def _basin(method: Projection, beta: float) -> Array:
    return in_both_sets(projection_path(_grid(3, 120), method, beta, _ITERATIONS)[-1])


class Loss(InPlane):
    """Gradient descent on Wirtinger Flow's loss, for a real specimen of two samples."""

    kind = "landscape"
    title = "Landscape"

    measurements: int = parameter(4, "Measurements", "Gaussian vectors.", ge=2, le=500, slider=(3, 60))
    start: Literal["given", "spectral"] = parameter("given", "Start", "At x and y, or from the data.")
    seed: int = seed_parameter()

    def dragged(self, x: float, y: float) -> dict[str, float]:
        return super().dragged(x, y) if self.start == "given" else {}

    def draw(self, case: Case) -> Drawing:
        land = Landscape(self.measurements, self.seed)
        start = land.spectral_start() if self.start == "spectral" else self.x + 1j * self.y
        path, (colour,) = land.descent(np.array(start)), solver_colours(["gerchberg-saxton"])
        solved = bool(land.solved(path[-1]))
        loss = land.loss(_grid(1.6, 320))
        terraces = np.digitize(loss, np.quantile(loss, np.linspace(0, 1, _TERRACES + 1)[1:-1] ** 2))
        marks = (
            _mark(land.truth, "ring", "#009E73", 1.2, label="x"),
            _mark(-land.truth, "ring", "#009E73", 1.2, label="−x"),
            _mark(path, "line", colour, 1.6),
            _mark(path[0], "dot", colour, 1.8, label="start"),
            _mark(path[-1], "none" if solved else "cross", MARK, 1.2),
        )
        return Drawing(
            "It finds the truth" if solved else "It ends in a false valley",
            f"{self.measurements} measurements; dark is low",
            terraces.astype(float),  # their edges are contours
            ColourScale("", 0, _TERRACES - 1, "grey"),
            extent=(-1.6, -1.6, 3.2, 3.2),
            up=True,
            marks=marks,
            figures={"solved": solved},
        )
