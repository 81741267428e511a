"""The parts that a result's figures are made of: a picture, a scale bar, and the solvers' curves."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..experiments.dataset import Dataset
from ..experiments.race import Outcome
from .charts import literal
from .looks import Look

_UNITS = (("mm", 1e-3), ("µm", 1e-6), ("nm", 1e-9), ("Å", 1e-10))
_FEW_DECADES = 2.5  # a shorter axis has ticks at 2 and 5 too
_CURVE_LABELS = {"error_db": "error (dB)", "residual": "residual"}


def draw_panel(
    axes: Any, look: Look, values: Array, guide: Array, colour: str, dataset: Dataset, bare: bool = False
) -> Any:
    """One part of complex `values`: a plane, or a line over that of the `guide`. Gives the image or line."""
    low, high = look.span
    if values.ndim == 1:
        axes.plot(look.of(guide), color="0.8", linewidth=2.5)
        axes.set(
            ylim=(low - 0.15 * (high - low), high + 0.15 * (high - low)), xlabel="" if bare else "sample"
        )
        return axes.plot(look.of(values), color=colour, linewidth=1.2)[0]
    unit, height, width = _size(values.shape, dataset.sample_m)
    axes.set(xticks=[], yticks=[]) if bare else axes.set_xlabel(unit, fontsize=8)
    return axes.imshow(look.of(values), look.colours, vmin=low, vmax=high, extent=(0, width, height, 0))


def draw_scale_bar(axes: Any, dataset: Dataset) -> None:
    """On a plane of `draw_panel`."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    unit, height, width = _size(axes.images[0].get_array().shape, dataset.sample_m)
    power = 10 ** math.floor(math.log10(0.3 * width))
    length = max(factor * power for factor in (1, 2, 5) if factor == 1 or factor * power <= 0.3 * width)
    style = {"color": "white", "size_vertical": height / 80, "label_top": True, "pad": 0.3, "borderpad": 0.3}
    bar = AnchoredSizeBar(axes.transData, length, f"{length:g} {unit}", "lower left", **style)
    bar.patch.set(facecolor="black", alpha=0.65, edgecolor="none")
    axes.add_artist(bar)


def draw_progress(axes: Any, outcomes: Sequence[Outcome], colours: Sequence[str], column: str) -> None:
    """Against time, since one solver's iteration can be a hundred of another's."""
    from matplotlib.ticker import LogLocator

    for outcome, colour in zip(outcomes, colours, strict=True):
        if len(history := outcome.history):
            name = f"\u200b{literal(outcome.title)}"  # a legend leaves out names that start with "_"
            axes.plot(history["seconds"], history[column], "o-", c=colour, markevery=[-1], label=name)
    axes.set(xlabel="compute time (s)", ylabel=_CURVE_LABELS[column], xscale="log")
    if np.ptp(np.log10(axes.get_xlim())) < _FEW_DECADES:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    if column == "residual" and any(np.any(outcome.history[column] > 0) for outcome in outcomes):
        axes.set_yscale("log")
    axes.grid(alpha=0.25)


def _size(shape: tuple[int, ...], sample_m: Sequence[float] | None) -> tuple[str, float, float]:
    """A unit that suits a plane, with its height and width in that."""
    if not sample_m:
        return "samples", shape[0], shape[1]
    height, width = shape[0] * sample_m[0], shape[1] * sample_m[1]
    name, size = next((unit for unit in _UNITS if max(height, width) >= 3 * unit[1]), _UNITS[-1])
    return name, height / size, width / size
