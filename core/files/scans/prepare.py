"""From a scan as stored to the instrument's conventions, with a word on all that was inferred."""

import numpy as np

from ...arrays import Array, Frozen, Shape, as_finite, format_shape
from ...design.detector import KEV_NM, Geometry
from ...design.measured import Measured
from ...errors import InputError
from ..columns import METRES
from .options import ImportOptions
from .pixels import beam_centre, binned, clean_frames, cut, padded
from .raw import RawScan, check_counts

_SHARP = 0.2  # below this a pattern is too flat to have a centre


def prepare(raw: RawScan, options: ImportOptions, name: str) -> Measured:
    if raw.positions is None:
        raise InputError(
            "It holds frames but no positions, so there is no scan. Give a positions file (--positions).",
            "positions",
        )
    check_counts(len(raw.frames), len(raw.positions))
    near, notes = options.near_field or raw.near_field, list(raw.notes)
    if options.focus_distance and not near:
        raise InputError(
            "A focus distance is for the near field. Turn that on too (--near-field).", "focus_distance"
        )
    amplitudes = raw.amplitudes if options.values == "auto" else options.values == "amplitudes"
    frames, valid = clean_frames(raw, amplitudes, options.keep_flagged)
    notes += ["The frames hold amplitudes, which were squared."] * amplitudes + [
        "The dark frame was subtracted."
    ] * (raw.dark is not None)
    stored = frames.shape[1:]
    middle = tuple(n // 2 for n in stored) if near else _zero_frequency(frames, raw, options, notes)
    kept = _kept_shape(stored, options)
    if not near and kept != stored:  # crop about the beam, wherever it fell
        offset, sharpness = beam_centre(frames.sum(axis=0).clip(0))
        middle = tuple(np.round(offset).astype(int)) if sharpness > _SHARP else middle
    frames = binned(cut(frames, middle, kept), options.binning)
    valid = binned(cut(~valid, middle, kept), options.binning) == 0
    if not near:
        frames, valid = np.fft.ifftshift(frames, axes=(1, 2)), np.fft.ifftshift(valid, axes=(-2, -1))
    bad = np.count_nonzero(~valid)
    notes.append(
        f"{bad:,} bad pixels {'in each frame' if valid.ndim == 2 else 'in all'} are left out."
        if bad
        else "No pixel is bad."
    )

    sample_m, spread = _geometry(raw, options, frames.shape[1:], near, notes)
    coarser = np.full(2, float(options.binning)) if near else np.divide(stored, kept)
    positions = _positions(raw, options, sample_m, coarser, notes)
    spacing = np.sqrt(np.ptp(positions, axis=0).prod() / len(positions))
    if not near and spacing > 0.5 * min(frames.shape[1:]):
        notes.append(
            f"Warning: positions lie {spacing:.0f} samples apart, so frames hardly overlap. "
            "If they are holograms, turn on the near field (--near-field)."
        )
    probe = (
        None
        if raw.probe is None or options.guess_probe
        else _probe(raw.probe, stored, kept, options.binning, near)
    )
    if probe is not None and not near:
        probe = _aimed(probe, frames, valid, notes)
    notes.append(
        "There is no probe, so one will be guessed."
        if probe is None
        else "The stored probe is the first guess."
    )
    measured = Measured.create(
        {
            "frames": Frozen(frames, name),
            "positions": Frozen(positions),
            "valid": Frozen(valid) if bad else None,
            "probe": None if probe is None else Frozen(probe, "the stored probe"),
            "spread": spread,
            "sample_m": sample_m,
            "orientation": options.orientation,
            "inferred": tuple(notes),
        }
    )
    measured.instrument(
        np.ones(frames.shape[1:]), measured.oriented(options.orientation)
    )  # refuses a scan too wide
    return measured


def _zero_frequency(frames: Array, raw: RawScan, options: ImportOptions, notes: list[str]) -> Shape:
    centred, why = options.centring == "centre", "as you say"
    if options.centring == "auto":
        offset, sharpness = beam_centre(frames.sum(axis=0).clip(0))
        centred, why = raw.centred, "as is usual for the format; the frames do not show it"
        if sharpness > _SHARP:
            centred, why = bool(np.mean(np.abs(offset) / frames.shape[1:]) > 0.25), "where the light is"
    notes.append(f"Zero frequency is in the {'centre' if centred else 'corner'}, {why}.")
    return tuple(n // 2 if centred else 0 for n in frames.shape[1:])


def _kept_shape(stored: Shape, options: ImportOptions) -> Shape:
    if options.crop and options.crop > max(stored):
        raise InputError(
            f"The frames are {format_shape(stored)}, so they cannot be cropped to {options.crop}.", "crop"
        )
    kept = tuple(min(n, options.crop or n) // options.binning * options.binning for n in stored)
    if min(kept) < 2 * options.binning:
        raise InputError(f"Binning by {options.binning} leaves no frame. Bin less.", "binning")
    return kept


def _geometry(
    raw: RawScan, options: ImportOptions, shape: Shape, near: bool, notes: list[str]
) -> tuple[tuple[float, float] | None, tuple[float, float] | None]:
    """The size of a specimen sample, and the near field's spread."""
    if options.energy and options.wavelength:
        raise InputError("Both an energy and a wavelength are given. Give one of them.", "wavelength")
    nanometres = (
        KEV_NM / options.energy
        if options.energy
        else options.wavelength or (raw.wavelength_m and raw.wavelength_m * 1e9)
    )
    pixels = (options.pixel_size,) * 2 if options.pixel_size else [size * 1e6 for size in raw.pixel_m or ()]
    common = {"wavelength_nm": nanometres, "distance_m": options.distance or raw.distance_m}
    common["focus_distance_m"] = options.focus_distance or raw.focus_distance_m
    axes = [Geometry.create({**common, "pixel_um": pixel * options.binning}) for pixel in pixels]
    sizes = [size[0] for axis, n in zip(axes, shape, strict=False) if (size := axis.sample_m((n,), near))]
    if not sizes:
        if near:
            raise InputError(f"The near field needs the geometry. {_missing(raw, options)}", "near_field")
        return None, None
    zoom = f", magnified {axes[0].magnification:.5g} times" if near else ""
    notes.append(
        f"{'Near' if near else 'Far'} field{zoom}: a sample is {sizes[0] * 1e9:.5g} nm, "
        f"at a wavelength of {nanometres:.4g} nm."
    )
    return (sizes[0], sizes[1]), (axes[0].spread() or 0.0, axes[1].spread() or 0.0) if near else None


def _missing(raw: RawScan, options: ImportOptions) -> str:
    known = {
        "energy (--energy)": options.energy or options.wavelength or raw.wavelength_m,
        "distance (--distance)": options.distance or raw.distance_m,
        "pixel size (--pixel-size)": options.pixel_size or raw.pixel_m,
    }
    return f"Give the {', '.join(name for name, value in known.items() if not value)}."


def _positions(
    raw: RawScan,
    options: ImportOptions,
    sample_m: tuple[float, float] | None,
    coarser: Array,
    notes: list[str],
) -> Array:
    points = as_finite(np.asarray(raw.positions), "the positions", "positions")
    if points.shape[1:] != (2,):
        raise InputError("There is one number for each frame. Give a row and a column.", "positions")
    span = float(np.ptp(points, axis=0).max())
    if span == 0:
        raise InputError("All its positions are the same, so there is no scan.", "positions")
    unit = options.position_unit
    if unit == "auto":
        unit = "m" if raw.metres or (raw.metres is None and span < 0.1) else "px"
    if unit != "px" and sample_m is None:
        raise InputError(
            "The positions are lengths, and turning them into samples needs the geometry. "
            f"{_missing(raw, options)}",
            "position_unit",
        )
    points = (
        points / coarser
        if sample_m is None or unit == "px"
        else (points - points.min(axis=0)) * METRES[unit] / sample_m
    )
    span = float(np.ptp(points, axis=0).max())
    if not 1 <= span <= 2**16:
        raise InputError(
            f"Taken in {unit}, the positions span {span:.3g} samples. "
            "Check their unit (--position-unit) and the geometry, "
            "and whether this is the near field (--near-field).",
            "position_unit",
        )
    notes.append(f"The positions are in {'samples' if unit == 'px' else unit}, and span {span:.0f} samples.")
    return np.round(points, 6)


def _probe(given: Array, stored: Shape, kept: Shape, binning: int, near: bool) -> Array:
    """The strongest mode, on the grid that cropping and binning leave."""
    modes = as_finite(given, "the probe", "guess_probe").squeeze()
    if modes.ndim < 2 or any(np.greater(modes.shape[-2:], stored)) or not modes.any():
        problem = (
            f"is {format_shape(given.shape)}, for frames of {format_shape(stored)}"
            if modes.any()
            else "is zero"
        )
        raise InputError(f"The probe {problem}. Have it guessed instead (--guess-probe).", "guess_probe")
    probe = max(modes.reshape(-1, *modes.shape[-2:]), key=np.linalg.norm).astype(complex)
    offset, sharpness = beam_centre(np.abs(probe) ** 2)
    if probe.shape == stored and sharpness > 0.5 and (np.abs(offset) < 0.05 * min(stored)).all():
        probe = np.fft.fftshift(probe)  # it was stored about the corner
    probe, middle = padded(probe, stored), tuple(n // 2 for n in stored)
    if near:
        return binned(cut(probe, middle, kept), binning)
    if kept != stored:
        probe = np.fft.ifft2(np.fft.ifftshift(cut(np.fft.fft2(probe), (0, 0), kept)))
    return cut(probe, tuple(n // 2 for n in kept), tuple(n // binning for n in kept))


def _aimed(probe: Array, frames: Array, valid: Array, notes: list[str]) -> Array:
    """The probe, tilted to where the beam really fell, which can be any fraction of a pixel off centre."""
    always = valid if valid.ndim == 2 else valid.all(axis=0)
    seen, sharp = beam_centre(frames.sum(axis=0).clip(0) * always)
    own, own_sharp = beam_centre(np.abs(np.fft.fft2(probe)) ** 2 * always)
    tilt = seen - own
    if min(sharp, own_sharp) < 0.5 or np.abs(tilt).max() < 0.3:
        return probe
    notes.append(
        f"The beam lies ({tilt[0]:.1f}, {tilt[1]:.1f}) pixels from the probe's own, "
        "so the probe was tilted to match."
    )
    rows, columns = np.indices(probe.shape, sparse=True)
    return probe * np.exp(2j * np.pi * (tilt[0] * rows / probe.shape[0] + tilt[1] * columns / probe.shape[1]))
