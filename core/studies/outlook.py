"""The error and the resolution to expect of a simulated experiment, before any reconstruction."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ..arrays import Array, energy, frequency_radius
from ..design.noise import Level
from ..errors import InputError
from ..experiments.dataset import Dataset, Truth
from ..optics.encodings import Flattening
from ..optics.prediction import Prediction, predict

MAX_MEASUREMENTS = 2**26
_SINGLE_FROM = 2**20  # measurements
_MOST_RINGS = 96


@dataclass(frozen=True)
class RingPowers:
    """Means over rings of spatial frequency, each as a share of the specimen's mean power."""

    frequency: Array  # cycles per sample
    specimen: Array
    magnitude: Array  # the noise in each
    phase: Array

    @property
    def margin_db(self) -> Array:
        """How far the specimen stands above the noise: the median of each ring and its two neighbours."""
        ratio = np.pad(np.maximum(self.specimen / (self.magnitude + self.phase), 1e-300), 1, mode="edge")
        return 10 * np.log10(np.median(np.lib.stride_tricks.sliding_window_view(ratio, 3), axis=1))


@dataclass(frozen=True, eq=False)
class Outlook:
    dataset: Dataset
    prediction: Prediction
    specimen: Array  # as the window scans it

    @property
    def error_db(self) -> float:
        return self.prediction.error_db

    @property
    def above_floor_db(self) -> float:
        return max(self.error_db - self.prediction.floor_db, 0.0)

    @cached_property
    def power(self) -> float:
        """The mean of |x|² over what is scored."""
        return energy(self.specimen * self.prediction.scored) / int(self.prediction.scored.sum())

    @cached_property
    def spectrum(self) -> Array:
        """The specimen's own power by frequency, less its mean, on the scale of the prediction's spectra."""
        scored = self.prediction.scored
        lines = [np.zeros(n) for n in scored.shape]
        for line, places in zip(lines, np.nonzero(scored), strict=True):
            line[places.min() : places.max() + 1] = np.hanning(np.ptp(places) + 3)[1:-1]
        taper = reduce(np.multiply.outer, lines)
        detail = (self.specimen - np.average(self.specimen, weights=taper)) * taper
        return np.abs(np.fft.fftn(detail)) ** 2 / energy(taper)

    @cached_property
    def rings(self) -> RingPowers:
        shape = self.specimen.shape
        count = max(1, min(max(shape) // 2, max(min(shape) // 2, 8), _MOST_RINGS))
        ring = np.ceil(2 * count * frequency_radius(shape).ravel() - 0.5).astype(int)
        members = np.bincount(ring, minlength=count + 1)[1 : count + 1]

        def means(values: Array) -> Array:
            sums = np.bincount(ring, values.ravel(), count + 1)[1 : count + 1]
            return sums[members > 0] / members[members > 0] / self.power

        spectra = self.spectrum, self.prediction.magnitude_variance, self.prediction.phase_variance
        return RingPowers(np.arange(1, count + 1)[members > 0] / (2 * count), *map(means, spectra))

    @cached_property
    def resolution(self) -> float:
        """The finest half period, in samples, at which the specimen stands above the noise.

        It is 1 where that holds out to the sampling's own limit, and infinite where it holds nowhere.
        """
        return self.resolution_with(0.0)

    def resolution_with(self, less_noise_db: float) -> float:
        if not math.isfinite(self.error_db) or not len(self.rings.frequency):
            return math.inf
        frequency, margin = self.rings.frequency, self.rings.margin_db + less_noise_db
        if not (margin > 0).any():
            return math.inf
        last = int(np.flatnonzero(margin > 0)[-1])
        if last == len(margin) - 1:
            return 0.5 / float(frequency[last])
        return 0.5 / float(np.interp(0, margin[[last + 1, last]], frequency[[last + 1, last]]))


def no_outlook_reason(dataset: Dataset) -> str:
    if dataset.truth is None:
        return "it needs the true specimen"
    if not any(dataset.truth.noise):
        return "there is no noise"
    if dataset.encoding is not None and not isinstance(dataset.encoding, Flattening):
        return "sparse decoding is biased"
    return "the data are too large" if dataset.intensities.size > MAX_MEASUREMENTS else ""


def outlook_of(dataset: Dataset, noise: Level | None = None) -> Outlook:
    """With the probe and the positions known, as for the bound. `noise` is by default the dataset's own."""
    truth = predictable(dataset)
    scored = np.ones(truth.encoded.shape, bool) if dataset.encoding else dataset.scored
    valid = None if dataset.valid is None else dataset.data.valid
    sigma, photon = truth.noise if noise is None else noise
    prediction = predict(truth.instrument.linear(), working_copy(dataset), sigma, photon, scored, valid)
    return Outlook(dataset, prediction, truth.encoded)


def predictable(dataset: Dataset) -> Truth:
    """The dataset's truth, or an InputError that says why nothing can be predicted."""
    if (reason := no_outlook_reason(dataset)) or dataset.truth is None:
        raise InputError(f"The error cannot be predicted: {reason}.", "noise")
    return dataset.truth


def working_copy(dataset: Dataset) -> Array:
    """The specimen in the precision to predict in. Single halves the work, but has kernels of its own."""
    single = dataset.intensities.size >= _SINGLE_FROM or dataset.intensities.dtype == np.float32
    return predictable(dataset).encoded.astype(np.complex64 if single else np.complex128)
