import numpy as np
import pytest
from reference import design, errors, gaussian, mean_db, noisy, outside_data, paper_window

from ptychobench.core import Instrument, NotApplicableError, error_db, reconstruct
from ptychobench.core.solvers.blockpr.band import band_of


def error_of(instrument, x, solver="blockpr", **options):
    return error_db(reconstruct(instrument, instrument.measure(x), solver, **options).estimate, x)


@pytest.mark.parametrize("sync", ["greedy", "eigenvector"])
@pytest.mark.parametrize(
    ("shape", "size"),
    [((4,), 2), ((15,), 8), ((63,), 5), ((4096,), 8), ((13, 18), 4), ((64, 64), 8)],
    ids=str,
)
def test_exact_without_noise(shape, size, sync):
    instrument = Instrument.from_window(shape, paper_window(size, len(shape)))
    assert error_of(instrument, gaussian(shape), sync=sync) < -200


@pytest.mark.parametrize("shape", [(64,), (33,), (12, 15)])
@pytest.mark.parametrize("solver", ["blockpr", "blockpr-plus"])
def test_real_specimens_that_change_sign(shape, solver):
    instrument = Instrument.from_window(shape, paper_window(4, len(shape)))
    assert error_of(instrument, gaussian(shape).real, solver) < -200


def test_short_runs_of_zeros_stay_exact():
    x = gaussian(64)
    x[5:10] = x[40] = 0
    assert error_of(Instrument.from_window((64,), paper_window(8)), x) < -200


@pytest.mark.parametrize(
    "instrument",
    [
        Instrument.from_window((40,), gaussian(6)),
        Instrument.from_window((40,), paper_window(6), detector=16),
        Instrument.from_window((40,), paper_window(6), np.random.default_rng(0).permutation(40)[:, None]),
        Instrument.from_masks((41,), gaussian((14, 5))),
        Instrument.from_masks((9, 10), gaussian((38, 3, 3))),
        Instrument.from_window((50,), paper_window(6), periodic=False),
        Instrument.from_window((16, 19), paper_window(4, 2), periodic=False),
    ],
    ids=["any window", "fine detector", "shuffled", "masks", "masks on a plane", "edges", "edges of a plane"],
)
def test_exact_beyond_the_paper_window(instrument):
    assert error_of(instrument, gaussian(instrument.shape, 2)) < -200


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("solver", ["blockpr", "blockpr-plus"])
def test_the_scale_does_not_matter(solver, scale):
    assert error_of(Instrument.from_window((32,), paper_window(4)), scale * gaussian(32), solver) < -200


@pytest.mark.parametrize(
    ("length", "size", "snr", "targets"),
    [
        (64, 4, 40, (-26.7, -29.9, -32.8, -36.7)),
        (64, 8, 20, (-8.9, -16.9, -18.3, -24.2)),
        (64, 8, 40, (-29.5, -37.8, -36.9, -44.3)),
        (1024, 8, 20, (-0.3, None, -8.2, -14.0)),
        (1024, 8, 40, (-19.5, None, -31.2, -33.9)),
    ],
)
@pytest.mark.slow
def test_accuracy_under_noise(length, size, snr, targets):
    """Targets for plain BlockPR, with 100 polishing steps, with the eigenvector, and the bound."""
    instrument, rows = Instrument.from_window((length,), paper_window(size)), []
    solvers = [
        ("blockpr", {}),
        ("blockpr", {"polish": 100 * (length == 64)}),
        ("blockpr", {"sync": "eigenvector"}),
        ("blockpr-plus", {}),
    ]
    for seed in range(100 if length == 64 else 20):
        x = gaussian(length, seed)
        b, sigma = noisy(instrument.measure(x), snr, seed)
        found = [
            error_db(reconstruct(instrument, b, name, **options).estimate, x) for name, options in solvers
        ]
        rows.append([*found, instrument.cramer_rao_db(x, sigma)])
    *direct, plus, bound = map(mean_db, np.transpose(rows))
    for measured, target in zip([*direct, bound], targets, strict=True):
        assert target is None or measured == pytest.approx(target, abs=2)
    assert plus - bound <= (1 if length == 64 else 1.5)


def test_plus_reaches_the_bound_on_a_plane():
    instrument, x = Instrument.from_window((32, 32), paper_window(4, 2)), gaussian((32, 32))
    b, sigma = noisy(instrument.measure(x), 40)
    assert error_db(reconstruct(instrument, b, "blockpr-plus").estimate, x) == pytest.approx(
        instrument.cramer_rao_db(x, sigma), abs=2
    )


def test_plus_reaches_the_bound_when_counting_photons():
    instrument, rows = Instrument.from_window((64,), 30 * paper_window(8)), []
    for seed in range(40):
        x = gaussian(64, seed)
        counts = np.random.default_rng(seed).poisson(instrument.measure(x))
        rows.append(
            (
                error_db(reconstruct(instrument, counts, "blockpr-plus").estimate, x),
                instrument.cramer_rao_db(x, photon=1),
            )
        )
    error, bound = map(mean_db, np.transpose(rows))
    assert error == pytest.approx(bound, abs=1)


@pytest.mark.parametrize(("stride", "target"), [(2, -45), (4, -21)])
def test_a_stride_is_approximate_and_says_so(stride, target):
    smooth = design(specimen="smooth", specimen__ndim=2, scan="stride", scan__stride=stride, noise="none")
    assert errors(smooth)[0] < target + 2
    instrument = Instrument.from_window((32,), paper_window(8), np.arange(0, 32, stride))
    assert "approximate" in reconstruct(instrument, instrument.measure(gaussian(32)), "blockpr").notes[0]


@pytest.mark.parametrize("window", [np.ones(8), np.hanning(10)[1:-1]], ids=["box", "symmetric"])
def test_a_singular_window_is_regularised_and_says_so(window):
    instrument, x = Instrument.from_window((64,), window), gaussian(64)
    b, _ = noisy(instrument.measure(x), 60)
    step = reconstruct(instrument, b, "blockpr")
    assert "singular" in step.notes[0]
    assert error_db(step.estimate, x) < -8
    assert error_db(reconstruct(instrument, b, "blockpr-plus").estimate, x) < -55


@pytest.mark.parametrize(
    ("instrument", "words"),
    [
        (Instrument.from_masks((32,), gaussian((9, 4)), [0, 1, 3, 7, 8]), "irregular"),
        (Instrument.from_near_field((32,), paper_window(8), 5), "far-field"),
    ],
)
def test_it_says_why_it_does_not_apply(instrument, words):
    with pytest.raises(NotApplicableError, match=words):
        error_of(instrument, gaussian(32))


def authors_set(name, solver):
    """Our error on each trial, and that of the authors' MATLAB package."""
    stored = np.load(outside_data(f"blockpr-reference/{name}.npz"))
    instrument = Instrument.from_masks(stored["specimens"].shape[1:], stored["masks"])
    pairs = zip(stored["intensities"], stored["specimens"], strict=True)
    return [error_db(reconstruct(instrument, b, solver).estimate, x) for b, x in pairs], stored[
        "reference_error_db"
    ]


@pytest.mark.parametrize("name", ["fourier-d64-delta4-clean", "random-d63-delta5-clean"])
def test_the_authors_noiseless_data(name):
    assert max(authors_set(name, "blockpr")[0]) < -200


def test_plus_beats_the_authors_package_on_their_noisy_data():
    ours, theirs = authors_set("fourier-d64-delta8-40dB", "blockpr-plus")
    assert mean_db(ours) <= mean_db(theirs) - 10


@pytest.mark.parametrize("periodic", [True, False])
def test_gaps_are_counted_as_by_listing_the_bright_samples(periodic):
    rng = np.random.default_rng(0)
    for _ in range(300):
        places = np.flatnonzero(x := (rng.random(16) < 0.4) + 0j)
        steps = np.diff(places, append=places[:periodic] + 16)
        gaps = np.count_nonzero(steps > 3)
        assert band_of(x, np.arange(4)[:, None], periodic).cuts() == (gaps, max(1, gaps + (not periodic)))
