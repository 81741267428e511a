"""Each fault is put into a scan whose truth is known. The picture must come out as good, and say why."""

import threading

import numpy as np
import pytest
from scanning import Simulated, changes, lens, pinhole, report, specimen
from scipy.ndimage import gaussian_filter

from ptychobench.core import CancelledError, InputError, load, load_result, run, simulate
from ptychobench.core.calibration.frames import is_exact_grid, stray_positions
from ptychobench.core.calibration.pose import better_orientation, check_orientation
from ptychobench.core.design.measured import OTHER_SIGN, placement
from ptychobench.core.scans.options import ImportOptions
from ptychobench.core.scans.read import import_scan

pytestmark = pytest.mark.slow

LENS = Simulated(lens(32, 0.25), 4, seed=21)
PINHOLE = Simulated(pinhole(32, 0.25), 4, seed=22)
HOLOGRAM = Simulated(pinhole(32, 0.4), 4, seed=23, spread=15, phase=0.4)


def sign_of(scan):
    return next((each for each in scan.findings if each.offer == OTHER_SIGN), None)


@pytest.mark.parametrize(
    ("probe", "step"),
    [
        (lens(32, 0, 0.12), 2),
        (lens(31, -0.15, stop=0.3), 3),
        (lens(40, 0.48, 0.25), 7),
        (pinhole(36, 0.45, 0.03), 6),
        (lens(64, 0.12), 4),
    ],
    ids=["focused", "ring", "filling", "wide pinhole", "oversampled"],
)
def test_the_probe_is_guessed_and_good_data_are_left_alone(tmp_path, probe, step):
    scan = Simulated(probe, step, side=9, seed=24)
    experiment = scan.load(tmp_path)
    assert changes(experiment.measured) == []
    np.testing.assert_array_equal(experiment.measured.frames.values, np.fft.ifftshift(scan.frames, (1, 2)))
    np.testing.assert_allclose(experiment.measured.oriented(0), scan.positions, atol=1e-6)
    assert not sign_of(experiment.measured).warning
    assert scan.score(experiment) < -30


def test_the_guess_does_not_depend_on_the_binning(tmp_path):
    scan = Simulated(lens(64, 0.12, 0.15), 4, side=8, seed=25)
    for binning, margin in ((1, 0), (2, 16)):  # binning cuts that margin off the probe's window
        result = run(scan.load(tmp_path, {"binning": binning}), curves=False)
        assert scan.error(result["rpie"].estimate, result.dataset.instrument.positions - margin) < -20


@pytest.mark.parametrize("shape", ["half", "disc"])
def test_an_opaque_region_is_no_empty_frame(tmp_path, shape):
    rows, columns = np.indices((90, 90))
    opaque = columns > 42 if shape == "half" else np.hypot(rows - 38, columns - 38) < 13
    scan = Simulated(lens(32, 0.2), 4, x=specimen(90, 26) * ~opaque)
    assert scan.frames.sum(axis=(1, 2)).min() < 0.04e6
    assert changes(scan.load(tmp_path).measured) == []


@pytest.mark.parametrize("scan", [LENS, HOLOGRAM], ids=["far", "near"])
def test_frames_that_do_not_belong_are_named_and_left_out(tmp_path, scan):
    frames, positions = scan.frames.copy(), scan.positions + 5000
    frames[[0, *range(70, 82)]] = scan.rng.poisson(0.01, frames[:13].shape)
    frames[15] = scan.rng.uniform(0, 1e6, frames[0].shape)
    positions[27], positions[44] = 0, positions[12] + 1
    experiment = scan.load(tmp_path, data=frames, positions=positions)
    assert experiment.measured.left_out == (0, 15, 27, 44, *range(70, 82))
    for words in ("lost: frames 0, 70–81.", "frame: frame 15.", "scan: frame 27.", "wrong: frame 44."):
        assert words in report(experiment.measured)
    assert scan.score(experiment) < -28
    assert scan.load(tmp_path, {"keep_frames": True}, data=frames).measured.left_out == ()


def test_no_position_of_an_odd_scan_is_a_stray():
    turns = np.arange(200)
    spiral = np.sqrt(turns)[:, None] * np.c_[np.cos(2.4 * turns), np.sin(2.4 * turns)]
    with_arm = np.r_[np.argwhere(np.ones((12, 12))), [(5, 12 + n) for n in range(12)]]
    two_patches = np.r_[spiral, spiral[:60] + 100]
    for positions in (spiral, with_arm, two_patches, np.c_[turns, 0 * turns], np.repeat(spiral, 12, axis=0)):
        assert not stray_positions(positions).any()


@pytest.mark.parametrize("scan", [LENS, PINHOLE, HOLOGRAM], ids=["lens", "pinhole", "near"])
def test_a_camera_offset(tmp_path, scan):
    frames = np.round(scan.frames + scan.rng.normal(200, 1, scan.frames.shape))
    experiment = scan.load(tmp_path, data=frames)
    assert changes(experiment.measured) == ["dark"]
    assert frames.mean() - experiment.measured.frames.values.mean() == pytest.approx(200, abs=3)
    assert "grainy" not in report(experiment.measured)
    assert scan.score(experiment) < -30


def test_a_dim_scan_in_a_cameras_noise_gives_a_warning(tmp_path):
    frames = np.round(np.random.default_rng(30).normal(200 + LENS.clean[:7] / 100, 3))
    scan = LENS.load(tmp_path, {"dark": 200}, data=frames, positions=LENS.positions[:7]).measured
    assert "Warning: The noise in the dark pixels" in report(scan)


def test_an_exact_grid_is_mentioned(tmp_path):
    grid = np.argwhere(np.ones((9, 7)))
    for positions in (3.5 * grid, grid @ [[4, 0], [2, 3.46]], 2 * grid @ placement(0, 20), grid * [1, 4]):
        assert is_exact_grid(positions)
    for positions in (LENS.positions, LENS.positions.round(), 1.0 * grid, grid * [0, 3.0]):
        assert not is_exact_grid(positions)
    still = np.ones((63, 8, 8))
    assert "an exact grid" in report(LENS.load(tmp_path, data=still, positions=2 * grid).measured)


@pytest.mark.parametrize("width", [10, np.inf], ids=["glow", "flat"])
def test_stray_light_stays_in_the_counts(tmp_path, width):
    rows, columns = np.indices((32, 32))
    glow = 200 * np.exp(-((rows - 8) ** 2 + (columns - 20) ** 2) / width**2)
    frames = LENS.frames + LENS.rng.poisson(glow, LENS.frames.shape)
    scan = LENS.load(tmp_path, data=frames, positions=LENS.stored_in(4)).measured
    np.testing.assert_array_equal(scan.frames.values, np.fft.ifftshift(frames, (1, 2)))
    assert (scan.pose, scan.never_fit) == ((4, 0, 1), ())


def test_cosmic_tracks_cost_no_frame_and_hide_no_pose(tmp_path):
    frames, rng = LENS.frames.copy(), np.random.default_rng(32)
    for number in rng.choice(100, 30):
        row, column = rng.integers(0, 26, 2)
        frames[number, row + np.arange(6), column + np.arange(6) // 2] += int(10 ** rng.uniform(4, 6.5))
    scan = LENS.load(tmp_path, data=frames, positions=LENS.stored_in(4)).measured
    np.testing.assert_array_equal(scan.frames.values, np.fft.ifftshift(frames, (1, 2)))
    assert scan.pose == (4, 0, 1)


def test_neither_partial_coherence_nor_a_lack_of_noise_is_a_background(tmp_path):
    rows = np.indices((32, 32))[0] - 16
    second = Simulated(LENS.probe * rows, 4, seed=21, photons=2e5)
    for frames in (LENS.frames + second.frames, LENS.clean * 1e-20):
        assert changes(LENS.load(tmp_path, data=frames).measured) == []


def test_frames_that_show_nothing_give_a_warning(tmp_path):
    still = np.random.default_rng(29).poisson(LENS.clean[[0] * 100])
    for frames in (still, np.ones((100, 32, 32))):
        assert "Warning: The frames differ by no more" in report(LENS.load(tmp_path, data=frames).measured)


def flickering():
    rng = np.random.default_rng(27)
    flux = 1 + 0.1 * rng.normal(size=100)
    flux[[33, 66]] = 0.4, 4
    return flux, rng.poisson(LENS.clean * flux[:, None, None])


@pytest.mark.parametrize("source", ["by the stored monitor", "by a fit"])
def test_flicker_is_divided_out_by_a_monitor_or_on_request(tmp_path, source):
    flux, frames = flickering()
    options = {"flux": "fitted"} if source == "by a fit" else {}
    experiment = LENS.load(tmp_path, options, data=frames, monitor=7 * flux)
    assert source in report(experiment.measured)
    found = frames.sum(axis=(1, 2)) / experiment.measured.frames.values.sum(axis=(1, 2))
    assert np.log(found / flux).std() < 0.02
    assert LENS.score(experiment) < -33


@pytest.mark.parametrize("monitor", ["absent", "wrong"])
def test_other_flicker_stays_in_the_counts_and_rpie_warns(tmp_path, monitor):
    flux, frames = flickering()
    experiment = LENS.load(tmp_path, data=frames, **({"monitor": flux[::-1]} if monitor == "wrong" else {}))
    np.testing.assert_array_equal(experiment.measured.frames.values, np.fft.ifftshift(frames, (1, 2)))
    assert ("does not follow the frames" in report(experiment.measured)) == (monitor == "wrong")
    assert run(experiment, curves=False, progress=False)["rpie"].warning


def test_flicker_does_not_hide_a_wrong_step(tmp_path):
    flux = 1 + 0.25 * np.random.default_rng(31).normal(size=(100, 1, 1)).clip(-2, 2)
    scan = LENS.load(tmp_path, data=LENS.frames * flux, positions=LENS.stored_in(0, 0, 1.1)).measured
    assert scan.step_factor == pytest.approx(1.1, abs=0.02)


def test_the_flux_can_be_chosen(tmp_path):
    frames = LENS.frames * np.resize([1, 1.3], 100)[:, None, None]
    scan = LENS.load(tmp_path, {"flux": "steady", "dark": 0}, data=frames).measured
    assert (changes(scan), scan.never_fit) == ([], ("flux", "background"))
    with pytest.raises(InputError, match="no monitor"):
        LENS.load(tmp_path, {"flux": "monitor"})


@pytest.mark.parametrize(
    ("scan", "pose"),
    [
        (LENS, (0, 4, 1)),
        (LENS, (5, 0, 1)),
        (LENS, (2, 131, 1)),
        (LENS, (0, 0, 1.1)),
        (PINHOLE, (4, -17, 0.9)),
        (HOLOGRAM, (3, 0, 1)),
        (HOLOGRAM, (1, 160, 1.08)),
    ],
    ids=lambda value: str(value) if isinstance(value, tuple) else "",
)
def test_the_pose_is_found(tmp_path, scan, pose):
    experiment = scan.load(tmp_path, positions=scan.stored_in(*pose))
    found = experiment.measured.pose
    assert (sign_of(experiment.measured) is None) == (scan is HOLOGRAM)
    if scan is not HOLOGRAM and np.sum(placement(*found) * placement(*pose)) < 0:
        assert sign_of(experiment.measured).warning
        experiment = experiment.replace({"measured.orientation": found.twin().orientation})
    np.testing.assert_allclose(placement(*experiment.measured.pose), placement(*pose), atol=0.01)
    assert scan.score(experiment) < -30


def test_the_offer_of_the_other_sign_gives_the_twin_image(tmp_path):
    positions = LENS.stored_in(2)
    first = LENS.load(tmp_path, positions=positions)
    assert "Warning: The sign of the phase is undecided" in report(first.measured)
    other = LENS.load(tmp_path, dict(sign_of(first.measured).undo), positions=positions)
    assert (first.measured.orientation, other.measured.orientation) == (1, 2)
    assert LENS.score(other) < -33 < -10 < LENS.score(first)


def test_a_stored_probe_decides_the_sign(tmp_path):
    scan = LENS.load(tmp_path, positions=LENS.stored_in(3), probe=LENS.probe).measured
    assert (scan.pose, sign_of(scan)) == ((3, 0, 1), None)
    assert better_orientation(check_orientation(scan), 0) == 3


@pytest.mark.parametrize("orientation", [0, 3])
def test_atoms_decide_the_sign_for_electrons(tmp_path, orientation):
    rows, columns = np.indices((70, 70))
    atoms = np.exp(-((rows % 7 - 3) ** 2 + (columns % 9 - 4) ** 2) / 2)
    scan = Simulated(lens(32, 0.15), 2.5, x=np.exp(0.8j * atoms))
    options = {"voltage": 80, "pixel_angle": 2}
    assert scan.load(tmp_path, options, positions=scan.stored_in(orientation)).measured.pose == (
        orientation,
        0,
        1,
    )


def test_what_the_user_gave_is_kept(tmp_path):
    given = {"orientation": 0, "rotation": "0 deg", "step_factor": 1}
    scan = LENS.load(tmp_path, given, positions=LENS.stored_in(1, 30, 1.1)).measured
    assert scan.pose == (0, 0, 1)
    assert "Warning: The scan fits better in orientation 1" in report(scan)
    turned = LENS.load(tmp_path, {"rotation": 30}, positions=LENS.stored_in(4, 30)).measured
    assert turned.pose in ((4, 30, 1), (7, 30, 1))


def test_all_at_once_and_a_result_reopens_with_the_data_that_were_solved(tmp_path, capsys):
    rng = np.random.default_rng(28)
    frames = rng.poisson(LENS.clean * (1 + 0.1 * rng.normal(size=(100, 1, 1)))) + 100
    frames[:, 2, 3], frames[:, 20], frames[50] = 3000, 0, 100
    path = LENS.save(tmp_path, data=frames.clip(0, 8191), positions=LENS.stored_in(0, -25))
    experiment = load(path, flux="fitted").replace({"solvers": ["rpie"]})
    assert "[Undo: keep_pixels=True]" in capsys.readouterr().err
    expected = {"keep_pixels", "saturation", "keep_frames", "dark", "orientation", "rotation", "flux"}
    assert set(changes(experiment.measured)) == expected
    assert LENS.score(experiment) < -28
    result = run(experiment.replace({"solvers.0.iterations": 2}))
    result.save(tmp_path / "result.h5")
    again = load_result(tmp_path / "result.h5")
    assert again.experiment.measured == experiment.measured
    for dataset in (again.dataset, simulate(again.experiment)):
        np.testing.assert_array_equal(dataset.intensities, result.dataset.intensities)
        np.testing.assert_array_equal(dataset.valid, result.dataset.valid)
        np.testing.assert_array_equal(dataset.instrument.positions, result.dataset.instrument.positions)
        np.testing.assert_array_equal(dataset.instrument.window, result.dataset.instrument.window)


@pytest.mark.parametrize("chosen", [np.s_[:2], np.s_[:5], np.s_[:10]], ids=["two", "five", "one row"])
def test_scans_too_small_to_judge_are_not_changed(tmp_path, chosen):
    scan = LENS.load(tmp_path, data=LENS.frames[chosen], positions=LENS.positions[chosen]).measured
    assert changes(scan) == []


def test_the_checks_report_progress_and_can_be_cancelled(tmp_path):
    shares, stop = [], threading.Event()

    def progress(share):
        shares.append(share)
        if share > 0.65:
            stop.set()

    with pytest.raises(CancelledError):
        import_scan(LENS.save(tmp_path), ImportOptions(), progress=progress, cancel=stop)
    assert shares == sorted(shares)
    assert shares[-1] < 0.9


@pytest.mark.parametrize(("factor", "flicker"), [(1, 0.1), (0.88, 0.1), (1.06, 0), (1.2, 0.1)])
def test_a_wrong_step_of_holograms_is_mended(tmp_path, factor, flicker):
    scan = Simulated(pinhole(48, 0.4), 7, side=8, seed=31, photons=7e4, spread=24, phase=0.4)
    frames = scan.rng.poisson(scan.clean * (1 + flicker * scan.rng.normal(size=(64, 1, 1))))
    checked = scan.load(tmp_path, data=frames, positions=scan.positions / factor).measured
    assert checked.step_factor == pytest.approx(factor, abs=0.015 * (factor != 1))


def test_a_given_step_that_the_holograms_deny_is_kept_with_a_warning(tmp_path):
    checked = HOLOGRAM.load(tmp_path, {"step_factor": 1.15}).measured
    (finding,) = [each for each in checked.findings if "holograms move" in each.found]
    assert (checked.step_factor, finding.warning) == (1.15, True)
    assert float(finding.undo[0][1]) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    ("probe", "step", "blur"),
    [(lens(32, 0.46), 6, 0), (lens(32, 0.25, stop=0.3), 3, 0.8), (pinhole(32, 0.3), 4, 0.6)],
)
def test_neither_a_wide_probe_nor_a_blurring_detector_gets_another_step(tmp_path, probe, step, blur):
    scan = Simulated(probe, step, seed=33)
    frames = scan.rng.poisson(gaussian_filter(scan.clean, (0, blur, blur), mode="wrap"))
    assert changes(scan.load(tmp_path, data=frames).measured) == []
