"""What limits a design, each with a change that lifts the limit and the gain predicted for it.

Every gain but that of the dose itself is at the same dose.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.conditioning import overlap
from ..analysis.error import to_db
from ..arrays import Frozen, energy, random_stream
from ..design.illumination import Window
from ..design.noise import Counted, Level, PoissonNoise
from ..design.probes import Defocused, Focused, Optic
from ..design.scans import Jitter, Stride
from ..design.windows import GaussianWindow
from ..errors import InputError
from ..experiments.experiment import Experiment
from ..experiments.relevance import overridden_keys
from ..experiments.simulate import simulate
from ..experiments.sizes import sizes_of
from .dose import at_same_dose, more_dose, outlook_with_more_dose
from .findings import Finding, Fix, denser_scan, off_centre
from .outlook import Outlook, outlook_of, predictable

WORTHWHILE_DB = 1.0
_NEAR_FLOOR_DB = 3.0
_CHEAP = 2**24  # measurements that a changed design may have, if the design itself has fewer


def advice(experiment: Experiment, outlook: Outlook, known: Iterable[Finding] = ()) -> Iterator[Finding]:
    """Each costs a prediction or two. `known` findings come again with their gain, if their fix has one."""
    if outlook.bound_says_little:
        yield Finding(
            "The bound says little here, since it comes from a few components that are barely measured. "
            "Solvers that stop early or smooth do far better, and an ideal filter would reach about "
            f"{_decibels(outlook.smoothed_db)}. The gains below are on that figure."
        )
    for limit in (_dose, _detector_noise, _aperture, _symmetry, _overlap, _raster):
        if (found := limit(experiment, outlook)) and found.gain_db >= WORTHWHILE_DB:
            yield found
    for finding in known:
        if finding.fix and all(key.startswith(("window", "scan", "detector")) for key in finding.fix.changes):
            found = _tried(finding.text, experiment, outlook, finding.fix, hold_dose=False)
            yield from filter(None, [found])


def _tried(
    text: str, experiment: Experiment, outlook: Outlook, *fixes: Fix | None, hold_dose: bool = True
) -> Finding | None:
    """With the first of the fixes that is worthwhile, unless a later one gains 3 dB more."""
    found = None
    for fix in filter(None, fixes):
        try:
            if sizes_of(experiment.replace(fix.changes)).measurements > max(
                outlook.dataset.intensities.size, _CHEAP
            ):
                continue
            if hold_dose:
                changes, dataset = at_same_dose(experiment, outlook.dataset, fix.changes)
            else:
                changes, dataset = fix.changes, simulate(experiment.replace(fix.changes))
            gain = outlook.gain_to(outlook_of(dataset))
        except InputError:
            continue
        if gain >= (found.gain_db + 3 if found else WORTHWHILE_DB):
            found = Finding(text, Fix(fix.label, changes), gain)
    return found


def _dose(experiment: Experiment, outlook: Outlook) -> Finding | None:
    if outlook.above_floor_db <= _NEAR_FLOOR_DB:
        text = f"Dose is the limit: no window gains more than {outlook.above_floor_db:.1f} dB."
    elif 1.2 < outlook.resolution < math.inf:
        text = (
            f"Dose limits the resolution: detail finer than {outlook.resolution:.1f} samples drowns in noise."
        )
    elif outlook.smoothed_db > -10 and math.isfinite(outlook.error_db):
        text = "Dose is a limit: most of the specimen drowns in noise."
    else:
        return None
    gain = outlook.gain_to(outlook_with_more_dose(experiment, outlook, 10))
    return Finding(text, more_dose(experiment, 10), gain)


def _detector_noise(experiment: Experiment, outlook: Outlook) -> Finding | None:
    noise, truth = experiment.noise, predictable(outlook.dataset)
    if not isinstance(noise, Counted) or not truth.noise.sigma:
        return None
    photon = noise.photon(truth.clean)
    drowned = float(np.mean(truth.clean < truth.noise.sigma**2 / photon))
    counting = PoissonNoise(photons=noise.photons, total=noise.total, seed=noise.seed)
    return Finding(
        f"Detector noise is a limit: it exceeds the photon noise on {_percent(drowned)} of the pixels.",
        Fix("Use a counting detector", {"noise": counting}),
        outlook.gain_to(outlook_of(outlook.dataset, Level(0, photon))),
    )


def _aperture(experiment: Experiment, outlook: Outlook) -> Finding | None:
    window, instrument = experiment.window, predictable(outlook.dataset).instrument
    if not isinstance(window, Window) or outlook.above_floor_db < 2 * WORTHWHILE_DB:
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
        turns = random_stream(0, "diffuser").random(instrument.window.shape)
        mask = {"mask": Frozen(turns, "diffuser"), "mask_plane": "specimen", "mask_holds": "phase"}
        diffuser = Fix("Put a diffuser in the beam", {f"window.{key}": value for key, value in mask.items()})
    text = (
        f"The aperture is a limit: the probe's light lies in {_percent(share)} of the spatial frequencies, "
        "and the rest are measured in the dark."
    )
    return _tried(text, experiment, outlook, wider, diffuser)


def _symmetry(experiment: Experiment, outlook: Outlook) -> Finding | None:
    window, values = experiment.window, predictable(outlook.dataset).instrument.window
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
    if window.mask is None:
        squares = sum(
            (axis / n - 0.5) ** 2 for axis, n in zip(np.indices(values.shape), values.shape, strict=True)
        )
        turns = Frozen(np.asarray(squares) * min(values.shape) / 4 % 1, "curvature")
        mask = {"window.mask": turns, "window.mask_plane": "specimen", "window.mask_holds": "phase"}
        fixes.append(Fix("Curve its wavefront", mask))
    text = "The window is symmetric, so its bright field hardly tells magnitude from phase."
    return _tried(text, experiment, outlook, *fixes)


def _overlap(experiment: Experiment, outlook: Outlook) -> Finding | None:
    if outlook.above_floor_db < 2 * WORTHWHILE_DB:
        return None
    share = _percent(overlap(outlook.dataset.instrument))
    text = f"Overlap is a limit: neighbouring windows share {share}, and their bright parts less."
    return _tried(text, experiment, outlook, denser_scan(experiment))


def _raster(experiment: Experiment, outlook: Outlook) -> Finding | None:
    """A pattern with the period of the grid passes freely between probe and specimen.

    No data correct that part of the guess, so it stays as an error, on top of what the noise causes.
    """
    scan, dataset = experiment.scan, outlook.dataset
    grid = dataset.instrument.layout.grid
    if not dataset.probe_is_guess or grid is None or not isinstance(scan, Stride) or scan.stride == 1:
        return None
    true, guess = predictable(dataset).instrument.window, dataset.instrument.window
    place = np.ravel_multi_index(tuple(np.indices(true.shape)), grid.stride, mode="wrap").ravel()
    product = (guess * true.conj()).ravel()
    light = np.bincount(place, np.abs(true.ravel()) ** 2)
    pattern = (np.bincount(place, np.real(product)) + 1j * np.bincount(place, np.imag(product)))[light > 0]
    pattern /= light[light > 0]
    stuck = float(np.var(pattern) / abs(pattern.mean()) ** 2)
    jitter = Jitter(stride=scan.stride, jitter=max(1.0, round(scan.stride / 3)))
    try:
        after = outlook_of(at_same_dose(experiment, dataset, {"scan": jitter})[1]).error_db
    except InputError:
        return None
    return Finding(
        "A raster with an unknown probe: a pattern with the period of the grid can pass between probe and "
        f"specimen, and this guess leaves about {_decibels(to_db(stuck))} of it.",
        Fix("Jitter the grid", {"scan": jitter}),
        to_db(stuck + 10 ** (outlook.error_db / 10)) - after,
    )


def merged(first: list[Finding], then: list[Finding]) -> list[Finding]:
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
