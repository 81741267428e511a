"""Holding the dose while a design changes, and finding the dose that a result needs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..design.lengths import two_digits
from ..design.noise import Counted, GaussianNoise
from ..errors import InputError
from ..experiments.experiment import Experiment
from ..experiments.simulate import build_instrument
from ..experiments.sizes import sizes_of
from .findings import Fix, Remark, checked_fix
from .patch import patch_of
from .trial_patch import TrialPatch, trial_patch

_MOST_DB = 200  # more or less dose than now
_CLOSE_DB, _TRIALS = 0.3, 6  # a search for a dose ends this near to its goal, or after so many trials
_LEAST_SLOPE, _MOST_SLOPE = 0.3, 2.0  # decibels of error for one of dose: when smoothed, and under read noise


def at_same_dose(experiment: Experiment, changes: dict[str, Any]) -> dict[str, Any]:
    """`changes`, with that of the noise which keeps the dose of the whole scan.

    Counted noise keeps the photons. Gaussian noise keeps its ratio to the light that falls on the specimen,
    since an SNR alone would reward a window for spreading its pattern.
    """
    noise, pair = experiment.noise, (experiment, experiment.replace(changes))
    if isinstance(noise, Counted) and noise.source != "total":
        before, after = (len(build_instrument(sizes_of(each)).layout) for each in pair)
        key = _dose_field(noise)
        held = {f"noise.{key}": float(f"{getattr(noise, key) * before / after:.4g}")}
        return changes if before == after else changes | held
    if isinstance(noise, GaussianNoise):
        before, after = (
            patch.light.level.sigma * math.sqrt(patch.light.exposures) / patch.whole.diagonal.sum()
            for patch in map(patch_of, pair)
        )
        if more := round(20 * math.log10(after / before), 2):
            return changes | {"noise.snr": round(noise.snr + more, 6)}
    return changes


def more_dose(experiment: Experiment, decibels: float) -> Fix | None:
    """That much more SNR, or that many more photons, rounded up."""
    noise = experiment.noise
    if isinstance(noise, GaussianNoise):
        snr = math.ceil(10 * (noise.snr + decibels) - 1e-6) / 10
        return checked_fix(experiment, f"Use an SNR of {snr:g} dB".replace("-", "−"), {"noise.snr": snr})
    if not isinstance(noise, Counted):
        return None
    key = _dose_field(noise)
    amount = two_digits(getattr(noise, key) * 10 ** (decibels / 10), up=True)
    where = {"total": "in all", "photons": "a frame", "incident": "on the specimen"}.get(key)
    label = f"Use {count_text(amount)} photons {where}" if where else f"Expose for {amount:g} s"
    return checked_fix(experiment, label, {f"noise.{key}": amount})


def _dose_field(noise: Counted) -> str:
    return "exposure_s" if noise.source in ("flux", "power_mw") else noise.source


def dose_for_error(experiment: Experiment, error_db: float) -> Remark:
    return _dose_for(experiment, trial_patch(experiment), lambda trial: trial.error_db - error_db)


def dose_for_resolution(experiment: Experiment, samples: float) -> Remark:
    """For a half period of that many samples."""
    trial = trial_patch(experiment)
    if math.isinf(trial.outlook.error_db):
        return Remark("No dose is enough: these data leave a part of the specimen open.")
    frequency = trial.outlook.rings.frequency
    if not len(frequency) or not 0.5 / frequency[-1] <= samples <= 0.5 / frequency[0]:
        coarsest = f" and {0.5 / frequency[0]:.3g} samples" if len(frequency) else ""
        raise InputError(f"Choose a resolution between 1 sample{coarsest}.")
    if np.interp(0.5 / samples, frequency, trial.outlook.rings.specimen) < 1e-20:
        return Remark("The specimen has no detail that fine, so no dose shows any.")
    return _dose_for(
        experiment,
        trial,
        lambda each: -float(np.interp(0.5 / samples, frequency, each.outlook.rings.margin_db)),
    )


def _dose_for(experiment: Experiment, trial: TrialPatch, shortfall: Callable[[TrialPatch], float]) -> Remark:
    """The secant method, by trials."""
    more, short, slope = 0.0, shortfall(trial), 1.0
    for _ in range(_TRIALS):
        step = short / slope
        if not abs(more + step) <= _MOST_DB or (fix := more_dose(experiment, more + step)) is None:
            return Remark("That dose lies outside what can be simulated.")
        if abs(short) < _CLOSE_DB:
            break
        left = shortfall(trial_patch(experiment.replace(fix.changes)))
        more, short, slope = more + step, left, min(max((short - left) / step, _LEAST_SLOPE), _MOST_SLOPE)
    if short > 10 * _CLOSE_DB:
        return Remark("No dose is enough: something else limits this design. Mend its warnings and faults.")
    fix = more_dose(experiment, more := more + short / slope)
    if photons := trial.photons[0]:
        total = photons * len(trial.whole.layout) * 10 ** (more / 10)
        ratio = (
            f"{count_text(10 ** (more / 10))} times" if more > 0 else f"1/{count_text(10 ** (-more / 10))} of"
        )
        each = total / trial.scored.sum()
        return Remark(
            f"{ratio} this dose: {count_text(total)} photons in all, or {count_text(each)} a sample.", fix
        )
    return Remark(f"{abs(more):.1f} dB {'more' if more > 0 else 'less'} SNR than now.", fix)


def count_text(count: float) -> str:
    """To two digits, as in 250 or 3.2×10⁶."""
    rounded = float(f"{count:.2g}")
    if 1e-2 <= rounded < 1e4:
        return f"{rounded:,g}"
    digits, exponent = f"{rounded:.1e}".split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if digits == "1.0" else f"{digits.removesuffix('.0')}×{power}"
