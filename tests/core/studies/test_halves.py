from dataclasses import replace

import numpy as np
import pytest

from ptychobench.core import InputError, load, run
from ptychobench.core.studies.halves import rings_of

pytestmark = pytest.mark.slow

SMALL = {"specimen.size": 56, "window.size": 24, "detector.size": 24, "scan.spacing": 2.5}
FITTING = {"kind": "blockpr-plus", "fit": "flux", "iterations": 4}


def solved(**changes):
    flickering = {"faults": {"flux": 0.15}, "solvers": [FITTING]}
    result = run(load("imperfect-instrument").replace(SMALL | flickering).replace(changes))
    return result.dataset, result.experiment.solvers[0], result.outcomes[0]


def test_halves_agree_on_the_detail_that_is_there_and_not_on_noise():
    dataset, options, outcome = solved()
    assert rings_of(dataset, options, outcome).correlation.min() > 0.95
    smooth = {"kind": "smooth", "ndim": 2, "size": 56, "periodic": False, "scale": 6}
    dataset, options, outcome = solved(specimen=smooth, noise={"kind": "poisson", "photons": 3e4})
    blank = replace(outcome, estimate=None, aligned=None)  # so that neither half can lean on them
    rings = rings_of(dataset, options, blank)
    assert rings.correlation[1] > 0.9
    assert abs(np.mean(rings.correlation[rings.frequency > 0.3])) < 0.15
    assert rings.resolution > 1.5


def test_a_solver_that_failed_has_no_rings():
    dataset, options, outcome = solved(solvers=[{"kind": "rpie", "fit": "flux"}])
    with pytest.raises(InputError, match="rPIE has no picture"):
        rings_of(dataset, options, outcome)
