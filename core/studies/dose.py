"""Holding the dose while a design changes, and finding the dose that a result needs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..design.noise import Counted, GaussianNoise, Level, ReadNoise
from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.simulate import simulate
from .findings import Finding, Fix, checked_fix
from .outlook import Outlook, outlook_of, predictable


def at_same_dose(
    experiment: Experiment, dataset: Dataset, changes: dict[str, Any]
) -> tuple[dict[str, Any], Dataset]:
    """`changes`, with that of the noise which keeps the dose of the whole scan, and the data they give.

    Counted noise keeps the photons detected. Gaussian noise keeps its ratio to the light that falls on the
    specimen, since an SNR alone would reward a window for spreading its pattern.
    """
    noise, other = experiment.noise, simulate(experiment.replace(changes))
    if dataset.truth is None or other.truth is None:
        return changes, other
    held = {}
    if isinstance(noise, Counted) and not noise.total and len(other.intensities) != len(dataset.intensities):
        held = {
            "noise.photons": float(f"{noise.dose(len(dataset.intensities)) / len(other.intensities):.4g}")
        }
    elif isinstance(noise, GaussianNoise):
        before, after = (
            truth.noise.sigma / truth.instrument.diagonal.sum() for truth in (dataset.truth, other.truth)
        )
        if more := round(20 * math.log10(after / before), 2):
            held = {"noise.snr": round(noise.snr + more, 6)}
    return changes | held, simulate(experiment.replace(changes | held)) if held else other


def more_dose(experiment: Experiment, decibels: float) -> Fix | None:
    """That much more SNR, or that many more photons, rounded up."""
    noise = experiment.noise
    if isinstance(noise, GaussianNoise):
        snr = math.ceil(10 * (noise.snr + decibels) - 1e-6) / 10
        return checked_fix(experiment, f"Use an SNR of {snr:g} dB".replace("-", "−"), {"noise.snr": snr})
    if not isinstance(noise, Counted):
        return None
    key, where = ("total", "in all") if noise.total else ("photons", "a frame")
    exact = getattr(noise, key) * 10 ** (decibels / 10)
    digit = 10.0 ** (math.floor(math.log10(exact)) - 1)
    photons = float(f"{math.ceil(exact / digit - 1e-6) * digit:.2g}")
    return checked_fix(experiment, f"Use {count_text(photons)} photons {where}", {f"noise.{key}": photons})


def outlook_with_more_dose(experiment: Experiment, outlook: Outlook, decibels: float) -> Outlook:
    (sigma, photon), factor = predictable(outlook.dataset).noise, 10 ** (decibels / 10)
    gaussian = isinstance(experiment.noise, GaussianNoise)
    return outlook_of(
        outlook.dataset, Level(sigma / (math.sqrt(factor) if gaussian else factor), photon / factor)
    )


def dose_for_error(experiment: Experiment, outlook: Outlook, error_db: float) -> Finding:
    return _dose_for(experiment, outlook, lambda each: each.error_db - error_db)


def dose_for_resolution(experiment: Experiment, outlook: Outlook, samples: float) -> Finding:
    """For a half period of that many samples."""
    frequency = outlook.rings.frequency
    if not len(frequency) or not 0.5 / frequency[-1] <= samples <= 0.5 / frequency[0]:
        coarsest = f" and {0.5 / frequency[0]:.3g} samples" if len(frequency) else ""
        raise InputError(f"Choose a resolution between 1 sample{coarsest}.")
    if np.interp(0.5 / samples, frequency, outlook.rings.specimen) < 1e-20:
        return Finding("The specimen has no detail that fine, so no dose shows any.")
    return _dose_for(
        experiment, outlook, lambda each: -float(np.interp(0.5 / samples, frequency, each.rings.margin_db))
    )


def _dose_for(experiment: Experiment, outlook: Outlook, shortfall: Callable[[Outlook], float]) -> Finding:
    """The secant method. A decibel of dose buys one under photon noise, and two under read noise."""
    if math.isinf(outlook.error_db):
        return Finding("No dose is enough: these data leave a part of the specimen open.")
    more, short, slope = 0.0, shortfall(outlook), 2.0 if isinstance(experiment.noise, ReadNoise) else 1.0
    mixed = all(predictable(outlook.dataset).noise)
    for _ in range(6 if mixed else 0):
        if abs(short) < 0.05 or abs(more + short / slope) > 200:
            break
        step = short / slope
        left = shortfall(outlook_with_more_dose(experiment, outlook, more + step))
        more, short, slope = more + step, left, min(max((short - left) / step, 1), 2)
    more += short / slope
    if abs(more) > 200 or (fix := more_dose(experiment, more)) is None:
        return Finding("That dose lies outside what can be simulated.")
    if isinstance(noise := experiment.noise, Counted):
        total = noise.dose(len(outlook.dataset.intensities)) * 10 ** (more / 10)
        ratio = (
            f"{count_text(10 ** (more / 10))} times" if more > 0 else f"1/{count_text(10 ** (-more / 10))} of"
        )
        each = total / outlook.prediction.scored.sum()
        return Finding(
            f"{ratio} this dose: {count_text(total)} photons in all, or {count_text(each)} a sample.", fix
        )
    return Finding(f"{abs(more):.1f} dB {'more' if more > 0 else 'less'} SNR than now.", fix)


def count_text(count: float) -> str:
    """To two digits, as in 250 or 3.2×10⁶."""
    rounded = float(f"{count:.2g}")
    if 1e-2 <= rounded < 1e4:
        return f"{rounded:,g}"
    digits, exponent = f"{rounded:.1e}".split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if digits == "1.0" else f"{digits.removesuffix('.0')}×{power}"
