"""One HTML file that holds a whole result, for someone who has nothing installed."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from importlib.metadata import version

from ...core.calibration.report import report_lines
from ...core.experiments.experiment import SECTIONS, Experiment
from ...core.experiments.race import Outcome
from ...core.parameters import Parameters, hints_of
from ..model.session import Scene
from ..views.lab.verdict import figures, findings
from ..wording import COLUMNS, score_row

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff }
body { max-width: 68em; margin: 2em auto; padding: 0 1em }
h1, h2, h3, p, td, li { overflow-wrap: anywhere }
img { width: 100%; border: 1px solid #c5cad1 }
table { border-collapse: collapse }
th, td { padding: .2em .8em; border-bottom: 1px solid #dde1e6; text-align: right }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
.parts { display: grid; grid-template-columns: repeat(auto-fill, minmax(19em, 1fr)); gap: 0 2.5em }
.parts table { width: 100% }
footer { color: #5b6470; margin-top: 3em }
"""
_OPTIONAL = ("Encoding", "Geometry", "Faults")  # listed only if they are used
_TERMS = (
    "Error is the squared distance to the true specimen over that specimen's energy, "
    "once what the data leave open "
    "is aligned. Residual is the squared misfit of the magnitudes over the total intensity. "
    "Lower is better for both."
)


def report(scene: Scene, outcomes: Sequence[Outcome], pictures: dict[str, bytes]) -> str:
    """`pictures` holds a PNG under each heading."""
    experiment = scene.experiment
    title = escape(experiment.title or "A ptychography experiment")
    remarks = [f"{each.title}: {text}" for each in outcomes for text in (each.failure, *each.notes) if text]
    remarks += [f"{each.title} had not finished." for each in outcomes if not each.done]
    body = [f"<h1>{title}</h1>", f"<p>{escape(experiment.description)}</p>", "<h2>Scores</h2>"]
    body += [_table(map(score_row, outcomes), COLUMNS), f"<p>{_TERMS}</p>", _list(remarks)]
    for heading, png in pictures.items():
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        body.append(f'<h2>{escape(heading)}</h2><img alt="{escape(heading)}" src="{source}">')
    if scene.diagnosis:
        body += ["<h2>What the design allows</h2>", _table(figures(scene, scene.diagnosis))]
        body.append(_list(finding.text for finding in findings(scene, scene.diagnosis)))
    body += [
        "<h2>Settings</h2>",
        _list(
            (
                *(report_lines(experiment.measured, "words") if experiment.measured else ()),
                *scene.dataset.notes,
            )
        ),
    ]
    parts = [
        (name.capitalize(), experiment.part(name))
        for name in (("measured",) if experiment.measured else SECTIONS)
    ]
    parts = [
        (name, part)
        for name, part in parts
        if name not in _OPTIONAL or part != getattr(Experiment(), name.lower())
    ]
    parts += [(name, solver) for (_, name), solver in zip(experiment.names, experiment.solvers, strict=True)]
    body += [
        '<div class="parts">',
        *(f"<div><h3>{escape(name)}</h3>{_table(_settings(part))}</div>" for name, part in parts),
        "</div>",
    ]
    body.append(f"<footer>Made with Ptychobench {version('ptychobench')}.</footer>")
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title}</title><style>{_STYLE}</style></head><body>",
            *body,
            "</body></html>",
        ]
    )


def _settings(part: Parameters) -> list[tuple[str, str]]:
    rows = [("Kind", str(title))] if (title := getattr(part, "title", "")) else []
    for name, field in type(part).model_fields.items():
        value, hints = getattr(part, name), hints_of(field)
        if not hints.hidden and value != "":
            text = (
                ("no", "yes")[value]
                if isinstance(value, bool)
                else f"{value:.12g}"
                if isinstance(value, float)
                else value
            )
            rows.append(
                (field.title or name, hints.unset if value is None else f"{text} {hints.unit}".strip())
            )
    return rows


def _table(rows: Iterable[Sequence[str]], head: Sequence[str] = ()) -> str:
    lines = [("th", head), *(("td", row) for row in rows)]
    cells = ("".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) for tag, texts in lines if texts)
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in cells)}</table>"


def _list(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return items and f"<ul>{items}</ul>"
