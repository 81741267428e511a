"""The pictures that the report's wipe and timeline show. This needs no Qt object, so a worker can do it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, format_shape
from ...core.experiments.dataset import Dataset
from ...core.experiments.race import Outcome
from ...core.experiments.replay import moments, outcome_at
from ...core.solvers.registry import solver_colours
from ..model.display import sample_width
from ..views.compare.pictures import Picture, lit_extent, picture_of, scales_for
from ..views.compare.standing import score
from ..widgets.axis import short_number
from ..widgets.colour_maps import colour_table
from ..widgets.curves import Curve, reduced
from ..widgets.plot import Extent, padded
from ..widgets.scales import PHASE, Scale, coloured, is_weak_phase
from ..wording import length
from .pages import data_url, webp_url

_PARTS = ("magnitude", "phase")
_TIMELINE_BYTES = 1_200_000  # about the most for the earlier pictures of all solvers
_FEWEST_MOMENTS, _MOST_MOMENTS = 6, 30
_FINAL_SIDE, _EARLIER_SIDE = 768, 320  # a picture with more samples across is averaged down
_FINAL_BYTES, _EARLIER_BYTES = 150_000, 15_000  # and one that is larger than this loses fine detail
_LINE_WIDTH, _LINE_HEIGHT = 400, 200
_TRUTH_GREY = "#adb4be"


@dataclass(frozen=True)
class _Painter:
    """Turns estimates into images on common scales."""

    scales: dict[str, Scale]
    extent: Extent | None  # None for a line

    def urls(self, picture: Picture, colour: str, final: bool) -> list[str]:
        urls = []
        for part, scale in self.scales.items():
            values = picture.parts[part]
            if self.extent is None:
                urls.append(_line_url(values, scale, colour))
                continue
            left, top, width, height = (math.ceil(number) for number in self.extent)
            colours = coloured(values, scale, picture.opacity if part == "phase" else None)
            urls.append(_plane_url(colours[top : top + height, left : left + width], final))
        return urls


def wipe_of(dataset: Dataset, outcomes: Sequence[Outcome]) -> dict[str, object] | None:
    """For report.html and report.js. None if no solver has an estimate.

    Each of the `sides` has its `frames`, and under `shown` the place of its frame at each of the `moments`.
    """
    colours = solver_colours([outcome.solver for outcome in outcomes])
    solved = [
        (outcome, colour, picture_of(outcome.aligned, dataset, _PARTS))
        for outcome, colour in zip(outcomes, colours, strict=True)
        if outcome.aligned is not None and not outcome.failure
    ]
    if not solved:
        return None
    truth = picture_of(dataset.truth.specimen, dataset, _PARTS) if dataset.truth else None
    guide = truth or solved[0][2]
    stretch = guide.source.ndim == 2 and (truth is None or is_weak_phase(truth.source))
    painter = _Painter(scales_for(_PARTS, [guide], [], truth is None, stretch), lit_extent(dataset))
    frame_bytes = sum(map(len, painter.urls(solved[0][2], solved[0][1], final=False)))
    iterations = _iterations([each[0] for each in solved], _TIMELINE_BYTES // (frame_bytes * len(solved)))
    sides = [_side(outcome, colour, iterations, dataset, painter) for outcome, colour, _ in solved]
    if truth:
        frame = {"words": "", "pictures": painter.urls(truth, _TRUTH_GREY, final=True)}
        sides.insert(0, {"name": "Truth", "frames": [frame], "shown": [0] * len(iterations)})
    return {
        "race": {"moments": iterations, "sides": sides},
        # The solver with the most to replay starts on the right.
        "right": max(range(1, len(sides)), key=lambda place: len(sides[place]["frames"]), default=0),
        "keys": [_key(scale, painter.extent is None) for scale in painter.scales.values()],
        "aspect": painter.extent and painter.extent[2] / painter.extent[3],
        "size": _size_in_words(dataset, painter.extent),
    }


def _iterations(outcomes: Sequence[Outcome], affordable: int) -> list[int]:
    """Some of those whose estimates were kept, more densely at the start, where the most happens."""
    kept, last = moments(outcomes, "iteration"), max(outcome.iterations for outcome in outcomes)
    count = min(max(affordable, _FEWEST_MOMENTS), _MOST_MOMENTS)
    if len(kept) > count:
        wanted = np.linspace(kept[0] ** (1 / 3), kept[-1] ** (1 / 3), count) ** 3
        kept = kept[np.abs(kept - wanted[:, None]).argmin(axis=1)]
    return sorted({*map(int, kept), last})


def _side(
    outcome: Outcome, colour: str, iterations: list[int], dataset: Dataset, painter: _Painter
) -> dict[str, Any]:
    frames, shown, latest = [], [], None
    for iteration in iterations:
        then = outcome_at(outcome, "iteration", iteration)
        if then.aligned is not None and then.iterations != latest:
            latest, measure = then.iterations, "error" if dataset.truth else "residual"
            pictures = painter.urls(picture_of(then.aligned, dataset, _PARTS), colour, final=then is outcome)
            frames.append({"words": f"iteration {latest:,}, {measure} {score(then)}", "pictures": pictures})
        shown.append(len(frames) - 1)  # −1 before its first estimate
    return {"name": outcome.title, "frames": frames, "shown": shown}


def _plane_url(colours: Array, final: bool) -> str:
    from PIL import Image

    image = Image.alpha_composite(Image.new("RGBA", colours.shape[1::-1], "white"), Image.fromarray(colours))
    image = image.convert("RGB")
    image.thumbnail((_FINAL_SIDE, _FINAL_SIDE) if final else (_EARLIER_SIDE, _EARLIER_SIDE))
    return webp_url(image, _FINAL_BYTES if final else _EARLIER_BYTES)


def _line_url(values: Array, scale: Scale, colour: str) -> str:
    """An SVG with a clear ground. The line breaks where the specimen got no light."""
    x, y = reduced(Curve(values), 0, len(values), _LINE_WIDTH)
    low, high = padded(scale.span)
    across, down = _LINE_WIDTH * (x + 0.5) / len(values), _LINE_HEIGHT * (high - y) / (high - low)
    steps, pen = [], "M"
    for left, top in zip(across.tolist(), np.clip(down, -1e4, 1e4).tolist(), strict=True):
        if not math.isnan(top):
            steps.append(f"{pen}{left:.1f} {top:.1f}")
        pen = "M" if math.isnan(top) else "L"
    width = 3.5 if colour == _TRUTH_GREY else 1.5
    if len(x) > 160:  # a crowded curve is clearer with a thin pen
        width = 0.7
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_LINE_WIDTH} {_LINE_HEIGHT}">'
        f'<path fill="none" stroke="{colour}" stroke-width="{width}" stroke-linejoin="round" '
        f'd="{"".join(steps)}"/></svg>'
    )
    return data_url(svg.encode(), "svg+xml")


def _key(scale: Scale, line: bool) -> dict[str, str]:
    low, high = ("−π", "π") if scale.span == PHASE.span else (short_number(end, 3) for end in scale.span)
    stops = [] if line else colour_table(scale.colours)[::15]
    colours = ", ".join(f"#{bytes(stop).hex()}" for stop in stops)
    return {"label": scale.label, "low": low, "high": high, "colours": colours}


def _size_in_words(dataset: Dataset, extent: Extent | None) -> str:
    shape = dataset.scored.shape if extent is None else (round(extent[3]), round(extent[2]))
    sample_m = sample_width(dataset)
    return f"{format_shape(shape)} samples" + (f", {length(shape[-1] * sample_m)} wide" if sample_m else "")
