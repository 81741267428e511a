"""What to expect of a design, in figures and in plain words, with the change that fixes each weakness."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..analysis.conditioning import LIT, Spectrum, lifted_spectrum
from ..analysis.flatness import flatness, guaranteed_flatness
from ..arrays import Array
from ..design.illumination import Window
from ..design.lengths import two_digits
from ..design.masks import RandomMasks
from ..design.scans import Spaced, Stride, Subset
from ..design.windows import Exponential, GaussianWindow
from ..errors import InputError
from ..experiments.cautions import overlap_of, wrapped_hologram
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.grid import grid_of
from ..experiments.simulate import build_instrument, designed_window
from ..experiments.sizes import sizes_of
from ..optics.instrument import Instrument
from ..optics.lifted import half_lags
from ..optics.microscope import Microscope
from ..solvers.blockpr.band import Band
from ..solvers.led.verdict import pupil_overlap
from ..units import format_length

MOST_FLATNESS = 256
WIDE = 16  # from this δ on, every shift of a plane is far more data than a reconstruction needs


@dataclass(frozen=True)
class Fix:
    label: str
    changes: dict[str, Any] = field(hash=False)


@dataclass(frozen=True)
class Remark:
    text: str
    fix: Fix | None = None
    gain_db: float = 0.0  # what the fix is predicted to gain, or 0 if that has not been worked out


@dataclass(frozen=True, eq=False)
class Diagnosis:
    spectrum: Spectrum | None  # for a scan of every shift
    condition: float  # of the scan as it is; NaN if the design has no lifted system
    overlap: float
    coverage: float
    measurements_per_unknown: float
    flatness: int | None  # the least m; None on a plane, or if there is none up to MOST_FLATNESS
    findings: tuple[Remark, ...]


def diagnose(experiment: Experiment, dataset: Dataset) -> Diagnosis:
    instrument, truth = dataset.instrument, dataset.truth
    if isinstance(instrument, Microscope):
        seen, shared = instrument.lit(0.01), pupil_overlap(instrument.sines, instrument.aperture)
        return Diagnosis(None, math.nan, shared, 1.0, dataset.intensities.size / int(seen.sum()), None, ())
    spectrum = lifted_spectrum(instrument) if has_lift(instrument) and not experiment.measured else None
    covered, sizes = instrument.lit(LIT), None if experiment.measured else sizes_of(experiment)
    ratio = dataset.data.count / int(covered.sum())
    m = flatness(truth.encoded, MOST_FLATNESS) if truth and truth.encoded.ndim == 1 else None
    findings = [] if experiment.detector.camera else list(_sampling(experiment, dataset))
    if not experiment.measured:
        findings += _lift(experiment, dataset, spectrum)
        findings += _specimen(experiment, dataset, m)
        findings += _amount(experiment, float(covered.mean()), ratio)
    mappable = spectrum is not None or (has_lift(instrument) and instrument.propagator.lift == "window")
    condition = instrument.condition_number() if mappable else math.nan
    return Diagnosis(
        spectrum,
        condition,
        overlap_of(experiment, sizes, instrument),
        float(covered.mean()),
        ratio,
        m,
        tuple(findings),
    )


def has_lift(instrument: Instrument) -> bool:
    """Whether M′ and κ mean something here: on a grid, with local masks or a detector of 2δ−1 pixels."""
    propagator, layout = instrument.propagator, instrument.layout
    if propagator.lift is None or layout.grid is None:
        return False
    return propagator.lift == "masks" or propagator.resolves_every_lag


def paper_design(experiment: Experiment) -> Fix | None:
    """The changes that make BlockPR exact, and make it apply to the near field or to global measurements."""
    if experiment.measured:
        return None
    changes: dict[str, Any] = {}
    words = []
    for needed, phrase, change in (
        (not experiment.window.scanned, "the paper's window", {"window.kind": Exponential.kind}),
        (experiment.scan.kind != "every", "every shift", {"scan.kind": "every"}),
        (experiment.detector.near, "the far field", {"detector.propagation": "far-field"}),
        (experiment.detector.size is not None, "2δ−1 pixels", {"detector.size": None}),
    ):
        if needed:
            changes |= change
            words.append(phrase)
    if _measurements(experiment.replace(changes)) > 2**25:
        changes |= {"window": {"kind": Exponential.kind, "size": 8}}
        words.append("δ = 8")
    return checked_fix(experiment, f"Use {', '.join(words)}", changes) if changes else None


def wide_probe_fix(experiment: Experiment) -> Fix | None:
    """For a wide probe on the paper's scan or detector, the sparse scan and small detector that suit it.

    It needs no simulation, and so also serves a design that is refused as too large.
    """
    if experiment.measured or experiment.detector.camera or not isinstance(experiment.window, Window):
        return None
    try:
        window, shape = designed_window(experiment), grid_of(experiment).specimen_shape
    except InputError:
        return None
    size, width = max(window.shape), beam_width(window)
    if window.ndim == 1 or size < WIDE:
        return None
    changes: dict[str, Any] = {}
    words = []
    if size > min(shape) and "size" in type(experiment.specimen).model_fields:
        changes |= {"specimen.size": 4 * size, "specimen.columns": None}
        words.append(f"a specimen of {4 * size}×{4 * size}")
    if experiment.scan.kind == "every":
        spacing = max(2.0, round(2 * 0.3 * width) / 2)
        changes |= {"scan.kind": "fermat", "scan.spacing": spacing}
        words.append(f"a spiral with steps of {spacing:g}")
    if changes and experiment.detector.size is None and not experiment.detector.near:
        changes["detector.size"] = pixels = size if 1.5 * width <= size else 2 * size
        words.append(f"{pixels}×{pixels} pixels")
    return checked_fix(experiment, f"Use {' and '.join(words)}", changes) if changes else None


def denser_scan(experiment: Experiment) -> Fix | None:
    """The same kind of scan with its steps halved, or shortened to half the window if that is less."""
    scan, most = experiment.scan, min(sizes_of(experiment).window) / 2
    if step_um := getattr(scan, "spacing_um", None):
        half = two_digits(step_um / 2)
        return checked_fix(
            experiment, f"Use steps of {format_length(half * 1e-6)}", {"scan.spacing_um": half}
        )
    if isinstance(scan, Stride) and scan.stride > 1:
        stride = max(1, int(min(scan.stride / 2, most)))
        return checked_fix(experiment, f"Use a stride of {stride}", {"scan.stride": stride})
    if isinstance(scan, Spaced) and scan.spacing > 1:
        spacing = max(1.0, round(min(scan.spacing / 2, most), 2))
        return checked_fix(experiment, f"Use a spacing of {spacing:g}", {"scan.spacing": spacing})
    if isinstance(scan, Subset) and scan.share < 1:
        share = min(1.0, max(4 * scan.share, 1 / most))
        return checked_fix(experiment, f"Use {100 * share:.3g} % of the shifts", {"scan.share": share})
    return None


def off_centre(window: GaussianWindow) -> Fix:
    return Fix("Move its peak off centre", {"window.offset": window.offset + 0.7})


def beam_width(window: Array) -> int:
    """The samples that hold nine tenths of the light, along the axis on which they are most."""
    light = np.abs(window) ** 2
    profiles = [light] if light.ndim == 1 else [light.sum(axis=0), light.sum(axis=1)]
    shares = (np.cumsum(profile) / profile.sum() for profile in profiles)
    return max(int(np.count_nonzero((share > 0.05) & (share < 0.95))) + 1 for share in shares)


def _measurements(experiment: Experiment) -> float:
    try:
        return sizes_of(experiment).measurements
    except InputError:
        return math.inf


def checked_fix(experiment: Experiment, label: str, changes: dict[str, Any]) -> Fix | None:
    """None if the changed design is impossible."""
    try:
        sizes_of(experiment.replace(changes))
    except InputError:
        return None
    return Fix(label, changes)


def _lift(experiment: Experiment, dataset: Dataset, spectrum: Spectrum | None) -> Iterator[Remark]:
    instrument = dataset.instrument
    if spectrum is None or instrument.layout.grid is None or max(instrument.layout.grid.stride) > 1:
        return
    slack = (
        1 if instrument.propagator.lift == "window" else 10
    )  # the paper's window has κ ≈ δ²/2 on each axis
    if spectrum.blind_spots:
        lost = f"{spectrum.blind_spots:,} components are" if spectrum.blind_spots > 1 else "1 component is"
        yield Remark(
            f"{_why_singular(experiment, dataset)}, so {lost} not measured.",
            _better_window(experiment, math.inf),
        )
    elif spectrum.condition > math.prod(max(50, 2 * n**2) for n in instrument.layout.window) * slack:
        text = f"The lift is nearly singular (κ = {spectrum.condition:.3g}), so BlockPR will amplify noise."
        yield Remark(text, _better_window(experiment, spectrum.condition / 10))


def _why_singular(experiment: Experiment, dataset: Dataset) -> str:
    window, shape = dataset.instrument.window, dataset.instrument.shape
    if not isinstance(experiment.window, Window):
        return "These masks do not tell all lags apart"
    if any(
        not edge.any()
        for axis in range(window.ndim)
        for edge in (window.take(0, axis), window.take(-1, axis))
    ):
        return "This window is dark along an edge"
    if window.ndim == 2 and not window[:: max(1, len(window) - 1), :: max(1, window.shape[1] - 1)].all():
        return "This window is dark in its corners"
    size = np.abs(window)
    if np.allclose(size, size.flat[0]) and any(
        math.gcd(d, n) > 1 for d, n in zip(shape, window.shape, strict=True)
    ):
        return "This window has even magnitude and δ shares a factor with d"
    if np.allclose(size, np.flip(size)) and any(d % 2 == 0 for d in shape):
        return "This window is symmetric and d is even"
    return "The spectra of this window's lags have zeros"


def _better_window(experiment: Experiment, below: float) -> Fix | None:
    """The first change, from the gentlest, that really brings κ under `below`."""
    illumination, sizes = experiment.window, sizes_of(experiment)
    candidates = []
    if isinstance(illumination, GaussianWindow):
        candidates.append(off_centre(illumination))
    if isinstance(illumination, RandomMasks):
        candidates.append(Fix("Use γ = 1.5", {"window.gamma": 1.5}))
    paper = {"window": {"kind": Exponential.kind, "size": min(sizes.window)}}
    for fix in [*candidates, Fix("Use the paper's window", paper)]:
        if checked_fix(experiment, fix.label, fix.changes):
            other = experiment.replace(fix.changes)
            spectrum = lifted_spectrum(build_instrument(sizes_of(other)))
            if spectrum and spectrum.condition < below:
                return fix
    return None


def _specimen(experiment: Experiment, dataset: Dataset, m: int | None) -> Iterator[Remark]:
    if dataset.truth is None or not experiment.window.scanned:
        return
    x, layout = dataset.truth.encoded, dataset.instrument.layout
    lags = half_lags(layout.window)
    gaps, parts = Band.of((np.abs(x) ** 2)[..., None], lags, np.ones(len(lags)), layout.periodic).cuts()
    flatten = None if dataset.encoding else Fix("Flatten it", {"encoding.kind": "flatten"})
    most = guaranteed_flatness(layout.window[0])
    if parts > 1:
        yield Remark(
            f"Gaps of δ−1 or more zeros cut the specimen into {parts} parts with unrelated phases.", flatten
        )
    elif gaps:
        yield Remark("A gap of δ−1 or more zeros breaks BlockPR's chain of phases.", flatten)
    elif x.ndim == 1 and (m is None or m > layout.window[0]):
        text = (
            "The specimen has long faint stretches, where phases are lost first. "
            f"The guarantee needs m ≤ {most}."
        )
        yield Remark(text, flatten)


def _amount(experiment: Experiment, coverage: float, ratio: float) -> Iterator[Remark]:
    margin = getattr(experiment.specimen, "width_um", None)  # which is there for the window, and stays dark
    if coverage < (1 if experiment.specimen.periodic else 0 if margin else 0.5):
        yield Remark(
            f"{1 - coverage:.1%} of the specimen gets no light, and is not scored.", denser_scan(experiment)
        )
    if ratio < 4:
        more = {"window.ratio": 7.0} if not experiment.window.scanned else None
        text = f"There are {ratio:.1f} measurements for each sample. About 4 are needed for a unique answer."
        yield Remark(text, checked_fix(experiment, "Use 7", more) if more else denser_scan(experiment))
    if experiment.faults.probe_error and not any("probe" in type(s).model_fields for s in experiment.solvers):
        add = Fix("Add BlockPR+", {"solvers": [*experiment.solvers, "blockpr-plus"]})
        yield Remark("The probe is only a guess, and none of these solvers can refine it.", add)


def _sampling(experiment: Experiment, dataset: Dataset) -> Iterator[Remark]:
    instrument = dataset.instrument
    propagator = instrument.propagator
    if propagator.spread is not None:
        if text := wrapped_hologram(instrument):
            wider = {"window.size": math.ceil(max(map(abs, propagator.spread)))}
            yield Remark(
                text, None if experiment.measured else checked_fix(experiment, "Widen the window", wider)
            )
    elif propagator.far_field and min(instrument.detector) < 1.5 * (width := beam_width(instrument.window)):
        pixels = min(instrument.detector)
        text = f"Sampling: the beam is {width} samples wide, so {pixels} pixels do not resolve its speckle."
        finer = checked_fix(experiment, "Use 2δ−1 pixels", {"detector.size": None})
        yield Remark(text, None if experiment.measured else finer)
