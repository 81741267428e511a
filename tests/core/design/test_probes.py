import numpy as np
import pytest
from reference import design
from scipy.spatial import KDTree
from scipy.special import j1

from ptychobench.core import InputError
from ptychobench.core.arrays import Frozen
from ptychobench.core.design.beam import through_focus
from ptychobench.core.design.pins import with_pin
from ptychobench.core.design.probes import Diffuser, Lens, Pinhole, Vortex, ZonePlate
from ptychobench.core.design.scans import Extent, PoissonDisc, Rings
from ptychobench.core.experiments.relevance import overridden_keys
from ptychobench.core.experiments.simulate import designed_window, simulate
from ptychobench.core.formats.arrays import read_array
from ptychobench.core.formats.experiment import load_experiment, save_experiment
from ptychobench.core.formats.masks import write_mask

PLANE = (256, 256)
BENCH = design(
    specimen__ndim=2, specimen__size=48, window="lens", scan="fermat", scan__spacing=8, detector__size=32
)
# A sample is 1 nm × 0.32 m / (32 × 100 µm) = 100 nm.
MEASURED = BENCH.replace({"geometry": {"wavelength_nm": 1, "distance_m": 0.32, "pixel_um": 100}})


def pupil_of(window):
    return np.fft.fftn(np.fft.ifftshift(window))


def airy(aperture, size):
    v = 2 * np.pi * aperture * (np.arange(size) - size // 2 + 1e-9)
    return 2 * j1(v) / v


def test_a_lens_in_focus_gives_the_airy_pattern_and_a_zone_plate_that_of_a_ring():
    np.testing.assert_allclose(Lens(size=128, defocus=0).build(PLANE)[64], airy(0.2, 128), atol=2e-3)
    ring = (airy(0.2, 128) - 0.25 * airy(0.1, 128)) / 0.75
    np.testing.assert_allclose(ZonePlate(size=128, defocus=0, stop=0.5).build(PLANE)[64], ring, atol=3e-3)


@pytest.mark.parametrize(
    "name", ["astigmatism", "astigmatism_45", "coma_x", "coma_y", "trefoil", "trefoil_30", "spherical"]
)
def test_an_aberration_lowers_the_peak_as_marechal_says(name):
    pupil = pupil_of(Lens(size=128, defocus=0, **{name: 0.04}).build(PLANE))
    strehl = abs(pupil.sum()) ** 2 / abs(pupil).sum() ** 2
    assert -np.log(strehl) == pytest.approx((2 * np.pi * 0.04) ** 2, rel=0.04)


def test_a_vortex_is_dark_on_its_axis_and_turns_by_its_charge():
    window = Vortex(size=64, defocus=0, charge=3).build(PLANE)
    around = np.round(32 + 32j + 4 * np.exp(2j * np.pi * np.arange(25) / 24))
    phases = np.unwrap(np.angle(window[around.imag.astype(int), around.real.astype(int)]))
    assert abs(window[32, 32]) < 1e-9
    assert phases[-1] - phases[0] == pytest.approx(6 * np.pi)


def test_a_pinhole_is_dark_on_its_axis_at_fresnel_number_two():
    def on_axis(fresnel_number):
        window = Pinhole(size=255, diameter=40 / 255, spread=20**2 / fresnel_number).build(PLANE)
        return abs(window[127, 127])

    assert on_axis(1) == pytest.approx(1, abs=0.01)
    assert on_axis(2) < 0.05


@pytest.mark.parametrize("grain", [2, 6])
def test_a_diffuser_forgets_its_phase_over_a_grain(grain):
    window = Diffuser(size=256, diameter=1.5, grain=grain).build(PLANE)
    alike = [abs(np.mean(window * np.roll(window, lag, 1).conj())) for lag in (grain // 2, grain, 2 * grain)]
    assert alike == pytest.approx([0.67, 0.29, 0.01], abs=0.06)


def test_the_way_through_the_focus_finds_it():
    picture = through_focus(Lens(size=64, aperture=0.25, defocus=0.125).build(PLANE), 64, planes=129)
    assert np.unravel_index(picture.argmax(), picture.shape) == (
        64,
        64 - 32,
    )  # a spread of 0.125·64/0.25 before


@pytest.mark.parametrize(
    ("kind", "physical", "in_samples"),
    [
        ("lens", {"defocus": "0.32 mm"}, {"defocus": 0.2}),
        ("zone-plate", {"outer_zone_nm": 200, "defocus_um": -320}, {"aperture": 0.25, "defocus": -0.25}),
        ("pinhole", {"diameter": "1.2 um", "distance_mm": 0.05}, {"diameter": 12 / 32, "spread": 5}),
        ("diffuser", {"grain": "300 nm"}, {"grain": 3}),
    ],
)
def test_physical_lengths_need_a_geometry_and_become_samples(kind, physical, in_samples):
    given = MEASURED.replace({"window": {"kind": kind, **physical}})
    expected = designed_window(BENCH.replace({"window": {"kind": kind, **in_samples}}))
    np.testing.assert_allclose(simulate(given).instrument.window, expected, atol=1e-9)
    assert {f"window.{name}" for name in in_samples} <= overridden_keys(given).keys()
    with pytest.raises(InputError, match="geometry"):
        simulate(given.replace({"geometry": {}}))


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"window.defocus_um": 1e5}, "window.defocus_um"),
        ({"window": {"kind": "zone-plate", "outer_zone_nm": 50}}, "window.outer_zone_nm"),
        ({"window": {"kind": "pinhole", "diameter_um": 50}}, "window.diameter_um"),
        ({"window": {"kind": "vortex", "aperture": 0.001}}, "window.aperture"),
        ({"window.mask": Frozen(np.zeros((4, 4)))}, "window.mask"),
        ({"window.mask": Frozen(np.ones(4))}, "window.mask"),
    ],
)
def test_impossible_optics_name_their_field(changes, field):
    with pytest.raises(InputError) as caught:
        simulate(MEASURED.replace(changes))
    assert caught.value.field == field


def test_a_mask_is_stretched_over_the_window_or_over_the_pupil():
    plain, halves = designed_window(BENCH), Frozen([[0.0, 0.5]])
    masked = BENCH.replace({"window.mask": halves, "window.mask_holds": "phase"})
    np.testing.assert_allclose(designed_window(masked), plain * np.repeat([1, -1], 16), atol=1e-12)
    stop = Frozen(np.pad([[0.0]], 1, constant_values=1))  # the middle third of a pupil of 13 frequencies
    stopped = pupil_of(designed_window(BENCH.replace({"window.mask": stop, "window.mask_plane": "pupil"})))
    outside = np.maximum.outer(*[abs(np.fft.fftfreq(32, 1 / 32))] * 2) > 2
    np.testing.assert_allclose(stopped, pupil_of(plain) * outside, atol=1e-9)


@pytest.mark.parametrize(
    ("suffix", "error"), [(".png", 0.013), (".bmp", 0.013), (".tif", 1e-4), (".npy", 1e-12)]
)
def test_an_exported_mask_comes_back(tmp_path, suffix, error):
    factor = np.exp(2j * np.pi * np.random.default_rng(0).random((32, 32)))
    write_mask(path := tmp_path / f"mask{suffix}", factor)
    masked = BENCH.replace({"window.mask": read_array(path), "window.mask_holds": "phase"})
    np.testing.assert_allclose(designed_window(masked), designed_window(BENCH) * factor, atol=error)


def test_an_image_cannot_hold_both_magnitude_and_phase(tmp_path):
    with pytest.raises(InputError, match=r"\.npy"):
        write_mask(tmp_path / "mask.png", np.array([[1, 0.5j]]))


def test_pins_have_names_of_their_own_and_are_saved_with_their_masks(tmp_path):
    pins = ()
    for seed in (0, 1, 1):
        pins = with_pin(pins, Lens(defocus=0.1, mask=Frozen(np.random.default_rng(seed).random((32, 32)))))
    assert [pin.name for pin in pins] == ["Lens (defocus 0.1) + mask", "Lens (defocus 0.1) + mask 2"]
    save_experiment(pinned := BENCH.replace({"pins": pins}), tmp_path / "a.toml")
    assert load_experiment(tmp_path / "a.toml") == pinned


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize(("counts", "closest"), [((400,), 0.65), ((100, 120), 0.75)])
def test_a_poisson_disc_keeps_its_distance_and_its_density(counts, closest, periodic):
    points = PoissonDisc(spacing=5, fractional=True).build(Extent(counts, periodic))
    distances, _ = KDTree(points, boxsize=counts if periodic else None).query(points, 2)
    assert distances[:, 1].min() >= 5 * closest
    assert len(points) == np.prod(counts) / 5 ** len(counts)


def test_rings_are_concentric_and_even():
    points = Rings(spacing=5, fractional=True).build(Extent((101, 101), False))
    radii = np.hypot(*(points - 50).T) / 5
    np.testing.assert_allclose(radii, radii.round(), atol=1e-9)
    assert KDTree(points).query(points, 2)[0][:, 1] == pytest.approx(5, rel=0.05)
    assert len(points) == pytest.approx(400, rel=0.05)


@pytest.mark.parametrize("spacing", [4, 8])
def test_a_dose_for_the_whole_scan_does_not_follow_the_spacing(spacing):
    dataset = simulate(BENCH.replace({"noise": {"kind": "poisson", "total": 1e6}, "scan.spacing": spacing}))
    assert dataset.intensities.sum() / dataset.truth.noise.photon == pytest.approx(1e6, rel=0.005)
