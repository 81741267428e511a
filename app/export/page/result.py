"""The page of one result."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

from ....core.analysis.frc import RingCorrelation
from ....core.calibration.report import findings_of, sentence
from ....core.errors import InputError
from ....core.experiments.race import Outcome
from ....core.experiments.scores import cautions, decibels, duration
from ....core.figures.flaws import draw_flaw
from ....core.figures.looks import diagnosed, pictured
from ....core.figures.race import draw_poster
from ....core.formats.result import Result
from ....core.solvers.diagnosis import Flaw, format_misfit
from ....core.studies.findings import diagnose
from ....core.studies.outlook import no_outlook_reason, outlook_of
from ...model.display import sample_width
from ...model.words import light_word
from .charts import chart_json, progress_chart, ring_chart
from .document import Cover, figure_url, page_of
from .frames import frames_of
from .specimen import scene_of

POSTER_INCHES = (8, 4)
_FLAW_INCHES = (4.6, 2.7)


def result_page(result: Result, cover: Cover, rings: Mapping[int, RingCorrelation | str] = {}) -> bytes:
    """`rings` are the ring correlations that have been worked out already, by the solver's place."""
    experiment, dataset, outcomes = result.experiment, result.dataset, result.outcomes
    store, solved = cover.store(), pictured(outcomes)
    found, true = diagnosed(outcomes), dataset.truth.flaws if dataset.truth else ()
    flaws = [_flaw(each, true) for each in found.diagnosis] if found else []
    store.room -= sum(len(each["source"]) for each in flaws)
    scene = scene_of(dataset, outcomes, store, store.room, light_word(experiment))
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
    columns, *scores = _score_table(outcomes, simulated=dataset.truth is not None)
    return page_of(
        cover,
        experiment,
        store,
        {"scene": scene, "charts": [chart_json(chart) for chart in charts if chart]},
        poster=figure_url(lambda figure: draw_poster(figure, dataset, outcomes), POSTER_INCHES),
        simulated=dataset.truth is not None,
        flaws=flaws,
        diagnosed_by=found and found.title,
        unfound=[_size_only(each) for each in true if each.name not in found.fitted] if found else [],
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


def _flaw(flaw: Flaw, true: Sequence[Flaw]) -> dict[str, str]:
    """With the same block of a simulation's real instrument, if that has it."""
    return {
        "title": flaw.title,
        "sentence": flaw.sentence,
        "truth": next((_size_only(each) for each in true if each.name == flaw.name), ""),
        "source": figure_url(partial(draw_flaw, flaw.picture), _FLAW_INCHES) if flaw.picture else "",
    }


def _size_only(flaw: Flaw) -> str:
    """Its first sentence. The others say what a fit cannot know."""
    return flaw.sentence.partition(". ")[0].removesuffix(".") + "."


def _score_table(outcomes: Sequence[Outcome], simulated: bool) -> list[list[str]]:
    """The columns' names, and then a row for each solver."""
    rows = [["Solver", "Error", "Misfit", "Residual", "Iterations", "Time"]]
    for each in outcomes:
        misfit = "–" if each.misfit is None else format_misfit(each.misfit)
        scores = [
            decibels(each.error_db),
            misfit,
            f"{each.residual:.3g}",
            f"{each.iterations:,}",
            duration(each.seconds),
        ]
        rows.append([each.title, *(scores if pictured([each]) else ["–"] * len(scores))])
    return rows if simulated else [[name, *others] for name, _, *others in rows]


def _expected(result: Result) -> list[str]:
    """What the design of a simulation allows, and its weaknesses."""
    if result.dataset.truth is None:
        return []
    lines = []
    if not no_outlook_reason(result.dataset):
        with suppress(InputError):
            prediction = outlook_of(result.dataset).prediction
            lines.append(
                "With an ideal instrument whose probe and positions are known, the best unbiased estimate "
                f"should have an error of {decibels(prediction.error_db)}. No other light gives less than "
                f"{decibels(prediction.floor_db)} at this dose."
            )
    return lines + [each.text for each in diagnose(result.experiment, result.dataset).findings]
