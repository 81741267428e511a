"""The plan of a bench: its grid, the error and the resolution that it will give, and what to change."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, NamedTuple

from ..design.noise import Counted
from ..design.probes import Optic
from ..experiments.cautions import beam_diameter, overlap_of, poor_sampling, untrue_light
from ..experiments.experiment import Experiment
from ..experiments.scores import decibels
from ..experiments.sizes import Sizes, sizes_of
from ..numerics.threads import computing
from ..text_table import as_html, as_text
from ..units import format_length
from .dose import count_text
from .outlook import Outlook
from .patch import BUDGET
from .trial_patch import TrialPatch, trial_patch

Limit = Literal["aperture", "dose", "specimen"]

_MORE_DOSE, _WORTH_IT = 10, 1.15  # dose is the limit if that many times more gives that much finer detail
_DEPTH = 5.2  # the depth of field, in (half period)²/wavelength (Tsai and others, 2016)
_FAILED_DB = -3.0
_FAILS = (
    "The error is as large as the specimen, so the resolution means little. "
    "Give it more dose or overlap, or fit its faults."
)
_DARK = 0.5  # a specimen that passes less of the light needs a word on where the dose is counted


@dataclass(frozen=True, repr=False)
class Plan:
    """What a design will give. Lengths are in metres, and None without a geometry.

    Attributes
    ----------
    sample_m : float or None
        The size of a sample of the specimen.
    window, binning : int
        The samples along a side of the window, and the sensor pixels along a side that are summed.
    probe_diameter_m : float or None
        Of the circle that holds 90 % of the light at the specimen. `probe_diameter` is that in samples.
    overlap : float
        1 − the step / that diameter, or 0 if the spots do not meet.
    frames : int
    error_db : float
        What `blockpr-plus` with `denoise` gets, over the samples that `run` scores.
    resolution_m : float or None
        The finest half period at which the specimen stands above the noise; infinite if none does.
        `resolution` is that in samples.
    limited_by : "aperture", "dose" or "specimen"
        The detector's edge; the noise; or the specimen, which has no finer detail.
    floor_db : float
        What no unbiased estimate beats at this dose, whatever the probe. Smoothing can.
    imaged : float
        The area that is scored, in m² or in samples; of a line, its length.
    photons, incident : float or None
        In a frame: on the detector, and on the specimen.
    focal_length_m : float or None
        Of a lens or a zone plate that has a diameter.
    depth_of_field_m : float or None
        A thicker specimen needs slices, to reach the resolution that the noise allows.
    warnings : tuple of str
        Each says what to change.

    Examples
    --------
    >>> found = plan("electron-bench")
    >>> found.window, found.binning, round(found.overlap, 1)
    (64, 2, 0.8)
    """

    sample_m: float | None
    window: int
    binning: int
    probe_diameter_m: float | None
    overlap: float
    frames: int
    error_db: float
    resolution_m: float | None
    limited_by: Limit
    warnings: tuple[str, ...]
    probe_diameter: float
    resolution: float
    floor_db: float
    imaged: float
    photons: float | None = None
    incident: float | None = None
    focal_length_m: float | None = None
    depth_of_field_m: float | None = None

    def __repr__(self) -> str:
        return as_text(*self._table())

    def _repr_html_(self) -> str:
        return as_html(*self._table())

    @property
    def above_floor_db(self) -> float:
        return max(self.error_db - self.floor_db, 0.0) if math.isfinite(self.floor_db) else math.nan

    def as_json(self) -> dict[str, Any]:
        """With None for what is infinite, which JSON cannot hold."""
        figures = asdict(replace(self, error_db=max(self.error_db, -400.0)))
        return {key: None if value in (math.inf, -math.inf) else value for key, value in figures.items()}

    def length(self, samples: float) -> str:
        if math.isinf(samples):
            return "none"
        if self.sample_m:
            return format_length(samples * self.sample_m, 3)
        return "1 sample" if round(samples, 1) == 1 else f"{samples:.1f} samples"

    def rows(self) -> list[tuple[str, str]]:
        """Each figure's name, and its value in words."""
        depth_m = self.depth_of_field_m
        rows = [
            ("Error", decibels(self.error_db)),
            ("Resolution (half period)", self.length(self.resolution)),
            ("Limited by", f"the {self.limited_by}"),
            ("Sample", self.sample_m and self.length(1)),
            ("Window", f"{self.window} samples" + (f", {self.length(self.window)}" if self.sample_m else "")),
            ("Binning", self.binning > 1 and f"{self.binning} pixels along a side"),
            ("Beam diameter", self.length(self.probe_diameter)),
            ("Focal length", self.focal_length_m and format_length(self.focal_length_m, 3)),
            ("Depth of field", depth_m and depth_m < math.inf and format_length(depth_m, 2)),
            ("Overlap", f"{100 * self.overlap:.0f} %"),
            ("Frames", f"{self.frames:,}"),
            ("Photons a frame, on the specimen", self.incident and count_text(self.incident)),
            ("Photons a frame, on the detector", self.photons and count_text(self.photons)),
        ]
        return [(name, value) for name, value in rows if value]

    def _table(self) -> tuple[str, tuple[str, str], list[tuple[str, str]], list[str]]:
        first, *rest = self.rows()
        return "Plan, for BlockPR+ with Denoise", first, rest, [f"Warning: {each}" for each in self.warnings]


class PlanFigure(NamedTuple):
    """One figure of a plan, as a sweep's result and as an optimiser's goal."""

    title: str
    unit: str  # "m" for a length, which is in samples without a geometry
    of: Callable[[Plan], float]
    more_is_better: bool = False

    def cost_db(self, plan: Plan) -> float:
        value = self.of(plan)
        if self.unit == "dB":
            return value
        return (-20 if self.more_is_better else 20) * math.log10(max(value, 1e-30))


FIGURES = {
    "error": PlanFigure("error", "dB", lambda plan: plan.error_db),
    "resolution": PlanFigure("resolution", "m", lambda plan: plan.resolution_m or plan.resolution),
    "sample": PlanFigure("sample size", "m", lambda plan: plan.sample_m or 1.0),
    "diameter": PlanFigure("beam diameter", "m", lambda plan: plan.probe_diameter_m or plan.probe_diameter),
    "overlap": PlanFigure("overlap", "%", lambda plan: 100 * plan.overlap, more_is_better=True),
    "frames": PlanFigure("frames", "", lambda plan: plan.frames),
    "window": PlanFigure("window", "samples", lambda plan: plan.window),
    "binning": PlanFigure("binning", "", lambda plan: plan.binning, more_is_better=True),
}


def plan_of(experiment: Experiment, budget: int = BUDGET) -> Plan:
    """From a trial on about `budget` intensities."""
    trial, sizes = trial_patch(experiment, budget), sizes_of(experiment)
    with computing():
        whole, light, sample_m = trial.whole, trial.light, sizes.sampling.sample_m
        resolution, limit = _resolution(trial.outlook)
        sharpest, wavelength_m = _resolution(trial.noise_outlook)[0], sizes.sampling.wavelength_m
        width, window = beam_diameter(experiment, whole), sizes.grid.design.window
        warnings = [
            *untrue_light(experiment, sizes, whole),
            *poor_sampling(experiment, sizes, whole),
            *light.camera_cautions(trial.dataset),
            *_dark_specimen(experiment, trial),
            *[_FAILS] * (trial.error_db > _FAILED_DB),
            *_too_thick(sizes, sharpest),
        ]
        photons, incident = trial.photons
    return Plan(
        sample_m,
        max(sizes.pixels if experiment.detector.camera else sizes.window),
        sizes.grid.binning,
        sample_m and width * sample_m,
        overlap_of(experiment, sizes, whole),
        len(whole.layout),
        trial.error_db,
        sample_m and resolution * sample_m,
        limit,
        tuple(warnings),
        width,
        resolution,
        trial.floor_db,
        int(trial.scored.sum()) * (sample_m or 1.0) ** trial.scored.ndim,
        photons,
        incident,
        window.focal_length_m(sizes.sampling) if isinstance(window, Optic) else None,
        _DEPTH * (sharpest * sample_m) ** 2 / wavelength_m if sample_m and wavelength_m else None,
    )


def _resolution(outlook: Outlook) -> tuple[float, Limit]:
    if outlook.error_db == -math.inf:  # there is no noise
        return 1.0, "aperture"
    now, better = outlook.resolution, outlook.resolution_with(10 * math.log10(_MORE_DOSE))
    finest = 0.5 / outlook.rings.frequency[-1:].sum()
    if now <= finest:
        return 1.0, "aperture"
    return now, "dose" if math.isinf(now) or better <= finest or now > _WORTH_IT * better else "specimen"


def _too_thick(sizes: Sizes, resolution: float) -> Iterator[str]:
    spread, (sample_m, wavelength_m, *_) = sizes.grid.design.faults.sizes.get("thickness", 0), sizes.sampling
    if spread > (depth := _DEPTH * resolution**2):
        both = (f"{each:.3g} samples²" for each in (spread, depth))
        if sample_m and wavelength_m:
            both = (format_length(each * sample_m**2 / wavelength_m, 3) for each in (spread, depth))
        yield (
            "The specimen is {} thick, and the depth of field at this resolution is {}. ".format(*both)
            + f"Reconstruct it in {math.ceil(spread / depth)} slices or more, or make it thinner."
        )


def _dark_specimen(experiment: Experiment, trial: TrialPatch) -> Iterator[str]:
    noise = experiment.noise
    if isinstance(noise, Counted) and noise.source in ("photons", "total") and trial.passed < _DARK:
        yield (
            f"The specimen passes {100 * trial.passed:.2g} % of the light, but the photons are those on the "
            f"detector, so {1 / trial.passed:.2g} times as many fall on it. To hold that dose, give the "
            "photons on the specimen."
        )
