import re

import pytest

from ptychobench.core import InputError, load, simulate
from ptychobench.core.experiments.relevance import idle_keys, likely_axes
from ptychobench.core.experiments.sizes import sizes_of

LASER = load("laser-bench")
SMALL = LASER.replace({"detector.camera": 512, "specimen.width_um": 100})
LENGTH = r"([\d.]+ [µmn]?m)\b"


@pytest.mark.parametrize(
    ("name", "binning", "window", "sample_m"),
    [
        ("laser-bench", 11, 186, 633e-9 * 0.05 / (186 * 11 * 6.5e-6)),
        ("zone-plate-bench", 2, 128, 1.5498e-10 * 2 / (256 * 75e-6)),
        ("electron-bench", 2, 64, 2.5079e-12 / (128 * 0.8e-3)),
    ],
)
def test_the_grid_follows_from_the_optics(name, binning, window, sample_m):
    sizes = sizes_of(load(name))
    assert (sizes.grid.binning, sizes.window, sizes.pixels) == (binning, (window,) * 2, (window,) * 2)
    assert sizes.sampling.sample_m == pytest.approx(sample_m, rel=1e-4)


def test_binning_and_crop_can_be_overruled_and_the_scan_still_covers_the_width():
    sizes = sizes_of(LASER.replace({"detector.binning": 8, "detector.crop": 1024}))
    assert sizes.window == (128, 128)
    assert sizes_of(LASER.replace({"detector.binning": 9})).window == (225, 225)  # and not the prime 227
    assert (sizes.extent.counts[0] - 1) * sizes.sampling.sample_m == pytest.approx(600e-6, rel=0.01)


@pytest.mark.parametrize(
    ("kind", "field"),
    [
        ("specimen.siemens-star", "size"),
        ("specimen.siemens-star", "columns"),
        ("specimen.smooth", "scale"),
        ("specimen.gap", "width"),
        ("specimen.lattice", "spacing"),
        ("scan.stride", "stride"),
        ("scan.jitter", "jitter"),
        ("scan.rings", "spacing"),
        ("window.hann", "size"),
        ("window.exponential", "a"),
        ("window.gaussian", "offset"),
        ("window.random-phase", "grain"),
    ],
)
def test_a_field_in_samples_takes_a_length(kind, field):
    section, kind = kind.split(".")
    sizes = sizes_of(SMALL.replace({f"{section}.kind": kind, f"{section}.{field}": "0.2 mm"}))
    counted = sizes.grid.design.part(section).counted(sizes.sampling, section)
    assert getattr(counted, field) == pytest.approx(200e-6 / sizes.sampling.sample_m, abs=0.5)


@pytest.mark.parametrize(
    ("changes", "cause", "key"),
    [
        ({"window.diameter_um": 6000}, "these pixels allow only", "geometry.distance_m"),
        ({"specimen.width_um": 5e4, "scan.spacing_um": 5e3}, "the limit is 4,096", "specimen.width_um"),
        ({"scan.spacing_um": 0.5}, "samples here", "scan.spacing_um"),
        ({"specimen.periodic": True, "specimen.width_um": 200}, "as wide as the window", "specimen.width_um"),
    ],
)
def test_a_bench_that_cannot_work_is_refused_with_a_value_that_would(changes, cause, key):
    bench = SMALL.replace(changes)
    with pytest.raises(InputError, match=cause) as refusal:
        sizes_of(bench)
    mended = bench.replace({key: re.findall(LENGTH, str(refusal.value))[-1]})
    assert sizes_of(mended).measurements > 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"detector.binning": 64}, "Use a binning of 11"),
        ({"detector.crop": 4096}, "at most 2048"),
        ({"geometry.distance_m": None}, "needs the distance"),
        ({"detector.camera": None, "detector.binning": 2}, "needs a camera"),
        ({"noise": "gaussian"}, "needs a number of photons"),
        ({"scan.spacing_um": 2}, "Use steps of"),
        ({"detector.binning": 1, "detector.camera": 4096}, "Crop the camera to 2,048"),
    ],
)
def test_settings_that_do_not_fit_the_camera_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        sizes_of(LASER.replace(changes))


IN_SAMPLES = SMALL.replace(
    {"detector": {"size": 64}, "window": {"kind": "pinhole", "size": 64}, "geometry.pixel_um": 52}
)
LENS = {"kind": "lens", "size": 64}


@pytest.mark.parametrize(
    ("design", "changes", "words"),
    [
        (IN_SAMPLES, {"window.diameter": 0.25, "window.spread": 2000}, "wraps round"),
        (IN_SAMPLES, {"window.diameter": 1.3}, "cut off"),
        (IN_SAMPLES, {"window": LENS | {"defocus": 0.7}}, "wraps round"),
        (IN_SAMPLES, {}, "Fresnel number is 0.6"),
        (IN_SAMPLES, {"window.mask": [[0, 64], [128, 192]], "window.mask_holds": "phase"}, "whole waves"),
        (IN_SAMPLES, {"window.mask": [[1, 0] * 99] * 2}, "cells are only"),
        (IN_SAMPLES, {"geometry.semi_angle_mrad": 5}, "has no lens"),
        (IN_SAMPLES, {"geometry.focus_distance_m": 0.01}, "not used in the far field"),
        (load("zone-plate"), {"geometry.semi_angle_mrad": 0.8}, "contradicts"),
        (SMALL, {"detector.size": 32}, "pixels are not used"),
        (SMALL, {"detector.binning": 16}, "too wide for the pixels"),
        (SMALL, {"scan.spacing_um": 90}, "overlap by only 56 %"),
        (SMALL, {"noise.photons": 1e8}, "Pixels clip"),
        (
            SMALL,
            {"detector.binning": 1, "detector.crop": 256, "detector.bits": 8},
            "rounded away. Use 12 bits",
        ),
        (
            SMALL,
            {
                "geometry.distance_m": 0.005,
                "window.diameter_um": 20,
                "window.distance_mm": 0,
                "specimen.width_um": 10,
            },
            "flat one",
        ),
    ],
)
def test_what_the_grid_cannot_represent_is_a_note_of_the_simulation(design, changes, words):
    assert any(words in note for note in simulate(design.replace(changes)).notes)


@pytest.mark.parametrize("name", ["laser-bench", "zone-plate-bench", "electron-bench"])
def test_the_benches_have_no_warning_and_ask_for_no_samples(name):
    bench = load(name)
    assert simulate(bench.replace({"specimen.width_um": bench.specimen.width_um / 6})).notes == ()
    shown = set(bench.settable_keys()) - idle_keys(bench)
    assert not shown & {
        "window.size",
        "specimen.size",
        "scan.spacing",
        "detector.size",
        "window.mask_pitch_um",
    }
    assert ("geometry.voltage_kv" in shown) == (name == "electron-bench")
    assert likely_axes(bench)[:2] == ["noise.photons", "scan.spacing_um"]
    assert likely_axes(bench)[-1].endswith(("seed", "precision"))
