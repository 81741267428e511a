"""The sign of the phase.

In the far field, the scan turned by 180° fits exactly as well, with the twin of the probe and the conjugate
of the specimen. No misfit tells the two apart. A stored probe can, since the fitted one resembles it or its
twin. For electrons the atoms can, whose phase is positive.
"""

import numpy as np

from ..arrays import Array
from ..design.measured import OTHER_SIGN, Finding, Pose
from .beam import beam_centre
from .probe_guess import twin_of
from .trials import BriefFit

_SKEW = 0.3  # of the phase, beyond which atoms show its sign; amorphous specimens stay within 0.2
_NEARER = 0.6  # a fitted probe's distance from one twin, as a share of that from the other


def sign_by_probe(fitted: Array, stored: Array) -> int:
    """1 if the fitted probe is clearly more like the stored one, −1 if like its twin, and else 0."""
    own, twin = (_distance(fitted, each) for each in (stored, twin_of(stored)))
    return int(own < _NEARER * twin) - int(twin < _NEARER * own)


def sign_by_atoms(trial: BriefFit) -> int:
    """Atoms are narrow peaks, so the right image's phase is skewed upwards. 0 if it is hardly skewed."""
    phase = trial.lit_phase()
    skew = np.mean((phase - phase.mean()) ** 3) / max(phase.std() ** 3, 1e-30)
    return int(skew > _SKEW) - int(skew < -_SKEW)


def decided_by_atoms(pose: Pose) -> Finding:
    found = f"Orientations {pose.orientation} and {pose.twin().orientation} fit alike."
    done = f"Orientation {pose.orientation} is used, since it gives the atoms a positive phase."
    return Finding(found, done, _other_sign(pose), OTHER_SIGN)


def undecided(pose: Pose, warning: bool) -> Finding:
    found = (
        f"The sign of the phase is undecided: orientations {pose.orientation} and "
        f"{pose.twin().orientation} fit alike."
    )
    return Finding(found, f"Orientation {pose.orientation} is used.", _other_sign(pose), OTHER_SIGN, warning)


def _other_sign(pose: Pose) -> tuple[tuple[str, str], ...]:
    turned = (("rotation", f"{pose.rotation:g}"),) if pose.rotation else ()
    return (("orientation", str(pose.twin().orientation)), *turned)


def _distance(probe: Array, other: Array) -> float:
    """From 0 to 1, at the best shift and with their tilts made equal, since a blind fit fixes neither."""
    tilt = np.subtract(*(beam_centre(np.abs(np.fft.fft2(each)) ** 2)[0] for each in (probe, other)))
    ramp = np.exp(2j * np.pi * np.tensordot(tilt / probe.shape, np.indices(probe.shape), 1))
    spectrum = np.fft.fftshift(np.fft.fft2(probe) * np.fft.fft2(other * ramp).conj())
    overlap = np.abs(np.fft.ifft2(spectrum, [4 * n for n in probe.shape])).max() * 4**2  # to a quarter sample
    return 1 - float(overlap / max(np.linalg.norm(probe) * np.linalg.norm(other), 1e-300)) ** 2
