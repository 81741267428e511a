"""One HTML file that holds a whole result, for someone who has nothing installed."""

import io
from collections.abc import Sequence
from importlib.metadata import version

from ...core.calibration.report import findings_of, sentence
from ...core.experiments.experiment import SECTIONS, Experiment
from ...core.experiments.race import Outcome
from ...core.experiments.scores import cautions, score_table
from ...core.parameters import Parameters, hints_of
from ...core.studies.outlook import Outlook
from ..model.session import Scene
from ..views.lab.headline import headline_figures
from ..views.lab.verdict import figures, findings
from .pages import filled, webp_url
from .wipe import wipe_of

RECONSTRUCTIONS, NOISE = "The reconstructions", "The expected noise"  # headings with a place of their own
_FIGURE_BYTES = 300_000  # a larger figure loses fine detail
_OPTIONAL = ("encoding", "geometry", "faults")  # listed only if they are used
_PREDICTED = ("Expected error", "Above the floor", "Expected resolution")


def report(
    scene: Scene, outcomes: Sequence[Outcome], pictures: dict[str, bytes], outlook: Outlook | None = None
) -> str:
    """`pictures` holds a PNG under each heading. This needs no Qt object, so a worker can do it."""
    from PIL import Image

    experiment, diagnosis = scene.experiment, scene.diagnosis
    imported = findings_of(experiment.measured) if experiment.measured else []
    warnings = [
        *cautions(outcomes),
        *(f"{each.title} had not finished." for each in outcomes if not each.done),
    ]
    warnings += [f"{each.found} {each.done}".strip() for each in imported if each.warning]
    notes = [f"{each.title}: {note}" for each in outcomes for note in each.notes]
    sources = {
        heading: webp_url(Image.open(io.BytesIO(png)), _FIGURE_BYTES) for heading, png in pictures.items()
    }
    columns, scores = score_table(outcomes)
    if scene.dataset.truth is None:  # there is no error to list
        columns, *scores = ((name, *others) for name, _, *others in (columns, *scores))
    design = figures(scene, diagnosis) if diagnosis else []
    return filled(
        "report.html",
        title=experiment.title or "A ptychography experiment",
        description=experiment.description,
        simulated=scene.dataset.truth is not None,
        warnings=warnings,
        columns=columns,
        scores=scores,
        notes=[*notes, *scene.dataset.notes],
        reconstructions=sources.pop(RECONSTRUCTIONS, None),
        wipe=wipe_of(scene.dataset, outcomes),
        imported=[sentence(each) for each in imported],
        predicted=list(zip(_PREDICTED, headline_figures(outlook), strict=True)) if outlook else [],
        noise=sources.pop(NOISE, None),
        figures=[(name, value) for name, value in design if value not in ("–", "…")],
        findings=[each.text for each in findings(scene, diagnosis)] if diagnosis else [],
        pictures=sources,
        settings=[(name, _settings(part)) for name, part in _parts(experiment)],
        version=version("ptychobench"),
    )


def _parts(experiment: Experiment) -> list[tuple[str, Parameters]]:
    parts, plain = [], Experiment()
    for name in ("measured",) if experiment.measured else SECTIONS:
        if name not in _OPTIONAL or experiment.part(name) != getattr(plain, name):
            parts.append((name.capitalize(), experiment.part(name)))
    titles = [title for _, title in experiment.names]
    return [*parts, *zip(titles, experiment.solvers, strict=True)]


def _settings(part: Parameters) -> list[tuple[str, str]]:
    rows = [("Kind", str(title))] if (title := getattr(part, "title", "")) else []
    for name, field in type(part).model_fields.items():
        value, hints, label = getattr(part, name), hints_of(field), field.title or name
        if hints.hidden or value == "":
            continue
        if isinstance(value, Parameters):
            rows += [(f"{label}: {inner.lower()}", text) for inner, text in _settings(value)]
        else:
            rows.append((label, hints.unset if value is None else f"{_in_words(value)} {hints.unit}".strip()))
    return rows


def _in_words(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
