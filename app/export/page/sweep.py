"""A sweep's page. A sweep keeps only scores, so one trial of each design is run again for its picture."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ....core.errors import InputError
from ....core.experiments.race import runners
from ....core.experiments.scores import cautions, decibels
from ....core.experiments.simulate import simulate
from ....core.figures.charts import draw_chart
from ....core.numerics.threads import checkpoint
from ....core.studies.charts import axis_label, centre_label, positions, sweep_chart, tick_names
from ....core.studies.sweep import Metric, Point, Tally
from ...model.words import light_word
from .charts import chart_json
from .document import Cover, design_text, figure_url, page_of
from .result import POSTER_INCHES
from .specimen import scene_of
from .store import Json, Store, spread

_MOST_SECONDS = 300.0  # of solving again, by the times that the sweep recorded
_LEAST_SCENE_BYTES = 40_000  # enough for four pictures of 48×48, and their words
_POINT_BYTES = 200  # for each solver at each point: its scores in the table and in the chart


def sweep_page(tally: Tally, cover: Cover, progress: Callable[[int, int], object] = lambda *_: None) -> bytes:
    """`progress` is told how many designs are pictured, and of how many."""
    sweep, store = tally.sweep, cover.store()
    experiment, counts = sweep.experiment, tally.counts()
    if not counts.any():
        reason = next(iter(tally.reasons.values()), "Run it first.")
        raise InputError(f"This sweep has no finished trial to share. {reason}")
    metric: Metric = "residual" if experiment.measured else "error"
    summary, failures = tally.summary(metric), tally.failures()
    store.room -= _POINT_BYTES * summary[0].size
    chosen, points = _affordable(tally, store), []
    scenes: dict[Point, Json] = {}
    for done, point in enumerate(chosen):
        progress(done, len(chosen))
        checkpoint()
        scenes[point] = _pictured(tally, point, store, store.room / (len(chosen) - done))
    for point in np.ndindex(sweep.shape):
        rows = [
            [
                title,
                *_figures(summary[:, *point, place], metric),
                f"{failures[point][place]} of {counts[point]}",
            ]
            for place, (_, title) in enumerate(experiment.names)
        ]
        absent = "The page has no picture of this design." if counts[point] else "No trial has finished here."
        reason = tally.reasons.get(point, "")
        points.append(
            {"scores": rows if counts[point] else [], "remark": reason or absent} | scenes.get(point, {})
        )
    charts = [sweep_chart(tally, metric, row=row) for row in range(math.prod(sweep.shape[1:]))]
    axes = [
        {
            "label": axis_label(experiment, axis.key),
            "names": tick_names(axis),
            "places": positions(axis).tolist(),
        }
        for axis in sweep.axes
    ]
    first = min(chosen, key=lambda point: math.dist(point, np.array(sweep.shape) // 2))
    unfinished = f"The sweep had finished {len(tally.trials):,} of its {sweep.size:,} trials."
    return page_of(
        cover,
        experiment,
        store,
        {"sweep": {"axes": axes, "points": points, "first": first, "charts": list(map(chart_json, charts))}},
        poster=figure_url(lambda figure: draw_chart(charts[sum(first[1:])], figure), POSTER_INCHES),
        simulated=not experiment.measured,
        axes=axes,
        columns=[
            "Solver",
            centre_label(metric).removesuffix(" (dB)").capitalize(),
            "10th to 90th percentile",
            "Failed",
        ],
        warnings=[unfinished] if len(tally.trials) < sweep.size else [],
    )


def _affordable(tally: Tally, store: Store) -> list[Point]:
    """The points to picture: all that have a trial, or an even grid of them if that takes too much."""
    counts, shape = tally.counts(), tally.sweep.shape
    seconds = np.nansum(tally.seconds, axis=(-1, -2)) / np.maximum(counts, 1)
    finished = [point for point in np.ndindex(shape) if counts[point]]
    chosen, along = finished, max(shape)
    while along > 1 and (
        len(chosen) * _LEAST_SCENE_BYTES > store.room or sum(seconds[each] for each in chosen) > _MOST_SECONDS
    ):
        along -= 1
        grid = itertools.product(*(spread(length, along) for length in shape))
        chosen = [point for point in grid if counts[point]] or finished[:1]
    if len(chosen) < len(finished):
        store.leave_out(
            f"It has the scores of all {len(finished):,} designs, and pictures of {len(chosen):,}."
        )
    return chosen


def _pictured(tally: Tally, point: Point, store: Store, room: float) -> Json:
    """Of the trial in which the solver that does best there has its median score."""
    scores = tally.summary("residual" if tally.sweep.experiment.measured else "error", median=True)[0][point]
    trial = tally.typical_trial(point, int(np.argmin(np.nan_to_num(scores, nan=math.inf))))
    if trial is None:
        trial = min(number for place, number in tally.trials if place == point)
    experiment = tally.sweep.at(point, trial)
    try:
        dataset = simulate(experiment)
    except InputError as error:
        return {"remark": str(error)}
    outcomes = [runner.run(score_all=False) for runner in runners(experiment, dataset)]
    design, remark = design_text(experiment), " ".join(cautions(outcomes))
    words = len(design) + 2 * len(remark)
    store.room -= words
    scene = scene_of(dataset, outcomes, store, room - words, light_word(experiment))
    return {"scene": scene, "design": design, "remark": remark}


def _figures(summary: np.ndarray, metric: Metric) -> tuple[str, str]:
    if np.isnan(summary[0]):
        return "–", "–"
    centre, low, high = (decibels(value) if metric == "error" else f"{value:.3g}" for value in summary)
    return centre, f"{low.removesuffix(' dB')} to {high}"
