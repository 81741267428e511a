"""The simulated light beside closed forms and direct sums, none of which uses the simulator's code."""

import numpy as np
import pytest
from scipy import integrate, special

from ptychobench.core import Experiment, InputError, load, simulate
from ptychobench.core.design.beam import Path, diameter
from ptychobench.core.experiments.simulate import designed_window

WAVELENGTH = 633e-9
EMPTY = {"kind": "smooth", "ndim": 2, "periodic": False, "absorption": 0, "phase_range": 0}


def bench(window, distance_m=0.05, **detector):
    """One frame of 256 pixels of 26 µm, without a specimen."""
    return Experiment(
        specimen=EMPTY | {"width_um": 40},
        window=window,
        scan={"kind": "stride", "stride": 999},
        geometry={"wavelength_nm": 633, "distance_m": distance_m, "pixel_um": 26},
        detector={"camera": 256, "binning": 1} | detector,
        noise="none",
    )


def in_samples(window, size=128):
    return Experiment(
        specimen=EMPTY | {"size": size}, window=window | {"size": size}, detector={"size": size}, noise="none"
    )


def shares(experiment):
    frame = simulate(experiment).intensities[0]
    return frame / frame.sum()


def behind_a_hole(radius, distance, x):
    """Fresnel's integral: the share of the light that falls on a unit of area, x from the axis."""
    r, k = np.linspace(0, radius, 2001), 2 * np.pi / WAVELENGTH / distance
    field = integrate.simpson(np.exp(0.5j * k * r**2) * special.j0(k * np.outer(x, r)) * r, x=r)
    return np.abs(k * field) ** 2 / (np.pi * radius**2)


def test_behind_a_fourier_lens_a_pinhole_gives_airys_pattern():
    line = shares(bench({"kind": "pinhole", "diameter_um": 200, "distance_mm": 5}, curvature="none"))[0, :40]
    v = np.pi * 200e-6 * 26e-6 * np.arange(40) / (WAVELENGTH * 0.05) + 1e-9
    assert line / line[0] == pytest.approx((2 * special.j1(v) / v) ** 2, abs=5e-4)


@pytest.mark.parametrize(
    ("hole_um", "before_mm", "distance_m"), [(200, 5, 0.05), (400, 0, 0.03), (100, 20, 0.05)]
)
def test_a_frame_is_the_fresnel_integral_from_the_pinhole_to_the_camera(hole_um, before_mm, distance_m):
    frame = shares(bench({"kind": "pinhole", "diameter_um": hole_um, "distance_mm": before_mm}, distance_m))
    expected = behind_a_hole(hole_um / 2e6, distance_m + before_mm / 1e3, 26e-6 * np.arange(100)) * 26e-6**2
    assert frame[0, :100] == pytest.approx(expected, rel=0.03, abs=2e-5 * expected.max())


def test_a_binned_frame_is_the_sum_over_the_sensors_pixels():
    sensor = bench({"kind": "pinhole", "diameter_um": 200, "distance_mm": 5}, camera=255)
    fine = np.fft.fftshift(shares(sensor)).reshape(85, 3, 85, 3)
    binned = np.fft.fftshift(shares(sensor.replace({"detector.binning": 3})))
    summed, middles = fine.sum(axis=(1, 3)), 9 * fine[:, 1, :, 1]
    assert (
        np.linalg.norm(binned - summed)
        < 0.015 * np.linalg.norm(summed)
        < np.linalg.norm(middles - summed) / 3
    )


def test_the_beams_diameter_is_that_of_the_fresnel_integral():
    x = np.linspace(0, 2e-4, 801)
    within = integrate.cumulative_trapezoid(behind_a_hole(1e-4, 5e-3, x) * 2 * np.pi * x, x, initial=0)
    found = diameter(np.abs(designed_window(load("laser-bench"))) ** 2) * 633e-9 * 0.05 / (2046 * 6.5e-6)
    assert found == pytest.approx(2 * np.interp(0.9, within, x), rel=0.015)


@pytest.mark.parametrize("side", [1, -1])
def test_a_masked_pupil_is_crossed_behind_the_focus_and_not_before_it(side):
    """Beside a direct sum of spherical wavelets from the open, left half of a lens."""
    half = {"kind": "lens", "defocus": 0.25 * side, "mask": np.array([[1.0, 0.0]]), "mask_plane": "pupil"}
    light = np.abs(designed_window(in_samples(half))) ** 2
    focal, past, u, x = 2000, 160 * side, np.arange(-399.5, 400), np.arange(128) - 64  # λz and x in samples
    pupil = (np.hypot(u[:, None], u) < 400) * (u < 0) * np.exp(-1j * np.pi * (u[:, None] ** 2 + u**2) / focal)
    wavelets = np.exp(1j * np.pi * (x[:, None] - u) ** 2 / (focal + past))
    expected = np.abs(wavelets @ pupil @ wavelets.T) ** 2
    left, left_expected = (each[:, :64].sum() / each.sum() for each in (light, expected))
    assert left == pytest.approx(left_expected, abs=0.03)
    assert (left > 0.85) if side < 0 else (left < 0.15)


@pytest.mark.parametrize("name", ["coma_x", "astigmatism"])
def test_odd_and_even_aberrations_are_both_a_lead_of_the_wavefront_in_the_pupil(name):
    z = (np.arange(53) - 26) / 25.6
    z = z + 1j * z[:, None]
    waves = 0.2 * np.real(
        np.sqrt(6) * z**2 if name == "astigmatism" else np.sqrt(8) * (3 * abs(z) ** 2 - 2) * z
    )
    plate = {"kind": "lens", "mask": -waves, "mask_holds": "phase", "mask_plane": "pupil"}
    masked, aberrated = (designed_window(in_samples(each)) for each in (plate, {"kind": "lens", name: 0.2}))
    np.testing.assert_allclose(masked / np.abs(masked).max(), aberrated, atol=1e-9)


def test_a_file_of_version_2_keeps_its_turned_pupil_and_says_so(tmp_path):
    text = """
    specimen = {kind = "smooth", ndim = 2, size = 32, periodic = false}
    window = {kind = "lens", size = 32, mask = [[1, 0], [1, 0]], mask_plane = "pupil"}"""
    sides = []
    for version in (2, 3):
        (path := tmp_path / f"{version}.toml").write_text(f"version = {version}{text}", encoding="utf-8")
        dataset = simulate(path)
        light = np.abs(dataset.instrument.window) ** 2
        sides.append((light[:, :16].sum() > light.sum() / 2, any("180°" in each for each in dataset.notes)))
    assert sides == [(True, True), (False, False)]


def test_an_electron_lens_takes_its_aberrations_as_lengths():
    lengths = {"window.spherical": "0.01 mm", "window.astigmatism": "3 nm", "window.defocus": "-5 nm"}
    experiment = load("electron-bench").replace(lengths | {"detector.binning": 1})
    spectrum = np.fft.fft2(np.fft.ifftshift(designed_window(experiment)))
    angle = 0.8e-3 * np.arange(20)
    for line, sign in ((spectrum[0, :20], 1), (spectrum[:20, 0], -1)):
        lead = (-5e-9 + sign * 3e-9) * angle**2 / 2 + 1e-5 * angle**4 / 4
        np.testing.assert_allclose(line / line[0], np.exp(-2j * np.pi * lead / 2.507934e-12), atol=1e-4)


def test_a_cone_beam_is_a_direct_sum_from_its_focus():
    focus, distance, pixel, n = 0.01, 0.03, 8e-6, 256
    x = (np.arange(n) - n / 2) * pixel * focus / (focus + distance)

    def specimen(x):
        return np.exp(1j * np.exp(-((x / 12e-6) ** 2)))

    experiment = Experiment(
        specimen={"kind": "array", "values": specimen(x), "periodic": False},
        window="box",
        geometry={"wavelength_nm": 100, "distance_m": distance, "pixel_um": 8, "focus_distance_m": focus},
        detector={"propagation": "near-field", "camera": n},
        noise="none",
    )
    u, seen = np.linspace(-1e-4, 1e-4, 4001), (np.arange(n) - n / 2) * pixel
    wavelets = np.exp(1j * np.pi / 1e-7 * (u**2 / focus + (seen[:, None] - u) ** 2 / distance))
    direct = np.sqrt(1e-7j * focus * distance / (focus + distance)) * np.exp(
        1j * np.pi / 1e-7 * seen**2 / 0.04
    )
    expected = np.abs(1 + integrate.simpson(wavelets * (specimen(u) - 1), x=u) / direct) ** 2
    assert np.ptp(expected) > 0.5
    assert simulate(experiment).intensities[0] == pytest.approx(expected, abs=1e-3)


def test_a_grating_some_way_off_sends_its_orders_where_they_belong():
    """A pitch of 20 µm is a period of 40, whose first orders hold 4/π² each."""
    grating = {"mask": np.tile([0, 0.5], (40, 20)), "mask_holds": "phase", "mask_pitch_um": 20}
    experiment = bench(
        {"kind": "pinhole", "diameter_um": 200, "distance_mm": 12, "mask_distance_mm": 12} | grating
    )
    light = (np.abs(designed_window(experiment)) ** 2).sum(axis=0)
    x = (np.arange(256) - 127.5) * WAVELENGTH * 0.05 / (256 * 26e-6)
    first = np.abs(x - WAVELENGTH * 12e-3 / 40e-6) < 150e-6
    assert light[first].sum() / light.sum() == pytest.approx(
        4 / np.pi**2 / 0.9, abs=0.04
    )  # 0.9 is on the grid
    assert np.average(x[first], weights=light[first]) == pytest.approx(WAVELENGTH * 12e-3 / 40e-6, rel=0.03)


def test_a_source_of_some_size_blurs_the_focus_and_leaves_the_empty_frame_as_it_is():
    point = in_samples({"kind": "lens", "defocus": 0}, 64)
    wide = point.replace({"window.source": 4.0})
    np.testing.assert_allclose(shares(wide), shares(point), atol=0.02 * shares(point).max())
    sharp, blurred = (np.fft.fft2(simulate(each).truth.instrument.brightness) for each in (point, wide))
    gaussian = np.exp(-((np.pi * 4 * np.arange(8) / 64) ** 2) / (4 * np.log(2)))
    assert np.abs(blurred / sharp)[0, :8] == pytest.approx(gaussian, abs=0.01)
    with pytest.raises(InputError, match="already makes the modes"):
        simulate(wide.replace({"faults.incoherence": 0.1}))


def test_grey_levels_are_a_phase_as_in_an_image():
    grey = np.array([[0, 64], [128, 192]], np.uint8)
    windows = (
        designed_window(in_samples({"kind": "box", "mask": each, "mask_holds": "phase"}, 8))
        for each in (grey, grey / 255)
    )
    np.testing.assert_array_equal(*windows)


def test_the_dose_on_the_specimen_loses_what_is_absorbed_and_gains_the_background():
    def counts(transmission, **changes):
        values = np.full((16, 16), np.sqrt(transmission))
        noise = {"kind": "poisson", "power_mw": 1e-6, "exposure_s": 0.01}
        design = Experiment(
            specimen={"kind": "array", "values": values},
            geometry={"wavelength_nm": 633},
            noise=noise,
            **changes,
        )
        dataset = simulate(design)
        return dataset.intensities.sum() / 256 / dataset.truth.noise.photon

    photons = 1e-11 * 633e-9 / 1.98644586e-25
    assert counts(0.1) == pytest.approx(0.1 * photons, rel=1e-3)
    assert counts(1, faults={"background": 0.5}) == pytest.approx(1.5 * photons, rel=1e-3)


@pytest.mark.parametrize("shape", [(9,), (8, 8)])
def test_the_way_back_is_the_adjoint_of_the_path(shape):
    x, y = np.random.default_rng(0).normal(size=(2, *shape, 2)) @ [1, 1j]
    path = Path(30.0, 200.0)
    assert np.vdot(y, path.forward(x)) == pytest.approx(np.vdot(path.backward(y), x))
