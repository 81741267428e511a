"""An LED microscope's model, against the formula, adjoint identities and finite differences."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from reference import gaussian

from ptychobench.core.errors import InputError
from ptychobench.core.optics import likelihood
from ptychobench.core.optics.data import Data
from ptychobench.core.optics.illumination.flux import Flux
from ptychobench.core.optics.illumination.led_board import LedBoard
from ptychobench.core.optics.interaction.pupil import Pupil, edge_phase
from ptychobench.core.optics.measurement.gamma import Gamma
from ptychobench.core.optics.microscope import Microscope
from ptychobench.core.optics.propagation.image_plane import Optics

LEDS = np.random.default_rng(0).uniform(-0.012, 0.012, (7, 2))


def microscope(pixel_m=1.4e-6, frame=(12, 17)):
    optics = Optics(530e-9, 0.1, pixel_m, 0.08)
    return Microscope.from_leds(optics, optics.sines(LEDS), frame)


def flawed(plain):
    scene = plain.scene(plain.uniform(), blind=False)
    flux = Flux.start(scene).holding([np.linspace(-0.1, 0.2, len(LEDS))])
    board = LedBoard.start(scene).posed(0.003 - 0.002j, 1.5, 1.02)
    return plain.with_blocks(Pupil.of(plain.propagator, 1.2, 0.93, coma=0.2), board, flux)


@pytest.mark.parametrize("pixel_m", [1.4e-6, 3.2e-6], ids=["sampled", "aliased"])
def test_a_few_plane_waves_are_imaged_as_the_formula_says(pixel_m):
    plain = microscope(pixel_m)
    optics, field = plain.propagator.optics, np.array(plain.propagator.field)
    defocus_m, rng = 20e-6, np.random.default_rng(1)
    instrument = plain.with_blocks(Pupil.of(plain.propagator, edge_phase(optics, defocus_m)))
    sines = optics.sines(LEDS)
    whole = np.unique(np.round(rng.uniform(-0.2, 0.2, (60, 2)) * optics.cycles * field), axis=0).astype(int)
    offsets = whole / field / optics.cycles - sines[:, None]
    distances = np.hypot(*offsets.T).T
    clear = (np.abs(distances - 0.1) > 0.008).all(axis=0)  # of every pupil's edge
    spectrum, amplitudes = np.zeros(plain.shape, complex), gaussian(int(clear.sum()))
    spectrum[*(whole[clear] + np.array(plain.shape) // 2).T] = amplitudes
    pupils = ((distances < 0.1) * np.exp(1j * np.pi * defocus_m * distances**2 / 530e-9))[:, clear]
    waves = np.exp(2j * np.pi * np.tensordot(whole[clear] / field, np.indices(plain.detector), 1))
    slant = 1 - np.sum(sines**2, axis=1)
    expected = np.abs(np.tensordot(pupils * amplitudes * slant[:, None], waves, 1)) ** 2
    assert clear.sum() > 15
    np.testing.assert_allclose(instrument.measure(spectrum), expected, atol=2e-3 * expected.max())


@pytest.mark.parametrize("pixel_m", [1.4e-6, 3.2e-6], ids=["sampled", "aliased"])
def test_the_adjoint_is_one(pixel_m):
    instrument = flawed(microscope(pixel_m)).without("flux")
    x, fields = gaussian(instrument.shape), gaussian((len(LEDS), 12 * 17), 1)
    assert np.vdot(fields, instrument.forward(x)) == pytest.approx(np.vdot(instrument.adjoint(fields), x))


@pytest.mark.parametrize(
    ("name", "field"), [("pupil", 0), ("pupil", 1), ("led-board", 0), ("flux", 0), ("gamma", 0), ("", 0)]
)
def test_each_gradient_is_the_slope_of_the_loss(name, field):
    instrument = (
        flawed(microscope())
        .with_blocks(Gamma(np.array([-0.3]), 50.0))
        .but(emphasis=np.linspace(0.5, 2, len(LEDS)))
    )
    x = gaussian(instrument.shape)
    data = Data.checked(instrument.measure(gaussian(instrument.shape, 2)), instrument.data_shape)
    found = likelihood.gradient(instrument, data, x, 3.0)
    gradient = found.blocks[name][field] if name else found.specimen
    direction = gaussian(gradient.shape, 3).real * (0.02 if name == "led-board" else 1)

    def loss(length):
        if not name:
            return likelihood.gradient(instrument, data, x + length * direction, 3.0).loss
        block = instrument.block(name)
        moved = replace(block, **{block.free[field]: block.arrays[field] + length * direction})
        return likelihood.gradient(instrument.with_blocks(moved), data, x, 3.0).loss

    assert (loss(1e-5) - loss(-1e-5)) / 2e-5 == pytest.approx(np.vdot(gradient, direction).real, rel=1e-3)


@pytest.mark.parametrize("power", [0.45, 1.3])
def test_a_gamma_raises_the_light_to_its_power_and_can_be_undone(power):
    gamma, light = Gamma(np.log([power]), 200.0), np.array([[[-1.0, 0, 1e-9, 2, 200, 900]]])
    readings = gamma.forward(light, np.arange(1)).copy()
    np.testing.assert_allclose(readings[..., 3:], 200 * (light[..., 3:] / 200) ** power)
    np.testing.assert_allclose(gamma.light(readings), light)


def test_the_board_moves_its_leds_as_a_rigid_board_would():
    plain = microscope()
    posed = plain.with_blocks(LedBoard.start(plain.scene(plain.uniform())).posed(0.001 / 0.08, 90, 1.05))
    turned = np.stack([-LEDS[:, 1], LEDS[:, 0] + 0.001], axis=1)  # the right goes up, and rows run downwards
    expected = plain.propagator.optics._replace(height_m=0.084).sines(turned)
    np.testing.assert_allclose(posed.sines, expected, atol=1e-12)
    moved = np.sqrt(np.mean(np.sum((expected - plain.sines) ** 2, axis=1))) / 0.1
    assert posed.block("led-board").size(posed.scene(plain.uniform())) == pytest.approx(moved)


def test_the_pupil_tells_its_defocus_and_aperture():
    plain = microscope(frame=(64, 64))
    pupil = Pupil.of(plain.propagator, edge_phase(plain.propagator.optics, 50e-6), 0.9)
    scene = plain.scene(plain.uniform())
    assert pupil.size(scene) == pytest.approx(50e-6 * 0.09**2 / 530e-9 / 2 / np.sqrt(12), rel=0.02)
    assert "a defocus of 50 µm" in pupil.sentence(scene)
    assert "0.09, where 0.1 is stated" in pupil.sentence(scene)


def test_the_specimen_that_is_shown_gives_the_same_frames_even_after_a_journey():
    instrument = flawed(microscope())
    spectrum = gaussian(instrument.shape)
    shown, specimen = pickle.loads(pickle.dumps(instrument.shown(spectrum)))
    assert specimen.shape == tuple(instrument.propagator.finer * n for n in (12, 17))
    np.testing.assert_allclose(shown.measure(specimen), instrument.measure(spectrum), rtol=1e-9)
    assert not np.allclose(shown.measure(specimen.conj()), instrument.measure(spectrum), rtol=0.1)


def test_an_array_of_another_shape_never_reaches_the_kernels():
    with pytest.raises(InputError, match="Expected a spectrum"):
        microscope().readings(np.ones((9, 9), complex))
