"""How often the checks of a measured scan are right, on scans that plain numpy simulates."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from tests.scanning import Simulated, changes, lens, pinhole

from .figures import Figure

_FIRST_SEED = 1000  # the checks were tuned on seeds below this


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        false = sum(_has_false_finding(_FIRST_SEED + n, Path(folder)) for n in range(20))
        yield Figure("Clean scans with a false finding, of 20", false, "", most=0)
        errors = np.array([_step_error(_FIRST_SEED + n, Path(folder)) for n in range(32)])
    work = "Near-field steps 5 to 20 % off that end within 3 %, of 32"
    yield Figure(work, int(np.sum(errors < 0.03)), "", f"worst {100 * errors.max():.1f} %", least=28)


def _has_false_finding(seed: int, folder: Path) -> bool:
    """Four kinds of probe, narrow to wide, on exact and jittered rasters, with 10⁴ to 10⁶ photons a frame."""
    rng = np.random.default_rng(seed)
    radius, side = rng.uniform(0.18, 0.45), int(rng.integers(8, 13))
    probes = lens(32, radius), pinhole(32, radius, 0.04), lens(32, -radius, 0.25, 0.3), lens(32, radius, 0.12)
    path = np.argwhere(np.ones((side, side + 2))) if seed % 3 else None
    step, photons = 32 * radius * rng.uniform(0.3, 0.5), 10 ** rng.uniform(4, 6)
    scan = Simulated(probes[seed % 4], step, side, seed, photons, path=path, phase=rng.uniform(0.2, 1))
    measured = scan.load(folder).measured
    return bool(changes(measured)) or any(each.warning for each in measured.findings)


def _step_error(seed: int, folder: Path) -> float:
    """Under a pinhole, a diffuser, both, or a Gaussian beam. Half of the scans flicker by 10 %."""
    rng = np.random.default_rng(seed)
    size = int(rng.choice([32, 48]))
    diffuser = np.exp(3.5j * gaussian_filter(rng.normal(size=(size, size)), 1.5, mode="wrap"))
    gaussian = np.exp(-((np.hypot(*(np.indices((size, size)) - size // 2)) / (0.3 * size)) ** 2))
    probe = (pinhole(size, 0.4), diffuser, diffuser * pinhole(size, 0.42), gaussian)[seed % 4]
    step, photons, spread = (
        size * rng.uniform(0.08, 0.16),
        10 ** rng.uniform(4.6, 6.5),
        size * rng.uniform(0.3, 0.9),
    )
    scan = Simulated(probe, step, 8, seed, photons, spread=spread, phase=rng.uniform(0.2, 0.7))
    flux = np.exp(0.1 * (seed // 4 % 2) * rng.normal(size=(64, 1, 1)))
    factor = np.exp(rng.choice([-1, 1]) * rng.uniform(0.05, 0.2))
    measured = scan.load(
        folder, data=rng.poisson(scan.clean * flux), positions=scan.positions / factor
    ).measured
    return abs(measured.step_factor / factor - 1)
