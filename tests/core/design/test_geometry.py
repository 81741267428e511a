"""One geometry, in the terms of X-rays, light and electrons."""

import numpy as np
import pytest
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from ptychobench.core import InputError
from ptychobench.core.design.geometry import Geometry
from ptychobench.core.design.specimens import Lattice
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.formats.presets import load_preset


@pytest.mark.parametrize(("voltage", "picometres"), [(80, 4.1757), ("200 kV", 2.5079), ("300000 V", 1.9687)])
def test_the_wavelength_of_electrons(voltage, picometres):
    assert Geometry(voltage_kv=voltage).wavelength_m * 1e12 == pytest.approx(picometres, abs=1e-4)


@pytest.mark.parametrize(
    "pixel",
    [
        {"pixel_um": 100, "distance_m": "5 cm"},
        {"pixel_um": "2 mrad"},
        {"pixel_mrad": "0.002 rad"},
        {"pixel_um": "0.1 Å⁻¹"},
        {"pixel_per_angstrom": "1 1/nm"},
    ],
)
def test_each_way_to_give_a_pixel(pixel):
    geometry = Geometry(wavelength_nm="2 pm", semi_angle_mrad=20, **pixel)
    assert np.multiply(geometry.sample_m((50, 100), near=False), 1e10) == pytest.approx([0.2, 0.1])
    assert geometry.disc_pixels == pytest.approx(10)
    assert geometry.pixel_scaled(2).disc_pixels == pytest.approx(5)


def test_one_of_each_group():
    with pytest.raises(InputError, match="only one") as caught:
        Geometry.create({"pixel_um": 55, "pixel_mrad": 1})
    assert caught.value.field == "pixel_mrad"
    stored = Geometry(energy_kev=8, pixel_um=55, distance_m=2)
    given = {"voltage_kv": 80, "pixel_mrad": 1}
    assert stored.overridden(Geometry(**given)) == Geometry(distance_m=2, **given)


def test_the_lattice_preset_has_the_bright_disc_of_its_semi_angle():
    experiment = load_preset("atomic-lattice").replace({"specimen.size": 64, "specimen.peak_phase": 0})
    for mrad in (25, 40):
        frame = simulate(experiment.replace({"geometry.semi_angle_mrad": mrad})).truth.clean[0]
        assert np.sqrt(np.sqrt(frame / frame.max()).sum() / np.pi) == pytest.approx(mrad / 3.5, rel=0.02)


def test_a_simulated_scan_turns_anticlockwise():
    changes = {"specimen.size": 80, "scan": "stride", "scan.stride": 8, "geometry.rotation": 30}
    positions = simulate(load_preset("atomic-lattice").replace(changes)).instrument.positions
    along_a_row = np.median(np.diff(positions, axis=0), axis=0)
    assert along_a_row == pytest.approx([-4, 4 * np.sqrt(3)])  # to the right, and up


@pytest.mark.parametrize(("ndim", "bond"), [(1, 20 / 2), (2, 20 / np.sqrt(3))])
def test_atoms_lie_one_bond_apart(ndim, bond):
    def atoms(**options):
        phase = np.angle(Lattice(ndim=ndim, size=200, spacing=20, **options).build())
        return np.argwhere((phase == maximum_filter(phase, 5)) & (phase > 0.3))

    whole = atoms(vacancies=0)
    assert np.median(KDTree(whole).query(whole, 2)[0][:, 1]) == pytest.approx(bond, abs=0.6)
    assert len(atoms(vacancies=1)) == pytest.approx(len(whole) / 2, rel=0.1)
