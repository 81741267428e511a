"""One page for whoever makes a mask and puts it in the beam."""

import textwrap
from typing import Any

import numpy as np

from ..design.plate import Plate
from ..experiments.scores import decibels
from ..studies.mask_gains import DEPTH_ERROR, MaskGains
from ..units import convert, format_length
from .fonts import add_fallback_fonts, drawable

_A4 = (8.27, 11.69)  # inches
_LEFT, _RIGHT, _LINE = 0.1, 0.9, 0.0185  # shares of the page
_MUTED = "#5b6470"
_MOST_WARNINGS = 3


def mask_facts(plate: Plate) -> list[tuple[str, str]]:
    (rows, columns), settings = plate.turns.shape, plate.settings
    size = " × ".join(format_length(n * plate.pitch_m, 4) for n in (columns, rows))
    distance_m = (settings["mask_distance_mm"] or 0) * 1e-3
    place = f"{format_length(distance_m)} before the specimen" if distance_m else "against the specimen"
    material = "not given, so depths are in waves"
    if settings["mask_delta"]:
        material = f"δ = {settings['mask_delta']:g}, β = {settings['mask_beta'] or 0:g}"
    elif settings["mask_index"]:
        material = f"refractive index {settings['mask_index']:g}"
    facts = [
        ("Size", f"{size}, in {columns} × {rows} cells"),
        ("Pitch", format_length(plate.pitch_m)),
        ("Place", "in the pupil" if settings["mask_plane"] == "pupil" else place),
        ("Wavelength", format_length(plate.wavelength_m) if plate.wavelength_m else "not given"),
        ("Material", material),
        ("Levels", str(settings["mask_levels"] or "any")),
    ]
    if not settings["mask_levels"]:
        return facts + [("A whole wave", format_length(depth, 4)) for depth in [plate.wave_depth_m] if depth]
    for layer, etch in enumerate(plate.etches(), 1):
        depth = f"{format_length(etch.depth_m, 4)} deep, " if etch.depth_m else ""
        facts.append(
            (
                f"Etch of layer {layer}",
                f"{depth}{etch.waves:.3g} waves, on {100 * etch.cells.mean():.0f} % of it",
            )
        )
    return facts


def gain_rows(gains: MaskGains) -> list[tuple[str, ...]]:
    off = f"{100 * DEPTH_ERROR:.0f} %"
    names = ("Without the mask", "With it", f"Etched {off} too shallow", f"Etched {off} too deep")
    return [
        (
            name,
            decibels(plan.error_db),
            "" if plan is gains.without else decibels(gains.without.error_db - plan.error_db),
            plan.length(plan.resolution),
            plan.length(plan.probe_diameter),
            str(plan.binning),
        )
        for name, plan in zip(names, gains, strict=True)
    ]


def draw_sheet(title: str, plate: Plate, gains: MaskGains) -> Any:
    """A matplotlib Figure."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=_A4)
    figure.text(_LEFT, 0.945, "Phase mask", size=20, weight="bold")
    figure.text(_LEFT, 0.923, drawable(textwrap.shorten(title, 80)), size=11, color=_MUTED, parse_math=False)
    facts = mask_facts(plate)
    bottom = 0.35 + _LINE * len(facts)
    _draw_plate(figure, plate, (_LEFT + 0.08, bottom, 0.7, 0.89 - bottom))
    y = bottom - 0.07
    for name, value in facts:
        figure.text(_LEFT, y, name, size=10, color=_MUTED)
        figure.text(_LEFT + 0.2, y, value, size=10)
        y -= _LINE
    figure.text(_LEFT, y := y - _LINE, "What to expect at the same dose", size=12, weight="bold")
    head = ("", "Error", "Gain", "Resolution", "Beam", "Binning")
    for row in (head, *gain_rows(gains)):
        y -= _LINE * (1.3 if row is head else 1)
        figure.text(_LEFT, y, row[0], size=10, color=_MUTED)
        for x, text in zip(np.linspace(0.44, _RIGHT, len(row) - 1), row[1:], strict=True):
            figure.text(x, y, text, size=10, ha="right", color=_MUTED if row is head else "black")
    notes = [
        "The mask is drawn as the lab draws the probe and the specimen, and as its GDSII file has it. "
        "The plate goes on unetched round it. "
        "The errors are those of BlockPR+ with Denoise, once the probe is known.",
        *(f"Warning: {each}" for each in gains.designed.warnings[:_MOST_WARNINGS]),
    ]
    text = "\n".join(textwrap.fill(note, 110) for note in notes)
    figure.text(_LEFT, y - 1.2 * _LINE, text, size=8.5, va="top", linespacing=1.5, color=_MUTED)
    add_fallback_fonts(figure)
    return figure


def _draw_plate(figure: Any, plate: Plate, box: tuple[float, float, float, float]) -> None:
    from matplotlib import colormaps

    rows, columns = plate.turns.shape
    unit = format_length(columns * plate.pitch_m / 2).split()[-1]
    width, height = (convert(n * plate.pitch_m / 2, "m", unit) for n in (columns, rows))
    deep = format_length(plate.wave_depth_m / 2).split()[-1] if plate.wave_depth_m else "waves"
    wave = convert(plate.wave_depth_m, "m", deep) if plate.wave_depth_m else 1.0
    levels = plate.settings["mask_levels"] or 256
    axes = figure.add_axes(box, xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    image = axes.imshow(
        plate.etched * wave,
        colormaps["Blues"].resampled(levels),
        vmin=-0.5 * wave / levels,
        vmax=wave * (1 - 0.5 / levels),
        extent=(-width, width, -height, height),
        aspect="equal" if rows > 1 else "auto",
        interpolation="nearest",
    )
    ticks = wave * np.arange(levels) / levels if levels <= 8 else None
    figure.colorbar(image, label=f"etched depth ({deep})", ticks=ticks, format="%.3g")
