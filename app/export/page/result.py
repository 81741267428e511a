"""The page of one result."""

from collections.abc import Mapping
from contextlib import suppress

from ....core.analysis.frc import RingCorrelation
from ....core.calibration.report import findings_of, sentence
from ....core.errors import InputError
from ....core.experiments.scores import cautions, decibels, score_table
from ....core.figures.looks import pictured
from ....core.figures.race import draw_poster
from ....core.formats.result import Result
from ....core.studies.findings import diagnose
from ....core.studies.outlook import no_outlook_reason, outlook_of
from ...model.display import sample_width
from .charts import chart_json, progress_chart, ring_chart
from .document import Cover, figure_url, page_of
from .frames import frames_of
from .specimen import scene_of

POSTER_INCHES = (8, 4)


def result_page(result: Result, cover: Cover, rings: Mapping[int, RingCorrelation | str] = {}) -> bytes:
    """`rings` are the ring correlations that have been worked out already, by the solver's place."""
    experiment, dataset, outcomes = result.experiment, result.dataset, result.outcomes
    store, solved = cover.store(), pictured(outcomes)
    scene = scene_of(dataset, outcomes, store, store.room)
    if scene is None:
        reasons = " ".join(cautions(outcomes)) or "Run a solver first."
        raise InputError(f"This result has no picture to share. {reasons}")
    scene["frames"] = frames_of(dataset, solved, store)
    charts = [progress_chart(outcomes, simulated=dataset.truth is not None)] + [
        ring_chart(outcomes[place], each, sample_width(dataset))
        for place, each in rings.items()
        if not isinstance(each, str)
    ]
    imported = findings_of(experiment.measured) if experiment.measured else []
    scan_warnings = [f"{each.found} {each.done}".strip() for each in imported if each.warning]
    for side in scene["sides"] if scan_warnings else ():
        side["caution"] = side["caution"] or scan_warnings[0]
    columns, scores = score_table(outcomes)
    if dataset.truth is None:  # there is no error to list
        columns, *scores = ((name, *others) for name, _, *others in (columns, *scores))
    return page_of(
        cover,
        experiment,
        store,
        {"scene": scene, "charts": [chart_json(chart) for chart in charts if chart]},
        poster=figure_url(lambda figure: draw_poster(figure, dataset, outcomes), POSTER_INCHES),
        simulated=dataset.truth is not None,
        columns=columns,
        scores=scores,
        warnings=[
            *cautions(outcomes),
            *(f"{each.title} had not finished." for each in outcomes if not each.done),
            *scan_warnings,
        ],
        notes=[*(f"{each.title}: {note}" for each in outcomes for note in each.notes), *dataset.notes],
        imported=[sentence(each) for each in imported if not each.warning],
        expected=_expected(result),
    )


def _expected(result: Result) -> list[str]:
    """What the design of a simulation allows, and its weaknesses."""
    if result.dataset.truth is None:
        return []
    lines = []
    if not no_outlook_reason(result.dataset):
        with suppress(InputError):
            prediction = outlook_of(result.dataset).prediction
            lines.append(
                f"With the probe and the positions known, the best unbiased estimate is expected to have an "
                f"error of {decibels(prediction.error_db)}. No window could give less than "
                f"{decibels(prediction.floor_db)} at this dose."
            )
    return lines + [each.text for each in diagnose(result.experiment, result.dataset).findings]
