import numpy as np
import pytest
from reference import design, gaussian, paper_window

from ptychobench.core import InputError
from ptychobench.core.arrays import Frozen
from ptychobench.core.design.geometry import Geometry
from ptychobench.core.design.noise import GaussianNoise, PoissonNoise, ReadNoise
from ptychobench.core.design.scans import SCANS
from ptychobench.core.design.specimens import SPECIMENS
from ptychobench.core.design.windows import WINDOWS
from ptychobench.core.experiments.simulate import simulate

MADE = [
    (section, name)
    for section, table in (("specimen", SPECIMENS), ("window", WINDOWS), ("scan", SCANS))
    for name in table.kinds
    if name
    not in ("array", "masks", "file", "led-microscope")  # the last needs a plane, and has its own tests
]
FLAT = np.full((400, 500), 50.0)


@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize(("section", "kind"), MADE)
def test_every_kind_gives_the_same_finite_data_each_time(section, kind, ndim, periodic):
    rows = 31 if ndim == 1 else 9
    experiment = design(
        specimen__ndim=ndim,
        specimen__size=rows,
        specimen__columns=28,
        specimen__periodic=periodic,
        window__size=4,
    )
    experiment = experiment.replace({section: kind})
    first, second = simulate(experiment), simulate(experiment)
    assert first.truth.specimen.shape == (rows, 28)[:ndim]
    assert np.isfinite(first.intensities).all()
    np.testing.assert_array_equal(first.intensities, second.intensities)
    assert not np.array_equal(first.intensities, simulate(experiment.trial(1)).intensities)


def test_an_led_microscope_gives_the_same_finite_data_each_time():
    experiment = design(specimen__ndim=2, specimen__size=32).replace({"window": "led-microscope"})
    first = simulate(experiment)
    assert np.isfinite(first.intensities).all()
    np.testing.assert_array_equal(first.intensities, simulate(experiment).intensities)
    assert not np.array_equal(first.intensities, simulate(experiment.trial(1)).intensities)


def test_the_paper_window():
    np.testing.assert_allclose(design(window__size=12).window.build((64,)), paper_window(12))


def test_both_definitions_of_snr():
    assert np.std(GaussianNoise(snr=20).apply(FLAT)) == pytest.approx(5, rel=0.01)
    assert np.std(GaussianNoise(snr=20, definition="printed").apply(FLAT)) == pytest.approx(
        0.5**0.5, rel=0.01
    )


@pytest.mark.parametrize(
    ("noise", "variance"),
    [
        (PoissonNoise(photons=2000), 4),
        (PoissonNoise(photons=2000, read_noise=2), 8),
        (ReadNoise(photons=2000), 25),
    ],
)
def test_the_variance_of_counts_is_their_mean_plus_read_noise(noise, variance):
    counts = (
        noise.apply(FLAT) / noise.level(FLAT).photon if noise.kind == "poisson" else noise.apply(FLAT) / 12.5
    )
    assert counts.mean() == pytest.approx(4, rel=0.01)
    assert counts.var() == pytest.approx(variance, rel=0.02)


def test_geometry():
    """The figures of a published near-field scan."""
    cone = Geometry(wavelength_nm=0.09795, distance_m=1.12, pixel_um=55, focus_distance_m=3.65e-3)
    assert cone.magnification == pytest.approx(307.85, abs=0.01)
    assert cone.sample_m((100,), near=True)[0] == pytest.approx(178.66e-9, rel=1e-4)
    assert cone.spread() * 178.66e-9**2 / 0.09795e-9 == pytest.approx(3.638e-3, rel=1e-3)
    assert Geometry(energy_kev=12.3984198, distance_m=2, pixel_um=100).sample_m(
        (100, 200), False
    ) == pytest.approx((2e-8, 1e-8))


def test_faults_do_what_they_say():
    plain, stray = (
        simulate(design(noise="none", faults__background=share)).intensities for share in (0, 0.1)
    )
    np.testing.assert_allclose(stray - plain, 0.1 * plain.mean())
    guessed = simulate(design(faults__probe_error=0.3))
    true = guessed.truth.instrument.window
    assert np.linalg.norm(guessed.instrument.window - true) / np.linalg.norm(true) == pytest.approx(0.3)
    assert np.flatnonzero(~simulate(design(faults__beam_stop=1.5)).valid).tolist() == [0, 1, 14]


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"window.size": 65}, "window.size", "larger than the specimen"),
        ({"noise.snr": float("nan")}, "noise.snr", "finite"),
        ({"window.sise": 3}, "window.sise", "Did you mean 'size'"),
        ({"specimen.size": 10**12}, "specimen.size", "16777216"),
        ({"specimen.ndim": 2, "specimen.size": 10**5}, "specimen.size", "limit"),
        ({"specimen.size": 2**24, "window.size": 4096}, "window.size", "limit"),
        ({"window": {"kind": "array", "values": Frozen(np.zeros(4))}}, "window.values", "zero"),
        (
            {"specimen": {"kind": "array", "values": Frozen(gaussian(20) * np.inf)}},
            "specimen.values",
            "infinite",
        ),
        ({"solvers.0.label": "a/b"}, "solvers.0.label", "slashes"),
    ],
)
def test_an_impossible_setting_names_its_field(changes, field, words):
    with pytest.raises(InputError, match=words) as caught:
        simulate(design().replace(changes))
    assert caught.value.field == field


def test_a_design_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"total": 10**9}))
    with pytest.raises(InputError, match=r"needs about .* GB of memory"):
        simulate(design(specimen__size=2**22))
