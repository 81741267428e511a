"""Seeded scans on instruments with flaws, and of thick specimens, simulated here in plain numpy.

None of the package's model is used to make the data. It is used only for the *reference*: the maximum of the
likelihood with the right blocks, started from the truth.
"""

from collections import deque
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import islice

import numpy as np
from scipy import fft, ndimage, optimize

from ptychobench.core import Block, Instrument
from ptychobench.core.optics.block import Scale
from ptychobench.core.optics.blocks import BLOCKS
from ptychobench.core.optics.data import Data
from ptychobench.core.solvers.maximum_likelihood import Fit, Unknowns, climb

from . import suite

FLAWS = (
    *("modes", "positions", "scan-distortion", "probe-variation", "pointing"),
    *("flux", "blur", "background", "outliers"),
)
SCALE = Scale((3e-8, 3e-8), 1.5e-10)
METRES_PER_SPREAD = 3e-8**2 / 1.5e-10
_MARGIN = 6  # samples round the scan, for positions that are off


@dataclass(frozen=True, eq=False)
class Scan:
    told: Instrument  # with a guess for a probe, as a measured scan's
    counts: np.ndarray
    specimen: np.ndarray
    right: Instrument  # the truth, in the package's terms
    sizes: dict[str, float]  # of the flaws, as `fitted` gives them
    options: dict[str, float] = field(default_factory=dict)  # what the owner of a thick specimen knows

    def error_db(self, estimate: np.ndarray) -> float:
        """Over the well-lit middle, less a shift, a factor and a ramp; and a bowl where a flaw hides one."""
        rim = _MARGIN + 5 * len(self.told.window) // 8
        truth = self.specimen[rim:-rim, rim:-rim]
        down, across = np.indices(truth.shape) / len(truth) - 0.5
        terms = [np.ones(truth.shape), 1j * np.ones(truth.shape), 1j * down, 1j * across]
        if {"probe-variation", "pointing", "flux"} & set(self.sizes):
            terms += [down, across, 1j * down**2, 1j * across**2, 1j * down * across]
        basis = np.reshape(terms, (len(terms), -1))
        spectrum = fft.fft2(
            estimate
            * np.minimum(1, 3 * np.median(np.abs(estimate[rim:-rim, rim:-rim])) / (np.abs(estimate) + 1e-30))
        )

        def error(shift: np.ndarray) -> float:
            moved = fft.ifft2(ndimage.fourier_shift(spectrum, shift))[rim:-rim, rim:-rim]
            slopes = fft.fft2(truth * moved.conj(), (256, 256))
            peak = np.unravel_index(np.abs(slopes).argmax(), slopes.shape)
            moved = (
                moved * np.exp(2j * np.pi * len(truth) * (peak[0] * down + peak[1] * across) / 256)
            ).ravel()
            moved *= np.vdot(moved, truth) / np.vdot(moved, moved)
            for _ in range(4):
                jacobian = (basis * moved).view(float)
                step = np.linalg.solve(jacobian @ jacobian.T, jacobian @ (truth.ravel() - moved).view(float))
                moved = moved * np.exp(step @ basis)
            return float(
                10 * np.log10(np.sum(np.abs(moved - truth.ravel()) ** 2) / np.sum(np.abs(truth) ** 2))
            )

        start = min((np.subtract(move, 2.0) for move in np.ndindex(5, 5)), key=error)
        simplex = start + 0.4 * np.array([[0, 0], [1, 0], [0, 1]])
        options = {"initial_simplex": simplex, "xatol": 0.003, "fatol": 0.02}
        return optimize.minimize(error, start, method="Nelder-Mead", options=options).fun

    @cached_property
    def reference_db(self) -> float:
        data = self.right.trusted(Data.checked(self.counts, self.right.data_shape))
        start = Fit(self.right, self.specimen.astype(np.complex64))
        rounds = islice(climb(start, data, "auto", Unknowns(probe=True), floors=(0.02,)), 8)
        return self.error_db(deque([start, *rounds], maxlen=1)[0].estimate)


def flaws_of(seed: int) -> tuple[str, ...]:
    """Of every 16 instruments, two are perfect, nine have one flaw, and five have three."""
    place = seed % 16 - 2
    if place < len(FLAWS):
        return FLAWS[place : place + 1] if place >= 0 else ()
    return tuple(np.random.default_rng([seed, 3]).permutation(FLAWS)[:3].tolist())


@cache
def flawed(seed: int, flaws: tuple[str, ...] | None = None, size: int = 100, width: int = 32) -> Scan:
    """10⁵ to 3·10⁶ photons in a frame, and flaws of a strength that varies by ±30 %."""
    rng, flaws = np.random.default_rng([seed, 1]), flaws_of(seed) if flaws is None else flaws
    x = suite.specimen(rng.choice(["textured", "opaque", "thick"]), size, rng)
    probe, told, instrument = _bench(
        rng,
        rng.choice(["defocused", "zone-plate", "pinhole", "curved"]),
        10 ** rng.uniform(5, 6.5),
        size,
        width,
    )
    count, strength = len(told), {name: rng.uniform(0.7, 1.3) * (name in flaws) for name in FLAWS}
    scene, cycles = instrument.scene(x), fft.fftfreq(width)

    jitter = 0.7 * strength["positions"] * rng.standard_normal(told.shape)
    bend = rng.standard_normal((2, 2))
    bent = (told - told.mean(axis=0)) @ bend * (0.04 * strength["scan-distortion"] / np.linalg.norm(bend))
    focus = 4 * strength["probe-variation"] * _series(rng, count)
    tilts = 0.3 * strength["pointing"] * np.column_stack([_series(rng, count), _series(rng, count)])
    flux = 0.1 * strength["flux"] * _series(rng, count)
    sources = [1.2 * strength["modes"] * 1j**turn for turn in (0.3, 1.6, 3)] * bool(strength["modes"])
    spectra = np.array([ndimage.fourier_shift(fft.fft2(probe), (z.real, z.imag)) for z in (0j, *sources)])
    spectra /= np.sqrt(len(spectra))

    frames, lights = [], []
    for place, defocus, tilt in zip(told + jitter + bent, focus, tilts, strict=True):
        top, left = np.round(place).astype(int)
        defocused = spectra * np.exp(-1j * np.pi * defocus * np.add.outer(cycles**2, cycles**2))
        lights.append(defocused[0].ravel())
        light = fft.ifft2(ndimage.fourier_shift(defocused, (0, *(place - (top, left)))))
        light *= np.outer(*np.exp(2j * np.pi * np.outer(tilt, np.arange(width) / width)))
        frames.append(
            np.sum(np.abs(fft.fft2(light * x[top : top + width, left : left + width])) ** 2, axis=0)
        )
    point = ndimage.gaussian_filter1d(np.eye(7)[3], 0.6 * strength["blur"] + 1e-9)
    mean = ndimage.convolve(
        np.array(frames) * np.exp(flux)[:, None, None], np.outer(point, point)[None], mode="wrap"
    )
    glow = np.outer(*np.exp(-12 * (cycles - rng.uniform(-0.1, 0.1, (2, 1))) ** 2))
    glow *= 0.05 * strength["background"] * np.sum(np.abs(fft.fft2(probe)) ** 2) / glow.sum()
    hits = (
        (rng.random(mean.shape) < 5e-4 * strength["outliers"]) * rng.uniform(0.3, 2, mean.shape) * mean.max()
    )
    counts = rng.poisson(mean + glow + hits).astype(np.float32)

    def started(name: str, *values: np.ndarray) -> Block:
        block = BLOCKS[name].start(scene._replace(blind=False))
        assert block is not None
        return block.holding([*values, *block.arrays[len(values) :]])

    lights = np.array(lights) * np.exp(-1j * np.angle(np.array(lights) @ spectra[0].conj().ravel()))[:, None]
    shares, struck = (
        np.linalg.svd(spectra.reshape(len(spectra), -1))[1] ** 2,
        np.nonzero(hits.reshape(count, -1)),
    )
    truth = {
        "modes": (BLOCKS["modes"](fft.ifft2(spectra[1:])), 1 - shares[0] / shares.sum()),
        "positions": (started("positions", jitter), jitter.std()),
        "scan-distortion": (
            started("scan-distortion", BLOCKS["scan-distortion"].start(scene).terms.T @ bent / count),
            bent.std(),
        ),
        "probe-variation": (
            started("probe-variation", focus),
            np.linalg.norm(lights.std(axis=0)) / np.linalg.norm(lights.mean(axis=0)),
        ),
        "pointing": (started("pointing", tilts), tilts.std()),
        "flux": (started("flux", flux), np.exp(flux).std()),
        "blur": (started("blur", np.sqrt(np.outer(point, point))), np.sqrt(point @ (np.arange(7) - 3) ** 2)),
        "background": (
            _smooth(started("background"), glow),
            glow.sum() / (mean + glow).sum(axis=(1, 2)).mean(),
        ),
        "outliers": (BLOCKS["outliers"](*struck, hits.reshape(count, -1)[struck]), np.mean(hits > 0)),
    }
    right = instrument.changed(fft.ifft2(spectra[:1])).with_blocks(*(truth[name][0] for name in flaws))
    right = right if right.layout.whole else right.anchored()
    return Scan(instrument, counts, x, right, {name: float(truth[name][1]) for name in flaws})


@cache
def thick(seed: int, thin: bool = False, size: int = 100, width: int = 32) -> Scan:
    """Two to four slices over three to six depths of field, with 10⁶ to 3·10⁷ photons in a frame."""
    rng, count = np.random.default_rng([seed, 2]), 2 + seed % 3
    logs = np.array([np.log(1 - suite.blobs(size, 2, rng) / 2 / count) for _ in range(count)]) + 0j
    logs += [4j / count * (suite.blobs(size, 1, rng) + suite.blobs(size, 3, rng) - 1) for _ in range(count)]
    probe, told, instrument = _bench(
        rng, ("defocused", "zone-plate")[seed // 3 % 2], 10 ** rng.uniform(6, 7.5), size, width
    )
    spread, cycles = rng.uniform(15, 30) * (not thin), fft.fftfreq(width)
    gap = np.exp(-1j * np.pi * spread / (count - 1) * np.add.outer(cycles**2, cycles**2))
    waves = probe
    for depth, layer in enumerate(np.exp(logs)):
        waves = fft.ifft2(fft.fft2(waves) * gap) if depth else waves
        waves = waves * np.array([layer[top : top + width, left : left + width] for top, left in told])
    counts, x = rng.poisson(np.abs(fft.fft2(waves)) ** 2).astype(np.float32), np.exp(logs.sum(axis=0))
    right = instrument.changed(probe[None])
    if thin:
        return Scan(instrument, counts, x, right, {})
    block = BLOCKS["thickness"].flat(instrument.scene(x), count, spread)
    right = right.with_blocks(block.holding([np.delete(logs, block.carrier, axis=0), block.stretch]))
    metres = spread * METRES_PER_SPREAD
    return Scan(
        instrument,
        counts,
        x,
        right,
        {"thickness": metres},
        {"slices": count, "thickness": metres * rng.uniform(0.75, 1.25)},
    )


def _bench(
    rng: np.random.Generator, kind: str, photons: float, size: int, width: int
) -> tuple[np.ndarray, np.ndarray, Instrument]:
    probe = suite.probe(kind, width, rng)
    probe *= np.sqrt(photons) / np.linalg.norm(probe) / width
    room, step = size - width - 2 * _MARGIN, rng.uniform(0.11, 0.14) * width
    told = suite.scan(rng.choice(["fermat", "jittered"]), room, step, rng) + _MARGIN
    instrument = Instrument.from_window((size, size), suite.probe(kind, width, rng, 0.7), told, width, False)
    return probe, told, instrument.as_guess().but(scale=SCALE, measured=True)


def _series(rng: np.random.Generator, count: int) -> np.ndarray:
    """A drift with as much jitter on top, of mean 0 and deviation 1."""
    drift = np.convolve(rng.standard_normal(count + 20), np.hanning(21), "valid")
    series = drift / drift.std() + rng.standard_normal(count)
    return (series - series.mean()) / series.std()


def _smooth(block: Block, light: np.ndarray) -> Block:
    return block.holding([np.linalg.pinv(block.down) @ light @ np.linalg.pinv(block.across).T])
