"""Which fields of an experiment count, so that forms and lists of axes can leave the others out."""

from ..arrays import Frozen
from ..design.geometry import BEAM, PIXEL
from ..design.illumination import Window
from ..design.led_microscope import LedMicroscope
from ..design.lengths import Lengths
from ..design.noise import DOSES, Counted
from ..design.probes import Focused, Optic
from ..parameters import hints_of
from .experiment import Experiment

_ELECTRON_TERMS = ("astigmatism_nm", "astigmatism_45_nm", "spherical_mm")
_LIKELIEST = (
    "measured.orientation",
    "noise.snr",
    *(f"noise.{name}" for name in DOSES),
    *(f"scan.{name}" for name in ("spacing_um", "spacing", "stride")),
    *(f"window.{name}" for name in ("defocus_um", "defocus", "diameter_um", "distance_mm", "size")),
    "geometry.distance_m",
    "noise.read_noise",
)


def overridden_keys(experiment: Experiment) -> dict[str, str]:
    """The keys whose values are not used, each with the key that stands in its place."""
    keys = {
        f"{section}.{plain}": f"{section}.{name}"
        for section, name, plain in _lengths(experiment)
        if plain and experiment.get(f"{section}.{name}") is not None
    }
    window, geometry, detector, noise = (
        experiment.window,
        experiment.geometry,
        experiment.detector,
        experiment.noise,
    )
    angle_known = geometry.semi_angle_mrad and geometry.wavelength_m and not geometry.missing(detector.near)
    if isinstance(window, Focused) and angle_known:
        keys["window.aperture"] = "geometry.semi_angle_mrad"
    if isinstance(noise, Counted):
        keys |= {f"noise.{name}": f"noise.{noise.source}" for name in DOSES[DOSES.index(noise.source) + 1 :]}
    if geometry.spread() is not None:
        keys["detector.spread"] = "geometry.distance_m"
    if isinstance(window, LedMicroscope):  # it has its own scan, camera and optics
        own = (
            key for key in experiment.settable_keys() if key.startswith(("scan.", "geometry.", "detector."))
        )
        return keys | {key: "window.kind" for key in own if key != "detector.precision"}
    if detector.camera:
        keys["detector.size"] = "detector.camera"
        if detector.near or keys.keys() & {"window.diameter", "window.defocus"}:
            keys |= dict.fromkeys(("window.size", "window.size_um"), "detector.camera")
    return keys


def idle_keys(experiment: Experiment) -> set[str]:
    """The keys that mean nothing in this design. One that holds a value of the user's is never among them."""
    if experiment.measured:
        return set()
    window, geometry, detector, noise = (
        experiment.window,
        experiment.geometry,
        experiment.detector,
        experiment.noise,
    )
    lengths = [f"{section}.{name}" for section, name, _ in _lengths(experiment)]
    mask = [f"window.{name}" for name in Window.model_fields if name.startswith("mask_")]
    etched = getattr(window, "mask_holds", "") == "phase"
    beam = next((name for name in BEAM if getattr(geometry, name)), None)
    pixel = next((name for name in PIXEL if getattr(geometry, name)), None)
    source = noise.source if isinstance(noise, Counted) else ""
    rules = (
        (geometry.missing(detector.near), [*lengths, "detector.curvature", "noise.power_mw"]),
        (beam, [f"geometry.{name}" for name in BEAM]),
        (pixel, [f"geometry.{name}" for name in PIXEL]),
        (pixel not in (None, "pixel_um"), ["geometry.distance_m", "detector.curvature"]),
        (not isinstance(window, Focused), ["geometry.semi_angle_mrad"]),
        (detector.near, ["detector.curvature"]),
        (not detector.near, ["detector.spread", "geometry.focus_distance_m"]),
        (not detector.camera, ["detector.binning", "detector.crop"]),
        (not (detector.camera and source), ["detector.bits", "detector.full_well"]),
        (not isinstance(window, Window), ["detector.camera"]),
        (getattr(experiment.specimen, "ndim", 2) == 1, ["specimen.columns", "specimen.columns_um"]),
        (getattr(window, "mask", None) is None, mask),
        (not etched, [f"window.mask_{name}" for name in ("levels", "index", "delta", "beta")]),
        (getattr(window, "mask_index", None), ["window.mask_delta", "window.mask_beta"]),
        (getattr(window, "mask_delta", None), ["window.mask_index"]),
        (getattr(window, "mask_plane", "") == "pupil", ["window.mask_distance_mm"]),
        (not geometry.electrons, [f"window.{name}" for name in _ELECTRON_TERMS]),
        (geometry.electrons, ["noise.power_mw"]),
        (geometry.electrons and isinstance(window, Optic), ["window.diameter_um"]),
        (source not in ("flux", "power_mw"), ["noise.exposure_s"]),
        (True, ["window.version_2"]),
    )
    idle = {key for applies, keys in rules if applies for key in keys} & set(experiment.settable_keys())
    idle = {key for key in idle if experiment.get(key) == experiment.field(key).default}
    return (
        idle | set(overridden_keys(experiment))
        if detector.camera or isinstance(window, LedMicroscope)
        else idle
    )


def likely_axes(experiment: Experiment) -> list[str]:
    """The keys that a sweep can vary to some effect: the likeliest first, and seeds and precision last."""
    unused = {*idle_keys(experiment), *({} if experiment.measured else overridden_keys(experiment))}
    fields = {key: experiment.field(key) for key in experiment.settable_keys() if key not in unused}

    def rank(key: str) -> int:
        if key in _LIKELIEST and experiment.get(key) is not None:
            return _LIKELIEST.index(key)
        unlikely = key.endswith((".seed", ".precision", ".ndim", ".periodic"))
        return len(_LIKELIEST) + (2 if unlikely else hints_of(fields[key]).advanced)

    return sorted(
        (key for key, field in fields.items() if field.annotation not in (str, Frozen | None)), key=rank
    )


def _lengths(experiment: Experiment) -> list[tuple[str, str, str]]:
    """The section, the name and the counterpart in samples of each field that holds a length."""
    parts = {section: getattr(experiment, section) for section in experiment.sections}
    return [
        (section, name, plain)
        for section, part in parts.items()
        if isinstance(part, Lengths)
        for name, plain in part.lengths().items()
    ]
