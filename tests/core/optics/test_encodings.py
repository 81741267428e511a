import numpy as np
import pytest
from reference import gaussian, paper_window

from ptychobench.core import Flattening, Instrument, SparseSketch, error_db, reconstruct


def through_blockpr(instrument, values):
    return reconstruct(instrument, instrument.measure(values), "blockpr")


def test_gaps_fail_without_flattening_and_are_exact_with_it():
    x, instrument, flatten = gaussian(96), Instrument.from_window((96,), paper_window(8)), Flattening((96,))
    x[10:30] = x[60:80] = 0
    plain = through_blockpr(instrument, x)
    assert error_db(plain.estimate, x) > -20
    assert "2 parts" in plain.notes[0]
    assert np.linalg.norm(flatten.encode(x)) == pytest.approx(np.linalg.norm(x))
    assert error_db(flatten.decode(through_blockpr(instrument, flatten.encode(x)).estimate), x) < -200


@pytest.mark.parametrize(("length", "trials"), [(2**20, 100), (2**30, 5)])
def test_sparse_recovery_from_few_measurements(length, trials):
    instrument, recovered = Instrument.from_window(SparseSketch(length, 16).shape, paper_window(8)), 0
    assert np.prod(instrument.data_shape) < length / 10
    for seed in range(trials):
        sketch, values = SparseSketch(length, 16, seed), gaussian(16, seed)
        places = np.sort(np.random.default_rng(seed).choice(length, 16, replace=False))
        found, estimate = sketch.decode_entries(
            through_blockpr(instrument, sketch.encode_entries(places, values)).estimate
        )
        recovered += np.array_equal(found, places) and error_db(estimate, values) < -150
    assert recovered >= 0.95 * trials


@pytest.mark.parametrize("decay", [1.0, 1.5, 2.5])
def test_the_error_bound_on_compressible_specimens(decay):
    """Section 6 with ε = 1, and a far stricter rule of thumb."""
    length, s = 2**14, 16
    sizes = np.arange(1.0, length + 1) ** -decay
    x = np.random.default_rng(0).permutation(sizes) * np.exp(1j * np.angle(gaussian(length)))
    sketch = SparseSketch(length, s)
    estimate = sketch.decode(
        through_blockpr(Instrument.from_window(sketch.shape, paper_window(8)), sketch.encode(x)).estimate
    )
    error, tail = np.linalg.norm(x) * 10 ** (error_db(estimate, x) / 20), sizes[s:]
    assert error <= np.linalg.norm(tail) + 22 * tail.sum() / np.sqrt(s)
    assert error <= 1.5 * np.linalg.norm(tail)
