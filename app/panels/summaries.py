"""What a closed card shows: a line from the document, and a thumbnail from its data."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import format_shape
from ...core.design.led_microscope import LedMicroscope
from ...core.design.noise import Counted, GaussianNoise, NoNoise
from ...core.experiments.cautions import beam_diameter
from ...core.experiments.dataset import Dataset
from ...core.experiments.experiment import Experiment
from ...core.experiments.sizes import Sizes
from ...core.optics.instrument import Instrument
from ..model.display import centres, counted, illumination_of, measured_frame, middle_shift, spread_shifts
from ..model.session import Snapshot
from ..widgets.axis import short_number
from ..widgets.scales import log_scale, logarithm
from ..widgets.theme import INK
from ..widgets.thumbnails import Thumbnail, complex_thumbnail, real_thumbnail, thinned
from ..wording import length

_DOSES = {
    "photons": "{} a frame",
    "total": "{} in all",
    "incident": "{} on the specimen",
    "flux": "{}/s",
    "power_mw": "mW",
}


def summaries(experiment: Experiment, sizes: Sizes | None, scene: Snapshot | None) -> dict[str, str]:
    """By card. An impossible design has no `sizes`, and its `scene` comes once it is simulated."""
    titles = [title for _, title in experiment.names]
    solvers = ", ".join(titles) if len(titles) < 3 else f"{titles[0]} and {len(titles) - 1} more"
    if experiment.measured:
        count, *frame = experiment.measured.frames.values.shape
        return {
            "measured": f"{counted(count, 'frames')} of {format_shape(frame)}",
            "solvers": solvers or "None",
        }
    parts = {name: [getattr(experiment, name).title] for name in ("specimen", "window", "scan")}
    parts["detector"] = [_noise(experiment)]
    if getattr(experiment.window, "mask", None) is not None:
        parts["window"].append("masked")
    if sizes and isinstance(design := experiment.window, LedMicroscope):
        parts["specimen"].append(length(max(sizes.pixels) * design.optics.pixel_m))
        parts["window"] = [
            f"NA {design.aperture:g}",
            counted(sizes.measurements // math.prod(sizes.pixels), "LEDs"),
        ]
        parts["detector"].insert(0, format_shape(sizes.pixels))
    elif sizes:
        shape = sizes.grid.specimen_shape
        parts["specimen"].append(f"d = {shape[0]:,}" if len(shape) == 1 else format_shape(shape))
        parts["window"].insert(0, f"δ = {format_shape(dict.fromkeys(sizes.window))}")
        # `sizes` only estimates the positions of a spiral.
        shifts = (
            len(scene.dataset.instrument.layout) if scene else sizes.measurements // math.prod(sizes.pixels)
        )
        parts["scan"].insert(0, counted(shifts, "shifts"))
        if shifts == 1:
            parts["scan"][1] = "no scan"
        elif scene and scene.diagnosis:
            parts["scan"][1] = f"{100 * scene.diagnosis.overlap:.0f} % overlap"
        line = len(sizes.pixels) == 1
        parts["detector"].insert(
            0, counted(sizes.pixels[0], "pixels") if line else format_shape(sizes.pixels)
        )
        if experiment.detector.camera and (sample_m := sizes.sampling.sample_m):
            width_m = 1e-6 * (getattr(experiment.specimen, "width_um", None) or 0)
            parts["specimen"][-1] = length(width_m or max(shape) * sample_m)
            del parts["window"][0]
            if scene and scene.dataset.truth:
                width = beam_diameter(experiment, scene.dataset.truth.instrument)
                parts["window"].append(f"{length(width * sample_m)} beam")
    return {name: ", ".join(words) for name, words in parts.items()} | {"solvers": solvers or "None"}


def thumbnails(dataset: Dataset) -> dict[str, Thumbnail]:
    """By card."""
    instrument = dataset.instrument
    frame = np.nan_to_num(measured_frame(dataset, middle_shift(instrument)))
    frame = thinned(frame) if frame.ndim == 2 else frame
    scale = log_scale("intensity", frame, 5)
    pattern = real_thumbnail(logarithm(frame, scale), scale)
    if dataset.truth is None:
        return {"measured": pattern}
    return {
        "specimen": complex_thumbnail(dataset.truth.specimen),
        "window": complex_thumbnail(illumination_of(instrument)[1]),
        "scan": _scan_thumbnail(instrument),
        "detector": pattern,
    }


def solver_thumbnail(colours: Sequence[str]) -> Thumbnail:
    """A dot for each solver, in rows."""
    across = math.ceil(math.sqrt(len(colours))) or 1
    down, pitch = -(-len(colours) // across), 0.76 / max(across, 2)
    dots = [
        (0.5 + pitch * (n % across - (across - 1) / 2), 0.5 + pitch * (n // across - (down - 1) / 2), colour)
        for n, colour in enumerate(colours)
    ]
    return Thumbnail(dots=dots, radius=0.36 * pitch)


def _scan_thumbnail(instrument: Instrument) -> Thumbnail:
    shifts, _ = spread_shifts(instrument, 64 if len(instrument.shape) == 2 else 9)
    places = 0.08 + 0.84 * (centres(instrument, shifts) + 0.5) / instrument.shape
    return Thumbnail(dots=[(each[-1], each[0] if len(each) == 2 else 0.5, INK) for each in places.tolist()])


def _noise(experiment: Experiment) -> str:
    noise = experiment.noise
    if isinstance(noise, GaussianNoise):
        return f"SNR {short_number(noise.snr, 4)} dB"
    if isinstance(noise, Counted):
        amount = getattr(noise, noise.source)
        number = (
            f"{amount:,.0f}" if 1 <= amount < 1e5 and amount == round(amount) else short_number(amount, 3)
        )
        quanta = "electrons" if experiment.geometry.electrons else "photons"
        return f"{number} {_DOSES[noise.source].format(quanta)}"
    return "no noise" if isinstance(noise, NoNoise) else noise.title
