import numpy as np
import pytest

from ptychobench.core import load, simulate
from ptychobench.core.design.camera import Camera
from ptychobench.core.design.detector import Detector
from ptychobench.core.design.noise import PoissonNoise


def readings(light, binning, read_noise=2.0, **detector):
    """Of light that is in photons."""
    noise = PoissonNoise(photons=light.sum() / len(light), read_noise=read_noise)
    return Camera.of(Detector(**detector), noise, binning, 2).read(noise, light)


def test_a_sum_has_the_noise_of_its_sensor_pixels_each_read_and_rounded():
    rng, step = np.random.default_rng(1), 30000 / 4095
    dark = rng.random((40000, 16)) * step
    each = np.round((rng.poisson(3, dark.shape) + rng.normal(0, 2, dark.shape) + dark) / step) * step - dark
    found, whole = readings(np.full((4, 100, 100), 48.0), 4, bits=12, full_well=30000)
    assert (found.mean(), found.std()) == pytest.approx((each.sum(1).mean(), each.sum(1).std()), rel=0.02)
    assert found / step == pytest.approx(np.round(found / step))
    assert whole is None


def test_each_sensor_pixel_clips_before_their_sum_would():
    x = (np.arange(64) - 29.5) / 8
    sensor = 1100 * np.exp(-(x[:, None] ** 2 + x**2) / 2)
    binned, clipped = (
        each.reshape(1, 16, 4, 16, 4).sum(axis=(2, 4)) for each in (sensor, sensor.clip(0, 1000))
    )
    found, whole = readings(1e4 * binned, 4, full_well=1e7)
    assert found / 1e4 == pytest.approx(clipped, rel=0.01, abs=1)
    assert np.array_equal(~whole, clipped < binned)
    assert (binned[~whole] < 16 * 1000).any()


def test_a_counter_gives_whole_photons_up_to_its_last_number():
    found, whole = readings(np.linspace(0, 400, 900).reshape(1, 30, 30), 1, 0, bits=8)
    assert found == pytest.approx(np.round(found))
    assert found.max() == pytest.approx(255)
    assert np.array_equal(whole, found < 254.5)


def test_summed_pixels_are_on_both_instruments_and_pass_the_adjoint_test():
    dataset = simulate(load("electron-bench").replace({"specimen.width_um": 3e-4}))
    (block,), (true,) = dataset.instrument.blocks, dataset.truth.instrument.blocks
    x, y = np.random.default_rng(0).random((2, 3, 5, 6))
    assert block is true
    assert np.vdot(block.forward(x, None).copy(), y) == pytest.approx(
        np.vdot(x, block.backward(x, y.copy(), None))
    )
