"""What Inside shows of an iteration is what the papers' formulas give, with a dense matrix."""

import threading

import numpy as np
import pytest

from ptychobench.core import CancelledError, Experiment, reconstruct, simulate
from ptychobench.core.numerics.threads import cancellable
from ptychobench.core.solvers.gerchberg_saxton import GerchbergSaxton
from ptychobench.core.solvers.pie import Epie, Rpie
from ptychobench.core.solvers.reflections import Hio
from ptychobench.core.solvers.wirtinger_flow import WirtingerFlow
from ptychobench.core.studies.walks import HioWalk, PieWalk, Walk


@pytest.fixture(params=[1, 2], ids=["line", "plane"])
def dataset(request):
    specimen = {"size": 8, "ndim": request.param}
    return simulate(Experiment(specimen=specimen, window={"size": 3}, noise="none"))


def dense(dataset):
    instrument = dataset.instrument
    units = np.eye(np.prod(instrument.shape)).reshape(-1, *instrument.shape)
    return np.stack([instrument.forward(each).ravel() for each in units], axis=1)


def test_hio_keeps_the_field_of_fienups_formula(dataset):
    matrix, roots, frames = dense(dataset), np.sqrt(dataset.intensities.ravel()), len(dataset.intensities)
    walk, inverse = HioWalk(dataset, Hio(beta=0.8)), np.linalg.pinv(matrix)
    y = matrix @ walk.estimate(0).ravel()
    for iteration in range(1, 6):
        move, projected = walk.move(iteration, 3), roots * y / abs(y)
        np.testing.assert_allclose(move.field, y.reshape(frames, -1)[3], atol=1e-8)
        np.testing.assert_allclose(move.after.ravel(), inverse @ projected, atol=1e-8)
        y = matrix @ inverse @ (1.8 * projected - y) + y - 0.8 * projected


def test_wirtinger_flows_gradient(dataset):
    walk, matrix, measured = Walk(dataset, WirtingerFlow()), dense(dataset), dataset.intensities.ravel()
    fields = matrix @ walk.estimate(2).ravel()
    wanted = matrix.conj().T @ ((abs(fields) ** 2 - measured) * fields) / measured.mean()
    np.testing.assert_allclose(walk.intensity_gradient(walk.estimate(2)).ravel(), wanted, atol=1e-9)


@pytest.mark.parametrize("options", [Epie(step=1, batch=1), Rpie(step=1, batch=1, alpha=0.3)], ids=["e", "r"])
def test_a_pass_of_visits_is_a_pass_of_the_solver(dataset, options):
    solved = reconstruct(
        dataset.instrument, dataset.intensities, options.kind, **dict(options) | {"iterations": 1}
    )
    np.testing.assert_allclose(
        PieWalk(dataset, options).estimate(len(dataset.intensities)), solved.estimate, atol=1e-9
    )


def test_a_cancelled_walk_goes_on_rightly(dataset):
    walk, stop = Walk(dataset, GerchbergSaxton()), threading.Event()
    walk.estimate(2)
    stop.set()
    with pytest.raises(CancelledError), cancellable(stop):
        walk.estimate(5)
    solved = reconstruct(dataset.instrument, dataset.intensities, "gerchberg-saxton", iterations=5)
    np.testing.assert_allclose(walk.estimate(5), solved.estimate)
