"""Pictures of the lift, and of the stages inside the solvers."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ...core.errors import InputError
from ...core.parameters import parameter
from ...core.solvers.blockpr.coarse import CoarseLift
from ...core.studies.inside import MAX_MATRIX_ROWS, BlockPrStages
from ..model.display import middle_shift
from ..widgets.drawing import Drawing, wave_drawing
from .base import Case, Illustration
from .inside.blockpr import band_drawing, chain_drawing, coarse_stages, exact_stages, matrix_drawing
from .inside.iterative import METHODS
from .inside.parts import linear

_MOST_SAMPLES = 512  # of a line whose products are all drawn


def _exact(case: Case) -> BlockPrStages:
    if isinstance(case.lift, CoarseLift):
        raise InputError(
            "This needs the paper's lift: a regular scan, and a detector of 2δ−1 pixels or more."
        )
    return case.lift


class Products(Illustration):
    """The matrix x·xᴴ of a line: all of it, or only the products that some measurement depends on."""

    kind = "products"
    title = "All products"

    measured: bool = parameter(False, "Measured", "Leave out the products that no frame sees.")

    def draw(self, case: Case) -> Drawing:
        x, layout = case.truth.encoded, case.dataset.instrument.layout
        if x.ndim > 1 or len(x) > _MOST_SAMPLES:
            raise InputError(f"The products are drawn for a line of at most {_MOST_SAMPLES} samples.")
        seen = np.full((len(x), len(x)), not self.measured)
        for start in np.unique(np.round(layout.positions).astype(int)):
            samples = (start + np.arange(layout.window[0])) % len(x)
            seen[np.ix_(samples, samples)] = True
        products, count = np.outer(x, x.conj()), int(seen.sum())
        drawn = wave_drawing(
            "What the data depend on" if self.measured else "All products, X",
            np.where(seen, products, 0),
            peak=float(np.median(np.abs(products[products != 0]))),
        )
        return replace(drawn, caption=f"{count:,} unknowns", figures={"unknowns": count})


class Matrix(Illustration):
    """The lifted matrix M′ of a short line."""

    kind = "matrix"
    title = "M′"

    def draw(self, case: Case) -> Drawing:
        if (matrix := _exact(case).matrix) is None:
            raise InputError(
                f"M′ is drawn for a periodic line with every shift and at most {MAX_MATRIX_ROWS} intensities."
            )
        return matrix_drawing(matrix)


class BandPicture(Illustration):
    """The band of products that the lift recovers; of a plane, one lag."""

    kind = "band"
    title = "Band"

    true: bool = parameter(False, "True", "Show the true band in its place.")

    def draw(self, case: Case) -> Drawing:
        stages = _exact(case)
        return band_drawing(stages, min(1, len(stages.lags) - 1), self.true)


class Chain(Illustration):
    """The phases that the greedy chain has set, after some hand-overs."""

    kind = "chain"
    title = "Chain of phases"

    hand_overs: int = parameter(10**6, "Hand-overs", "How many have been made.", ge=0, slider=(0, 30))

    def draw(self, case: Case) -> Drawing:
        stages = _exact(case)
        return chain_drawing(stages, case.dataset, min(self.hand_overs, int(stages.turn.max())))


class InsideStage(Illustration):
    """One picture of a stage in the Inside view."""

    kind = "stage"
    title = "A stage inside a solver"

    method: Literal["blockpr", "gerchberg-saxton", "hio", "wirtinger-flow", "pie"] = parameter(
        "blockpr", "Method", "The page of the Inside view."
    )
    stage: int = parameter(1, "Stage", "Its number there.", ge=1, le=6, slider=(1, 6))
    which: int = parameter(1, "Picture", "The first or the second of that stage.", ge=1, le=2)
    iteration: int = parameter(1, "Iteration", "For PIE, the visit.", ge=1, le=400, slider=(1, 100))

    def draw(self, case: Case) -> Drawing:
        dataset = case.dataset
        if method := METHODS.get(self.method):
            walk = method.walk(linear(dataset), method.options_in(case.experiment))
            iteration = min(self.iteration, walk.length)
            stages = method.stages(walk, walk.move(iteration, middle_shift(dataset.instrument)), iteration)
        elif isinstance(lift := case.lift, CoarseLift):
            stages = coarse_stages(lift, dataset)
        else:
            stages = exact_stages(lift, dataset, min(1, len(lift.lags) - 1), int(lift.turn.max()))
        return stages[: self.stage][-1].drawings[: self.which][-1]
