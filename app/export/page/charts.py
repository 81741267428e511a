"""Charts, as resources/page/chart.js draws them."""

from collections.abc import Sequence

import numpy as np

from ....core.analysis.frc import RingCorrelation
from ....core.experiments.race import Outcome
from ....core.figures.looks import TRUTH_COLOUR
from ....core.solvers.registry import solver_colours
from ....core.studies.charts import Chart, Series
from ...wording import length
from .store import Json, numbers

_TIME = "compute time (s)"
_MOST_POINTS = 200  # of a solver's curve


def chart_json(chart: Chart) -> Json:
    series = [
        {
            "name": each.name,
            "colour": each.colour or TRUTH_COLOUR,
            "dashed": each.dashed,
            **{
                name: numbers(a)
                for name in ("x", "y", "low", "high")
                if (a := getattr(each, name)) is not None
            },
        }
        for each in chart.series
    ]
    return {
        "title": chart.title,
        "timed": chart.x_label == _TIME,  # then the timeline marks its moment on it
        "x": {"label": chart.x_label, "log": chart.log_x, "names": chart.ticks},
        "y": {"label": chart.y_label, "log": chart.log_y},
        "series": series,
    }


def progress_chart(outcomes: Sequence[Outcome], simulated: bool) -> Chart | None:
    """Against time, since one solver's iteration can be a hundred of another's."""
    if not any(len(outcome.history) > 1 for outcome in outcomes):
        return None
    column, label = ("error_db", "error (dB)") if simulated else ("residual", "residual")
    series = []
    for outcome, colour in zip(outcomes, solver_colours([each.solver for each in outcomes]), strict=True):
        if count := len(outcome.history):
            rows = outcome.history[np.unique(np.geomspace(1, count, _MOST_POINTS).round().astype(int)) - 1]
            series.append(Series(outcome.title, rows["seconds"], rows[column], colour=colour))
    return Chart("", _TIME, label, tuple(series), log_x=True, log_y=not simulated)


def ring_chart(outcome: Outcome, rings: RingCorrelation, sample_m: float | None) -> Chart:
    resolution = length(rings.resolution * sample_m) if sample_m else f"{rings.resolution:.1f} samples"
    series = (
        Series(
            "two half scans", rings.frequency, rings.correlation, colour=solver_colours([outcome.solver])[0]
        ),
        Series("half bit", rings.frequency, rings.threshold, dashed=True),
    )
    title = f"{outcome.title} resolves {resolution}"
    return Chart(title, "frequency (1/sample)", "Fourier ring correlation", series)
