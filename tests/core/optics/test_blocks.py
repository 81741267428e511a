"""Every block against its adjoint and finite differences, and the whole model against plain numpy."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from reference import gaussian
from scipy import ndimage

from ptychobench.core import InputError, Instrument
from ptychobench.core.optics import likelihood
from ptychobench.core.optics.blocks import BLOCKS
from ptychobench.core.optics.data import Data

SCANNED = [
    name for name in BLOCKS if name not in ("pupil", "led-board", "gamma")
]  # test_microscope.py has those
FRAMES = 24


def ideal(ndim, field="far"):
    shape, window = (19, 17)[-ndim:], gaussian((9, 8)[-ndim:], 1)
    positions = np.random.default_rng(0).uniform(2, 6, (FRAMES, ndim))
    if field == "near":
        return Instrument.from_near_field(shape, window, 3.0, positions)
    instrument = Instrument.from_window(shape, window, positions, (10, 11)[-ndim:], periodic=False)
    return instrument.anchored() if field == "anchored" else instrument


def like(values, seed):
    noise = gaussian(values.shape, seed)
    return noise if np.iscomplexobj(values) else noise.real


def typical(name, instrument, x):
    """The block with all the freedom that two steps give it, away from zero in every value."""
    clipped = np.minimum(instrument.measure(x), 0.99 * np.quantile(instrument.measure(x), 0.9))
    scene = instrument.scene(x, data=Data.checked(clipped, clipped.shape))
    block = BLOCKS[name].start(scene) or BLOCKS[name].simulated(scene, 0.01, np.random.default_rng(0))
    block = block.richer(instrument.with_blocks(block).scene(x)) or block
    return block.holding([each + 0.1 * like(each, n) for n, each in enumerate(block.arrays, 2)])


def inner(a, b):
    return np.vdot(a, b).real


@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.parametrize("name", SCANNED)
def test_backward_is_the_adjoint_of_forward(name, ndim):
    instrument = ideal(ndim)
    x = gaussian(instrument.shape)
    block, frames = typical(name, instrument, x), np.arange(3, FRAMES, 2)
    planes = (len(frames), 2, *np.atleast_2d(instrument.window).shape)
    signal = {
        "positions": instrument.positions,
        "probe": instrument.probe,
        "spectrum": gaussian(planes),
        "light": gaussian(planes),
        "specimen": np.atleast_2d(x)[None],
        "intensity": instrument.measure(x)[frames],
    }[block.signal]
    step, steps = like(signal, 7), [like(each, 8) for each in block.arrays]

    def moved(length):
        other = block.holding([a + length * b for a, b in zip(block.arrays, steps, strict=True)])
        return other.forward(signal + length * step, frames).copy()

    tangent = (moved(1e-6) - moved(-1e-6)) / 2e-6
    change, gradients = like(tangent, 9), [np.zeros_like(each) for each in block.arrays]
    back = block.backward(signal, change.copy(), frames, *gradients)
    assert inner(back, step) + sum(map(inner, gradients, steps)) == pytest.approx(
        inner(change, tangent), 1e-6
    )


@pytest.mark.parametrize("field", ["far", "anchored", "near"])
@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.parametrize("name", [*SCANNED, "all"])
def test_the_likelihood_s_gradient_against_finite_differences(name, ndim, field):
    plain = ideal(ndim, field)
    x, measured = gaussian(plain.shape), plain.measure(gaussian(plain.shape, 5))
    instrument = plain.with_blocks(*(typical(each, plain, x) for each in SCANNED if name in (each, "all")))
    data = Data.checked(measured, measured.shape, np.random.default_rng(1).random(measured.shape) > 0.1)
    found = likelihood.gradient(instrument, data, x, 3.0, probe=True)

    def check(gradient, moved):
        step = 1e-7 * like(gradient, 3)
        up, down = (likelihood.gradient(*moved(each), 3.0).loss for each in (step, -step))
        assert (up - down) / 2 == pytest.approx(inner(gradient, step), rel=1e-4, abs=1e-11)

    check(found.specimen, lambda step: (instrument, data, x + step))
    check(found.probe, lambda step: (instrument.but(told_probe=instrument.told_probe + step), data, x))
    for block in instrument.blocks:
        for part, gradient in zip(block.free, found.blocks[block.name], strict=True):

            def moved(step, block=block, part=part):
                return instrument.with_blocks(replace(block, **{part: getattr(block, part) + step})), data, x

            check(gradient, moved)


def test_a_smear_refuses_frames_of_another_size():
    plain = ideal(2)
    blur = typical("blur", plain, gaussian(plain.shape))
    with pytest.raises(InputError, match="another size"):
        blur.forward(np.ones((2, 12, 11)), np.arange(2))


def test_the_whole_model_against_plain_numpy():
    plain = ideal(2, "anchored")
    x = gaussian(plain.shape)
    blocks = {name: typical(name, plain, x) for name in SCANNED if name not in ("clipping", "outliers")}
    blocks["blur"] = type(blocks["blur"])(blocks["blur"].values)  # test_fitting.py has its smear
    variation, thick, (height, width) = blocks["probe-variation"], blocks["thickness"], plain.window.shape
    down, across = np.fft.fftfreq(height)[:, None], np.fft.fftfreq(width)
    rows, columns = np.indices((height, width))
    moves = blocks["positions"].moves + blocks["scan-distortion"].terms @ blocks["scan-distortion"].values
    slices = [x / np.exp(thick.logs[0]), np.exp(thick.logs[0])]
    gap = np.exp(-1j * np.pi * thick.given * np.exp(thick.stretch) * (down**2 + across**2))
    expected = []
    for n, (top, left) in enumerate(np.round(plain.positions).astype(int)):
        spectra = np.fft.fft2([plain.window, *blocks["modes"].values])
        spectra[0] += np.tensordot(variation.weights[n], variation.shapes, 1) * plain.window.size
        rest, tilt = plain.positions[n] + moves[n] - (top, left), blocks["pointing"].tilts[n]
        spectra *= np.exp(-1j * np.pi * variation.focus[n] * (down**2 + across**2))
        wave = np.fft.ifft2(spectra * np.exp(-2j * np.pi * (down * rest[0] + across * rest[1])))
        wave *= np.exp(2j * np.pi * (tilt[0] * rows / height + tilt[1] * columns / width))
        first, second = (each[top : top + height, left : left + width] for each in slices)
        wave = np.fft.ifft2(np.fft.fft2(wave * first) * gap) * second
        frame = (np.abs(np.fft.fft2(wave, plain.detector)) ** 2).sum(axis=0) * blocks["flux"].factors[n]
        expected.append(
            ndimage.convolve(frame, blocks["blur"].weights, mode="wrap") + blocks["background"].light
        )
    instrument = plain.with_blocks(*blocks.values())
    np.testing.assert_allclose(instrument.measure(x), expected, rtol=1e-9)
    np.testing.assert_allclose(instrument.measure(x.astype(np.complex64)), expected, rtol=2e-4)
    np.testing.assert_allclose(instrument.slices(x), slices)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(instrument)).measure(x), instrument.measure(x))
    some = np.array([1, 5, 20])
    np.testing.assert_allclose(
        instrument.readings(x, some), np.reshape(expected, (FRAMES, -1))[some], rtol=1e-9
    )


@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.parametrize("name", SCANNED)
def test_each_block_describes_itself(name, ndim):
    plain = ideal(ndim)
    x = gaussian(plain.shape)
    block = typical(name, plain, x)
    scene = plain.with_blocks(block).scene(x)
    assert block.size(scene) > 0
    assert any(letter.isdigit() for letter in block.sentence(scene))
    if picture := block.picture(scene):
        count = {"arrows": 1, "trace": picture.values.shape[-1], "images": len(picture.values)}[picture.kind]
        assert len(picture.labels) == count
        assert np.isfinite(picture.values).all()
        assert not np.iscomplexobj(picture.values)


@pytest.mark.parametrize(
    "name", ["modes", "scan-distortion", "probe-variation", "pointing", "flux", "blur", "thickness"]
)
def test_a_simulated_block_is_as_large_as_it_was_asked_to_be(name):
    plain = ideal(2)
    x = gaussian(plain.shape)
    block = BLOCKS[name].simulated(plain.scene(x), 0.2, np.random.default_rng(0))
    assert block.size(plain.with_blocks(block).scene(x)) == pytest.approx(0.2, rel=0.05)


def test_the_linear_map_refuses_to_stand_for_a_model_that_is_not():
    plain = ideal(1)
    x = gaussian(plain.shape)
    blurred = plain.with_blocks(typical("blur", plain, x))
    with pytest.raises(InputError, match="leaves out blur"):
        blurred.forward(x)
    np.testing.assert_array_equal(blurred.without("blur").forward(x), plain.forward(x))
