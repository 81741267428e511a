"""What the bench shows, as arrays. This needs no Qt object, so a worker can work it out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Array
from ....core.experiments.dataset import Dataset
from ....core.experiments.race import Outcome
from ....core.optics.instrument import Instrument
from ...model.display import centres, frame_of, illumination_of, measured_frame, spread_shifts
from ...widgets.scales import (
    PHASE,
    ColourScale,
    coloured,
    log_scale,
    logarithm,
    phase_scale,
    sample,
    shaded,
)

_STOPS = {1: 128, 2: 100}  # the most patterns in the mosaic, of a line and of a plane
_TILE = 96  # pixels of a pattern that a tile keeps, along each axis
_DECADES = 4.0  # few enough that the bright middle, which a phase gradient moves, has a shape


@dataclass(frozen=True, eq=False)
class Setup:
    """All that stays the same while the light moves."""

    dataset: Dataset
    instrument: Instrument  # with the light and the positions that there really were, as far as is known
    specimen: Array | None  # the truth, or else a reconstruction, if there is one yet
    phaseless: bool
    peak: float  # the specimen's magnitude that is drawn brightest
    colours: Array | None  # of a plane
    stops: Array  # the shifts that Play visits
    places: Array  # (stops, ndim): the middle of each one's tile
    pitch: float  # a tile's side, in samples
    tiles: list[Array]
    scale: ColourScale
    phase: ColourScale  # of the specimen
    first: int = 0  # the stop at which the light stands until it is moved

    def nearest_stop(self, point: Array) -> int:
        return int(np.argmin(((self.places - point) ** 2).sum(axis=1)))


@dataclass(frozen=True, eq=False)
class Exposure:
    """What the light does at one shift."""

    shift: int
    exit_wave: Array | None
    pattern: Array  # logarithms, on the setup's scale


def set_up(dataset: Dataset, reconstruction: Outcome | None, phaseless: bool) -> Setup:
    """A `phaseless` specimen keeps only its magnitude, and its patterns are computed without noise."""
    instrument, specimen = dataset.instrument, None
    if dataset.truth:
        instrument, specimen = dataset.truth.instrument, dataset.truth.encoded
    elif reconstruction:
        instrument = instrument.changed(reconstruction.probe, reconstruction.positions)
        specimen = reconstruction.estimate
    phaseless, peak, colours, phase = phaseless and specimen is not None, 1.0, None, PHASE
    if specimen is not None:
        specimen = np.abs(specimen).astype(specimen.dtype) if phaseless else specimen
        size = np.abs(specimen)
        peak = (
            float(size.max() if dataset.truth else np.percentile(sample(size[dataset.scored]), 99.5)) or 1.0
        )
    if specimen is not None and specimen.ndim == 2:
        phase = phase_scale(specimen)
        colours = shaded(specimen if dataset.truth else np.where(dataset.scored, specimen, np.nan), peak)
    stops, places = spread_shifts(instrument, _STOPS[len(instrument.shape)])
    gridded = places is not None or instrument.layout.grid is not None
    places = centres(instrument, stops) if places is None else places
    if gridded and _is_raster(instrument):  # from the top left, even where its last rows wrap round
        order = np.lexsort(places.T[::-1])
        stops, places = stops[order], places[order]
    # The measured frames set the scale either way, so that taking the phase away does not change it.
    measured = [_shrunk(_one_code(measured_frame(dataset, stop), instrument)) for stop in stops]
    scale = log_scale("intensity", np.stack(measured), _DECADES)
    setup = Setup(
        dataset,
        instrument,
        specimen,
        phaseless,
        peak,
        colours,
        stops,
        places,
        _pitch(places, instrument),
        [],
        scale,
        phase,
    )
    frames = [_shrunk(_frame(setup, stop)) for stop in stops] if phaseless else measured
    return replace(
        setup,
        first=_telling_stop(setup),
        tiles=[coloured(logarithm(_as_tile(frame, places), scale), scale) for frame in frames],
    )


def expose(setup: Setup, shift: int) -> Exposure:
    instrument, wave = setup.instrument, None
    if setup.specimen is not None:
        wave = illumination_of(instrument)[1] * _patch(setup.specimen, instrument, shift)
    return Exposure(shift, wave, logarithm(_frame(setup, shift), setup.scale))


def _telling_stop(setup: Setup) -> int:
    """Where the specimen's phase varies most under the light, and so does most to the pattern."""
    middle = setup.nearest_stop((np.array(setup.instrument.shape) - 1) / 2)
    if setup.specimen is None or setup.specimen.ndim == 1:
        return middle
    weights, spreads = np.abs(illumination_of(setup.instrument)[1]) ** 2, []
    for stop in setup.stops:
        patch = _patch(setup.specimen, setup.instrument, stop)
        spreads.append((weights * np.abs(patch)).sum() - abs((weights * patch).sum()))
    spreads[middle] += (
        0.25 * max(spreads) + 1e-9 * weights.sum() * setup.peak
    )  # unless another is clearly better
    return int(np.argmax(spreads))


def _is_raster(instrument: Instrument) -> bool:
    """Whether the scan works its way down the specimen, as a spiral does not."""
    rows = instrument.positions[:: len(instrument.layout) // 1000 + 1, 0]
    return bool(np.ptp(rows) > 0 and np.corrcoef(rows, np.arange(len(rows)))[0, 1] > 0.8)


def _patch(specimen: Array, instrument: Instrument, shift: int) -> Array:
    """Under the window, at the nearest whole position."""
    axes = zip(
        np.round(instrument.positions[shift]).astype(int),
        instrument.layout.window,
        specimen.shape,
        strict=True,
    )
    return specimen[np.ix_(*((start + np.arange(size)) % whole for start, size, whole in axes))]


def _frame(setup: Setup, shift: int) -> Array:
    if not setup.phaseless or setup.specimen is None:
        return _one_code(measured_frame(setup.dataset, shift), setup.instrument)
    one = setup.instrument.changed(positions=setup.instrument.positions[shift : shift + 1])
    return _one_code(frame_of(setup.dataset, one.intensities(setup.specimen)), one)


def _one_code(frame: Array, instrument: Instrument) -> Array:
    """Of coded patterns only the first, since the light shown is the first code."""
    codes = len(instrument.detector) > len(instrument.shape)
    return frame.reshape(instrument.detector)[0] if codes else frame


def _shrunk(frame: Array) -> Array:
    """The brightest pixel of each block, so that a narrow peak is not lost."""
    for axis, length in enumerate(frame.shape):
        if length > _TILE:
            frame = np.fmax.reduceat(frame, np.arange(_TILE) * length // _TILE, axis)
    return frame


def _as_tile(frame: Array, places: Array) -> Array:
    """A pattern that is a line stands upright under a line, and is folded into a square on a plane."""
    if frame.ndim == 2:
        return frame
    if places.shape[1] == 1:
        return frame[::-1, None]
    side = math.ceil(math.sqrt(len(frame)))
    return np.pad(frame, (0, -len(frame) % side), constant_values=np.nan).reshape(-1, side)


def _pitch(places: Array, instrument: Instrument) -> float:
    """The side of tiles that seldom overlap."""
    apart = np.abs(places[:, None] - places).max(axis=2)
    nearest = np.where(apart > 0, apart, np.inf).min(axis=1)
    return float(np.median(nearest)) if np.isfinite(nearest).all() else float(max(instrument.shape))
