"""Wirtinger Flow: Candès, Li and Soltanolkotabi, IEEE Trans. Inf. Theory 61, 1985 (2015).

Its truncated form: Chen and Candès, Comm. Pure Appl. Math. 70, 822 (2017). Both papers take measurement
vectors with E[aaᴴ] = I, for which AᴴA ≈ m·I. Here the diagonal of AᴴA stands where they have m.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Literal

import numpy as np

from ..arrays import Array
from ..numerics.lbfgs import Point, descend
from ..optics.data import Data
from ..optics.instrument import Instrument
from ..optics.kernels import detector as kernels
from ..optics.normal import inverse_diagonal
from ..parameters import parameter
from .protocol import Step
from .starts import IterativeOptions, Start, start_parameter, starting_point


class WirtingerFlow(IterativeOptions):
    """Descend the gradient of the squared error in the intensities."""

    kind = "wirtinger-flow"
    title = "Wirtinger Flow"

    start: Start = start_parameter("spectral")
    step: Literal["lbfgs", "published"] = parameter(
        "lbfgs", "Step", "L-BFGS with a line search, or the published schedule min(1 − exp(−t/330), 0.2)."
    )


def wirtinger_flow(instrument: Instrument, data: Data, options: WirtingerFlow) -> Iterator[Step]:
    def evaluate(x: Array) -> Point:
        """The loss Σ(|A·x|² − b)² / (4·mean b), and its gradient Aᴴ((|A·x|² − b)·A·x) / mean b."""
        gradient, (misfit, loss) = instrument.round_trip(
            x, lambda a, n: kernels.intensity_gradient(a, n, data.intensities, data.valid, 1 / data.mean)
        )
        return Point(x, float(loss) * data.mean / 4, gradient, float(misfit) / data.total)

    scale = inverse_diagonal(instrument).astype(data.intensities.dtype)
    start = starting_point(instrument, data, options)
    if options.step == "lbfgs":
        points = descend(evaluate, start, lambda gradient: np.multiply(gradient, scale, out=gradient))
    else:
        points = _published_schedule(evaluate, start, scale)
    for iteration, point in enumerate(points, 1):
        yield Step(point.x, iteration, point.residual)


def _published_schedule(evaluate: Callable[[Array], Point], x: Array, scale: Array) -> Iterator[Point]:
    """The schedule was made for Gaussian vectors. Where it would diverge, its ceiling is halved."""
    here, ceiling = evaluate(x), 0.2
    for time in count(1):
        step = min(1 - math.exp(-time / 330), ceiling)
        there = evaluate(here.x - step * scale * here.gradient)
        if there.loss <= 1.01 * here.loss:
            here = there
            yield here
        elif (ceiling := step / 2) < 1e-12:
            yield here
            return


class TruncatedWirtingerFlow(IterativeOptions):
    """Descend the Poisson likelihood, leaving out the measurements that pull too hard."""

    kind = "truncated-wirtinger-flow"
    title = "Truncated WF"

    start: Start = start_parameter("spectral")
    step: float = parameter(0.2, "Step μ", "The fixed step length.", gt=0, le=2, slider=(0.01, 0.5))
    lower: float = parameter(
        0.3, "Lower α", "Leave out fields below this share of their RMS.", ge=0, advanced=True
    )
    upper: float = parameter(
        5.0, "Upper α", "Leave out fields above this multiple of it.", gt=0, advanced=True
    )
    misfit: float = parameter(
        5.0, "Misfit α", "Leave out misfits above this multiple of theirs.", gt=0, advanced=True
    )


def truncated_wirtinger_flow(
    instrument: Instrument, data: Data, options: TruncatedWirtingerFlow
) -> Iterator[Step]:
    measured = {"measured": data.intensities, "valid": data.valid}
    deviation_of = partial(kernels.intensity_deviation, **measured)
    scale = (2 * options.step * inverse_diagonal(instrument)).astype(data.intensities.dtype)
    estimate = starting_point(instrument, data, options, cap=3.0**2)
    _, deviation = instrument.visit(estimate, deviation_of)
    for iteration in count(1):
        rms = math.sqrt(instrument.expected_total(estimate) / data.intensities.size)
        bounds = [options.lower * rms, options.upper * rms, options.misfit * deviation / data.count / rms]
        truncated = partial(kernels.truncated_gradient, **measured, bounds=np.array(bounds, scale.dtype))
        estimate = estimate + scale * instrument.round_trip(estimate, truncated)[0]
        misfit, deviation = instrument.visit(estimate, deviation_of)
        yield Step(estimate, iteration, float(misfit) / data.total)
