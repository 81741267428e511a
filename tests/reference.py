"""What the tests compare against: dense matrices written from the equations, and other people's data."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from ptychobench.core.experiments.experiment import Experiment
from ptychobench.core.experiments.race import runners
from ptychobench.core.experiments.simulate import simulate

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "tests" / "samples"


def outside_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is third-party data, which the project does not ship")
    return path


def gaussian(shape, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def paper_window(size, ndim=1):
    line = np.exp(-np.arange(1, size + 1) / max(4, (size - 1) / 2)) / (2 * size - 1) ** 0.25
    return line if ndim == 1 else np.outer(line, line)


def noisy(b, snr, seed=0):
    """The intensities with Gaussian noise, and its deviation."""
    sigma = np.sqrt(np.mean(b**2) / 10 ** (snr / 10))
    return b + sigma * np.random.default_rng([seed, 1]).standard_normal(b.shape), sigma


def mean_db(errors):
    return 10 * np.log10(np.mean(10 ** (np.array(errors) / 10)))


def fourier_masks(window, detector=None):
    """The masks that measure what a window and a Fourier transform do."""
    detector = detector or [2 * size - 1 for size in window.shape]
    offsets = np.indices(window.shape)
    turns = [
        sum(f * k / n for f, k, n in zip(pixel, offsets, detector, strict=True))
        for pixel in np.ndindex(*detector)
    ]
    return np.conj(window * np.exp(-2j * np.pi * np.array(turns)))


def dense_forward(shape, masks, positions=None):
    """A, with a row for each shift and mask."""
    positions = list(np.ndindex(*shape)) if positions is None else positions
    matrix = np.zeros((len(positions), len(masks), *shape), complex)
    for (frame, start), offset in itertools.product(enumerate(positions), np.ndindex(masks.shape[1:])):
        matrix[(frame, slice(None), *np.add(start, offset) % shape)] += masks[(slice(None), *offset)].conj()
    return matrix.reshape(len(positions) * len(masks), -1)


def dense_lifted(shape, masks):
    """M′, and for each column its (j, s): the unknown is x[j+s]·conj(x[j])."""
    window = masks.shape[1:]
    lags = list(itertools.product(*(range(1 - size, size) for size in window)))
    columns = {pair: n for n, pair in enumerate(itertools.product(np.ndindex(*shape), lags))}
    matrix = np.zeros((*shape, len(masks), len(columns)), complex)
    for start, first, second in itertools.product(np.ndindex(*shape), np.ndindex(window), np.ndindex(window)):
        column = columns[tuple(np.add(start, first) % shape), tuple(np.subtract(second, first))]
        matrix[start][:, column] += masks[(slice(None), *first)] * masks[(slice(None), *second)].conj()
    return matrix.reshape(-1, len(columns)), columns


def design(**changes):
    """The default experiment, with changes such as window__size=4."""
    return Experiment().replace({key.replace("__", "."): value for key, value in changes.items()})


def solve(experiment, dataset=None):
    return [runner.run(score_all=False) for runner in runners(experiment, dataset or simulate(experiment))]


def errors(experiment):
    return [outcome.last("error_db") for outcome in solve(experiment)]
