"""BlockPR's stages as drawings: those of the paper's lift, and those of the coarse one."""

from dataclasses import replace

import numpy as np

from ....core.analysis.error import align_phase
from ....core.arrays import Array, energy, unit
from ....core.experiments.dataset import Dataset
from ....core.solvers.blockpr.coarse import CoarseLift
from ....core.studies.inside import BlockPrStages
from ...model.display import all_frames, centres, lit_extent, measured_frame, middle_shift, pixel_name
from ...widgets.drawing import (
    SIGNED,
    Drawing,
    Mark,
    intensity_drawing,
    real_drawing,
    signed_drawing,
    wave_drawing,
)
from ...widgets.scales import DOMAIN, PHASE, log_scale, logarithm, phase_of, shaded
from .parts import SolverStage, parts_of

CHAIN = 3
"""The place of the stage in which the phases spread."""

_MOST_SAMPLES = 2048  # of a line's band; a longer one is thinned
_MOST_DOTS = 128


def matrix_drawing(matrix: Array) -> Drawing:
    rows, columns = matrix.shape
    return Drawing(
        f"M′, {rows}×{columns}",
        "rows: intensities; columns: products",
        values=shaded(matrix),
        scale=DOMAIN,
        figures={"rows": rows, "columns": columns},
    )


def exact_stages(stages: BlockPrStages, dataset: Dataset, lag: int, turn: int) -> list[SolverStage]:
    """Of a plane's band one `lag` is shown. The phases have spread for `turn` hand-overs."""
    truth = dataset.truth and dataset.truth.encoded
    estimate = stages.estimate if truth is None else align_phase(stages.estimate, truth)
    bands = [band_drawing(stages, lag, true=False)]
    if stages.true_band is not None:
        bands.append(band_drawing(stages, lag, true=True))
    magnitudes = np.sqrt(np.abs(stages.band[..., 0]))
    return [
        _intensities(dataset),
        SolverStage(
            "The band",
            "One linear solve gives the products of neighbours, x[j+s]·conj(x[j]), for each lag s.",
            tuple(bands),
        ),
        SolverStage(
            "Magnitudes",
            "At lag 0 the product is |x[j]|², so its root is the magnitude.",
            (wave_drawing("The root of the band at lag 0", magnitudes, "magnitude"),),
        ),
        SolverStage(
            "Phases",
            "The other lags hold differences of phase. These are handed on from the brightest sample.",
            (chain_drawing(stages, dataset, turn),),
        ),
        SolverStage("Estimate", "Magnitudes times phases.", parts_of("Estimate", estimate, dataset)),
    ]


def band_drawing(stages: BlockPrStages, lag: int, true: bool) -> Drawing:
    """Products span decades, so a middling one is at full brightness. Small phases get a narrow scale."""
    band = stages.true_band if true else stages.band
    title = "The true band" if true else "The lifted band"
    if band is None:
        return Drawing(title, words="A measured scan has no true band.")
    values, guide = (
        _shown(each, lag) for each in (band, stages.band if stages.true_band is None else stages.true_band)
    )
    if band.ndim == 3:
        title = f"{title} at lag {tuple(stages.lags[lag].tolist())}"
    guide = guide[np.abs(guide) >= 1e-6 * np.abs(guide).max()]
    reach, scale = float(np.percentile(np.abs(np.angle(guide)), 99)), DOMAIN
    if 1e-6 < reach < 2:
        scale = replace(DOMAIN, low=-reach, high=reach, colours=SIGNED)
    drawn = Drawing(title, values=shaded(values, float(np.median(np.abs(guide)))), scale=scale)
    if band.ndim == 2:
        drawn = replace(drawn, axes=("sample j", "lag s"), extent=(-0.5, -0.5, len(band), len(values)))
    if true or stages.true_band is None:
        return drawn
    error = 100 * np.sqrt(energy(band - stages.true_band) / energy(stages.true_band))
    return replace(drawn, caption=f"{error:.1f} % from the true one", figures={"percent": error})


def chain_drawing(stages: BlockPrStages, dataset: Dataset, turn: int) -> Drawing:
    phases, truth = stages.phases, dataset.truth and dataset.truth.encoded
    if truth is not None:
        phases = phases * unit(np.array(np.vdot(stages.estimate, truth)))
    angles, reached = phase_of(phases), (stages.turn >= 0) & (stages.turn <= turn)
    behind = phase_of(truth) if truth is not None and truth.shape == angles.shape else None
    drawn = real_drawing("The phases so far", np.where(reached, angles, np.nan), PHASE, behind=behind)
    anchor = np.argwhere(stages.turn == 0)[:1]
    height = anchor[:, 0] if reached.ndim == 2 else angles[anchor[:, 0]]
    count = np.count_nonzero(reached)
    if drawn.curves and len(angles) <= _MOST_DOTS:  # a bare curve would hide in the truth's
        *others, own = drawn.curves
        drawn = replace(drawn, curves=(*others, replace(own, points=True, name="set by the chain")))
    return replace(
        drawn,
        caption=f"hand-over {turn:,}: {count:,} of {reached.size:,} are set",
        marks=(Mark(anchor[:, -1], height, "ring", label="anchor"),),
        figures={"set": count, "hand-overs": turn},
    )


def coarse_stages(lift: CoarseLift, dataset: Dataset) -> list[SolverStage]:
    truth = dataset.truth and dataset.truth.encoded
    estimate = lift.estimate if truth is None else align_phase(lift.estimate, truth, dataset.scored)
    directions = ("across", "down")[: estimate.ndim]
    of_frames, spread, focus = [], [], lit_extent(dataset)
    for lag, direction in enumerate(directions, 1):
        slopes = np.where(dataset.scored, np.angle(lift.products[..., lag]), np.nan)
        spread.append(signed_drawing(f"Slope {direction}", slopes, "slope (rad/sample)"))
        each = _at_positions(np.angle(lift.frame_products[:, lag]), dataset)
        of_frames.append(signed_drawing(f"Each frame's slope {direction}", each, "slope (rad/sample)"))
    if spread[0].scale:
        scale = max((each.scale or PHASE for each in spread), key=lambda scale: scale.high)
        spread, of_frames = (
            [replace(each, scale=scale, focus=focus) for each in row] for row in (spread, of_frames)
        )
    phase = np.where(dataset.scored, lift.phase - np.median(lift.phase[dataset.scored]), np.nan)
    return [
        _intensities(dataset),
        SolverStage(
            "Per frame",
            "This scan allows only the coarse lift. A slope of the phase deflects the beam, so each frame "
            "gives a slope.",
            tuple(of_frames),
        ),
        SolverStage("Slopes", "Each frame's slope is spread over the samples that it lit.", tuple(spread)),
        SolverStage(
            "Integrate",
            "The phase that has those slopes, by least squares. It is not wrapped, so it can be many turns.",
            (replace(signed_drawing("The slow phase", phase, "phase (rad)"), focus=focus),),
        ),
        SolverStage(
            "Estimate",
            "It is blurred to the probe's size. BlockPR+ starts from it, and finds the detail.",
            parts_of("Estimate", estimate, dataset),
        ),
    ]


def _shown(band: Array, lag: int) -> Array:
    return band[..., lag] if band.ndim == 3 else band[:: len(band) // _MOST_SAMPLES + 1].T


def _intensities(dataset: Dataset) -> SolverStage:
    frames, along, shift = all_frames(dataset), pixel_name(dataset), middle_shift(dataset.instrument)
    scale = log_scale("intensity", frames, 5)
    every = Drawing(
        "All frames",
        values=logarithm(frames, scale),
        scale=scale,
        axes=("shift", along),
        extent=(-0.5, -0.5, *dataset.data.intensities.shape),
    )
    one = intensity_drawing(f"The frame at shift {shift:,}", measured_frame(dataset, shift), along, scale)
    drawings = (every, one) if len(dataset.instrument.shape) == 1 else (one, every)
    return SolverStage(
        "Intensities", "All that is measured: one frame for each shift of the window.", drawings
    )


def _at_positions(values: Array, dataset: Dataset) -> Array:
    """Each frame's value on a small disc where it was taken, and NaN between the discs."""
    from scipy.spatial import KDTree

    shape, places = dataset.instrument.shape, KDTree(centres(dataset.instrument))
    spacing = np.median(np.asarray(places.query(places.data, k=2)[0])[:, 1])
    _, nearest = places.query(
        np.moveaxis(np.indices(shape), 0, -1), distance_upper_bound=0.4 * spacing + 0.51
    )
    return np.append(values, np.nan)[nearest]
