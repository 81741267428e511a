import pytest
from scipy import constants

from ptychobench.core import InputError, units
from ptychobench.core.experiments.experiment import Experiment
from ptychobench.core.units import in_unit


@pytest.mark.parametrize(
    ("text", "unit", "number"),
    [
        ("3.65mm", "m", 3.65e-3),
        (" 75 um ", "µm", 75),
        ("1.5e-1 \N{ANGSTROM SIGN}", "nm", 0.015),
        ("8000 eV", "keV", 8),
        ("8 KEV", "keV", 8),
        ("−180 deg", "°", -180),
        ("0.2 1/A", "nm⁻¹", 2),
        ("1e-3", "m", "1e-3"),
        ("3,65 mm", "m", "3,65 mm"),
    ],
)
def test_quantities(text, unit, number):
    assert in_unit(text, unit) == number


def test_a_field_takes_its_units_and_no_others():
    assert Experiment().replace({"geometry.distance_m": "20 cm"}).geometry.distance_m == 0.2
    with pytest.raises(InputError, match="'keV' is no unit of length") as caught:
        Experiment().replace({"geometry.distance_m": "8 keV"})
    assert caught.value.field == "geometry.distance_m"


def test_the_constants_are_scipys():
    ours = units.PLANCK, units.LIGHT_SPEED, units.CHARGE, units.ELECTRON_MASS
    assert ours == pytest.approx((constants.h, constants.c, constants.e, constants.m_e), rel=1e-8, abs=0)
