"""What limits a design, each with a change that lifts the limit and the gain predicted for it.

Every gain but that of the dose itself is at the same dose.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..analysis.error import to_db
from ..arrays import Frozen, energy
from ..design.illumination import Window
from ..design.noise import Counted, PoissonNoise
from ..design.probes import Defocused, Focused, Optic
from ..design.scans import Jitter, Stride
from ..design.windows import GaussianWindow
from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.relevance import overridden_keys
from ..units import format_length
from .dose import at_same_dose, more_dose
from .findings import Fix, Remark, denser_scan, off_centre
from .mask_search import MaskSearch, random_mask, stated_limits
from .outlook import predictable
from .planning import Plan
from .trial_patch import trial_patch

WORTHWHILE_DB = 1.0
_NEAR_FLOOR_DB = 3.0


class Subject(NamedTuple):
    experiment: Experiment
    dataset: Dataset
    plan: Plan
    limits: MaskSearch  # of a mask that the user can make


def advice(
    experiment: Experiment,
    dataset: Dataset,
    plan: Plan,
    known: Iterable[Remark] = (),
    limits: MaskSearch | None = None,
) -> Iterator[Remark]:
    """Each costs a plan or two. `known` findings come again with their gain, if their fix has one."""
    subject = Subject(experiment, dataset, plan, limits or stated_limits(experiment))
    for limit in (_dose, _detector_noise, _aperture, _symmetry, _overlap, _raster):
        if (found := limit(subject)) and found.gain_db >= WORTHWHILE_DB:
            yield found
    for finding in known:
        if finding.fix and all(key.startswith(("window", "scan", "detector")) for key in finding.fix.changes):
            yield from filter(None, [_tried(finding.text, subject, finding.fix, hold_dose=False)])


def _tried(text: str, subject: Subject, *fixes: Fix | None, hold_dose: bool = True) -> Remark | None:
    """With the first of the fixes that is worthwhile, unless a later one gains 3 dB more."""
    found, experiment = None, subject.experiment
    for fix in filter(None, fixes):
        try:
            changes = at_same_dose(experiment, fix.changes) if hold_dose else fix.changes
            gain = subject.plan.error_db - trial_patch(experiment.replace(changes)).error_db
        except InputError:
            continue
        if gain >= (found.gain_db + 3 if found else WORTHWHILE_DB):
            found = Remark(text, Fix(fix.label, changes), gain)
    return found


def _dose(subject: Subject) -> Remark | None:
    plan = subject.plan
    if plan.above_floor_db <= _NEAR_FLOOR_DB:
        text = "Dose is the limit: the error is near the floor, so another window gains little."
    elif plan.limited_by == "dose" and 1.2 < plan.resolution < math.inf:
        text = (
            f"Dose limits the resolution: detail finer than {plan.length(plan.resolution)} drowns in noise."
        )
    elif plan.error_db > -15:
        text = "Dose is a limit: much of the specimen drowns in noise."
    else:
        return None
    return _tried(text, subject, more_dose(subject.experiment, 10), hold_dose=False)


def _detector_noise(subject: Subject) -> Remark | None:
    noise, truth = subject.experiment.noise, predictable(subject.dataset)
    if not isinstance(noise, Counted) or not truth.noise.sigma or not subject.plan.photons:
        return None
    photon = float(truth.clean.sum(dtype=float)) / len(truth.clean) / subject.plan.photons
    drowned = float(np.mean(truth.clean < truth.noise.sigma**2 / photon))
    counting = {"noise": PoissonNoise.create(dict(noise) | {"read_noise": 0.0})}
    return _tried(
        f"Detector noise is a limit: it exceeds the photon noise on {_percent(drowned)} of the pixels.",
        subject,
        Fix(
            "Use a counting detector",
            counting | ({"detector.bits": None} if subject.experiment.detector.bits else {}),
        ),
    )


def _aperture(subject: Subject) -> Remark | None:
    experiment, instrument = subject.experiment, predictable(subject.dataset).instrument
    window, limits = experiment.window, subject.limits
    if not isinstance(window, Window) or subject.plan.above_floor_db < 2 * WORTHWHILE_DB:
        return None
    light = np.sort(np.abs(np.fft.fftn(instrument.window)).ravel() ** 2)[::-1]
    share = (np.searchsorted(np.cumsum(light), 0.9 * light.sum()) + 1) / light.size
    if share > 0.3:
        return None
    wider = diffuser = None
    if isinstance(window, Focused) and "window.aperture" not in overridden_keys(experiment):
        aperture = min(round(2 * window.aperture, 4), 0.5)
        wider = Fix(f"Open the aperture to {aperture:g}", {"window.aperture": aperture})
    if window.mask is None:
        cells = f"Add a diffuser, {format_length(limits.pitch_um * 1e-6)} cells" if limits.pitch_um else ""
        with suppress(InputError):
            diffuser = Fix(cells or "Put a diffuser in the beam", random_mask(experiment, limits))
    text = (
        f"The aperture is a limit: the probe's light lies in {_percent(share)} of the spatial frequencies, "
        "and the rest are measured in the dark."
    )
    return _tried(text, subject, wider, diffuser)


def _symmetry(subject: Subject) -> Remark | None:
    window, values = subject.experiment.window, predictable(subject.dataset).instrument.window
    # A window that equals its conjugate mirror image reaches its own energy in its convolution with itself.
    spectrum = np.fft.fftn(values, [2 * n for n in values.shape], range(values.ndim))
    if not isinstance(window, Window) or np.abs(np.fft.ifftn(spectrum**2)).max() < 0.999 * energy(values):
        return None
    changes: dict[str, Any] = {}
    if isinstance(window, Optic | Defocused):
        changes = (
            {"window.spot": 0.2}
            if isinstance(window, Defocused)
            else {"window.defocus": 0.2, "window.defocus_um": None}
        )
    fixes = [Fix("Defocus it", changes)] if changes else []
    if isinstance(window, GaussianWindow):
        fixes.append(off_centre(window))
    if window.mask is None and subject.limits.pitch_um is None:  # a mask of any cells can be made
        squares = sum(
            (axis / n - 0.5) ** 2 for axis, n in zip(np.indices(values.shape), values.shape, strict=True)
        )
        turns = Frozen(np.asarray(squares) * min(values.shape) / 4 % 1, "curvature")
        mask = {"window.mask": turns, "window.mask_plane": "specimen", "window.mask_holds": "phase"}
        fixes.append(Fix("Curve its wavefront", mask))
    text = "The window is symmetric, so its bright field hardly tells magnitude from phase."
    return _tried(text, subject, *fixes)


def _overlap(subject: Subject) -> Remark | None:
    if subject.plan.above_floor_db < 2 * WORTHWHILE_DB:
        return None
    text = f"Overlap is a limit: neighbouring spots share {_percent(subject.plan.overlap)} of their width."
    return _tried(text, subject, denser_scan(subject.experiment))


def _raster(subject: Subject) -> Remark | None:
    """A pattern with the period of the grid passes freely between probe and specimen.

    No data correct that part of the guess, so it stays as an error, on top of what the noise causes.
    """
    scan, dataset = subject.experiment.scan, subject.dataset
    grid = dataset.instrument.layout.grid
    if not dataset.probe_is_guess or grid is None or not isinstance(scan, Stride) or max(grid.stride) == 1:
        return None
    true, guess = predictable(dataset).instrument.window, dataset.instrument.window
    place = np.ravel_multi_index(tuple(np.indices(true.shape)), grid.stride, mode="wrap").ravel()
    product = (guess * true.conj()).ravel()
    light = np.bincount(place, np.abs(true.ravel()) ** 2)
    pattern = (np.bincount(place, np.real(product)) + 1j * np.bincount(place, np.imag(product)))[light > 0]
    pattern /= light[light > 0]
    stuck = float(np.var(pattern) / abs(pattern.mean()) ** 2)
    moves = max(1.0, round(max(grid.stride) / 3))
    return _tried(
        "A raster with an unknown probe: a pattern with the period of the grid can pass between probe and "
        f"specimen, and this guess leaves about {_decibels(to_db(stuck))} of it.",
        subject,
        Fix(
            "Jitter the grid", {"scan": Jitter(stride=scan.stride, spacing_um=scan.spacing_um, jitter=moves)}
        ),
    )


def merged(first: list[Remark], then: list[Remark]) -> list[Remark]:
    """Both lists, with the greatest gains first in the second. A fix that is in both stands once."""
    gains = {each.fix.label: each.gain_db for each in then if each.fix}
    known = {each.fix.label for each in first if each.fix}
    rest = [each for each in then if not each.fix or each.fix.label not in known]
    return [
        *(
            replace(each, gain_db=gains.get(each.fix.label, each.gain_db)) if each.fix else each
            for each in first
        ),
        *sorted(rest, key=lambda each: -each.gain_db if each.fix else -math.inf),
    ]


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.01 or not share else "under 1 %"


def _decibels(value: float) -> str:
    return f"{value:.0f} dB".replace("-", "−")
