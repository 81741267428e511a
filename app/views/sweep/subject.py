"""The experiment as a sweep takes it."""

from collections.abc import Sequence

from ....core.design.noise import Counted
from ....core.experiments.experiment import Experiment
from ....core.experiments.simulate import build_instrument
from ....core.experiments.sizes import sizes_of


def can_hold_dose(experiment: Experiment, keys: Sequence[str]) -> bool:
    """Whether these axes change the number of frames, and with it a dose that is given for each frame."""
    noise = experiment.noise
    by_frame = isinstance(noise, Counted) and noise.source == "photons" and not experiment.measured
    return by_frame and any(key.startswith("scan.") for key in keys) and "noise.photons" not in keys


def for_sweep(experiment: Experiment, keys: Sequence[str], hold_dose: bool) -> Experiment:
    """Without pins that no axis uses, so that pinning a window does not make it another sweep."""
    if hold_dose and can_hold_dose(experiment, keys) and isinstance(experiment.noise, Counted):
        frames = len(build_instrument(sizes_of(experiment)).layout)
        experiment = experiment.replace({"noise.total": experiment.noise.dose(frames)})
    return experiment if "pin" in keys else experiment.replace({"pins": ()})
