"""Whether an LED microscope's frames go with its LEDs as stated: their order, and how the board lies.

The bright frames must be those of a cluster of LEDs about the axis. That tells a spiral from rows, and finds
the board's middle. The lift of those frames tells the rest: each shows the slopes of the specimen's phase
along its own LED's direction, and is displaced that way by any defocus. Turning the board by 180° alone
changes nothing but the sign of the phase.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, get_args

import numpy as np

from ..arrays import Array, Frozen
from ..design.boards import Order, square_board
from ..design.measured import ORIENTATIONS, OTHER_SIGN, Finding, Measured, Pose, placement
from ..errors import InputError
from ..solvers.led.lift import BrightField, bright_frames, well_inside
from .options import CheckOptions
from .report import counted

_CLUSTERED = 0.7  # of the bright frames' LEDs, that are the nearest to their own middle
_CLEARLY = 0.88  # of the stated arrangement's misfit: another that is below this takes its place
_OFF_AXIS = 0.3  # of the aperture: a board whose bright LEDs are centred farther out is moved
_TOO_WIDE, _TOO_NARROW = 1.25, 0.55  # in apertures: the farthest bright LED; the nearest dark one
_WITNESSES, _ALONE, _MOST_ODD = 15, 6.0, 0.01  # frames; times its neighbours; of the pixels
_AS_STATED = (("orientation", "0"),)  # which also keeps a stated order
_TURNS = (0, 1, 4, 5)  # the orientations, less those that are another turned by 180°


class _Arrangement(NamedTuple):
    misfit: float
    order: str  # "" for the stated one
    orientation: int
    leds: Array


def check_leds(
    scan: Measured, options: CheckOptions, order: str = "auto", described: bool = False
) -> Measured:
    """With the LEDs in the order and orientation that fit. `described` is a board that was built by rows."""
    assert scan.optics is not None
    stated, findings = scan.positions.values, list(scan.findings)
    if not options.keep_pixels and (odd := _odd_pixels(scan.frames.values)).any():
        valid = ~odd if scan.valid is None else scan.valid.values & ~odd
        scan = scan.model_copy(update={"valid": Frozen(valid)})
        found = f"Hot or dead: {counted(int(odd.sum()), 'pixel')}."
        findings.append(Finding(found, "Such readings are left out.", (("keep_pixels", "true"),)))
    pose = Pose(options.orientation or 0, options.rotation or 0.0, options.step_factor or 1.0)
    bright = bright_frames(scan.frames.values.mean(axis=(1, 2), dtype=float))
    left_open = described and order == "auto"
    orders = {"": stated} | (dict(_other_orders(stated)) if left_open or options.orientation is None else {})
    plausible = {name: leds for name, leds in orders.items() if _clustered(leds, bright)}
    if not plausible:
        found = "The bright frames are not those of neighbouring LEDs, so the picture will be wrong."
        findings.append(
            Finding(found, "Check the LEDs' order and count, and give the exposures.", warning=True)
        )
        return scan.model_copy(update={"findings": tuple(findings), **pose._asdict(), "checked_pose": pose})

    turns = (pose.orientation,) if options.orientation is not None else _TURNS
    tried = [
        _tried(scan, bright, name, leds, pose._replace(orientation=n))
        for name, leds in plausible.items()
        for n in turns
    ]
    best = min(tried, key=lambda each: round(each.misfit, 3))  # of equals, the first
    as_stated = tried[0] if "" in plausible else None
    if as_stated and not best.misfit < _CLEARLY * as_stated.misfit:
        best = as_stated
    found = f"The frames fit LEDs that are lit in the order {best.order or 'rows'!r}"
    if left_open:
        findings.append(Finding(f"{found}."))
    elif best.order:
        findings.append(Finding(f"{found}, not as stated.", "That order is used.", _AS_STATED, warning=True))
    if best.orientation != pose.orientation:
        found = (
            f"The board fits the frames in orientation {best.orientation} ({ORIENTATIONS[best.orientation]})."
        )
        findings.append(Finding(found, "It was turned so.", _AS_STATED))
    pose = pose._replace(orientation=best.orientation)
    found = "A board turned by 180° fits as well, with the phase of the opposite sign."
    findings.append(Finding(found, "", (("orientation", str(pose.twin().orientation)),), OTHER_SIGN))
    leds = _on_axis(scan, best.leds, bright, findings)
    findings += _doubts(scan, leds @ placement(*pose).T, bright)
    changes = {"positions": Frozen(leds), "findings": tuple(findings), "checked_pose": pose}
    return scan.model_copy(update=changes | pose._asdict())


def led_orientations(scan: Measured) -> list[float]:
    """The misfit of the bright frames' lift, in each of the eight orientations."""
    bright = bright_frames(scan.frames.values.mean(axis=(1, 2), dtype=float))
    poses = (scan.pose._replace(orientation=n) for n in range(len(ORIENTATIONS)))
    return [_tried(scan, bright, "", scan.positions.values, pose).misfit for pose in poses]


def aperture_from_brightness(means: Array, sines: Array) -> float:
    """The sine of the nearest LED that gives a dark field, by the count of bright frames."""
    count, distances = np.count_nonzero(bright_frames(means)), np.sort(np.hypot(*sines.T))
    if count == len(distances):
        raise InputError("No aperture is stated, and no frame is dark enough to show it. Give it.", "na")
    return float(distances[count])


def _odd_pixels(frames: Array) -> Array:
    """Those that stand out alone in the darkest frames, or read nothing in the brightest.

    No image has detail of a single pixel that stays put from LED to LED.
    """
    from scipy.ndimage import maximum_filter, minimum_filter

    order, around = np.argsort(frames.mean(axis=(1, 2))), np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    dark, bright = np.median(frames[order[:_WITNESSES]], axis=0), frames[order[-3:]].max(axis=0)
    floor, lower, upper = np.quantile(dark, [0.5, 0.16, 0.84])
    hot = dark - floor > _ALONE * np.maximum(
        maximum_filter(dark, footprint=around, mode="mirror") - floor, upper - lower
    )
    dead = bright - floor < (minimum_filter(bright, footprint=around, mode="mirror") - floor) / _ALONE**2
    odd = hot | (dead & (np.median(bright) - floor > _ALONE**2 * (upper - lower)))
    return odd if odd.mean() < _MOST_ODD else np.zeros_like(odd)  # with so few counts, nothing can be told


def _other_orders(leds: Array) -> Iterator[tuple[str, Array]]:
    """If the LEDs fill a grid, the same in each order that they are not in."""
    size = np.ptp(leds, axis=0).max()
    lines = [np.unique(np.round(each / size, 4)) * size for each in leds.T]
    if len(lines[0]) * len(lines[1]) != len(leds) or min(map(len, lines)) < 2:
        return
    pitches = np.ptp(leds, axis=0) / [len(each) - 1 for each in lines]
    for order in get_args(Order):
        other = square_board(len(lines[0]), len(lines[1]), order) * pitches + leds.mean(axis=0)
        if not np.allclose(other, leds, atol=0.1 * pitches.min()):
            yield order, other


def _clustered(leds: Array, bright: Array) -> bool:
    distances = np.hypot(*(leds - leds[bright].mean(axis=0)).T)
    reach = np.sort(distances)[np.count_nonzero(bright) - 1]
    return bool(np.mean(distances[bright] <= 1.001 * reach) >= _CLUSTERED)


def _on_axis(scan: Measured, leds: Array, bright: Array, findings: list[Finding] | None = None) -> Array:
    assert scan.optics is not None
    middle = leds[bright].mean(axis=0)
    if bright.all() or np.hypot(*middle) < _OFF_AXIS * scan.optics.aperture * scan.optics.height_m:
        return leds
    if findings is not None:
        found = f"The bright frames' LEDs are centred {np.hypot(*middle) * 1e3:.2g} mm from the stated axis."
        findings.append(Finding(found, "The axis is taken to be there."))
    return leds - middle


def _tried(scan: Measured, bright: Array, order: str, leds: Array, pose: Pose) -> _Arrangement:
    assert scan.optics is not None
    sines = scan.optics.sines(_on_axis(scan, leds, bright) @ placement(*pose).T)
    # Whatever the aperture: each arrangement needs as many frames, or that with the fewest would fit best.
    chosen = well_inside(sines, math.inf, bright)
    if len(chosen) < 3:
        return _Arrangement(1.0, order, pose.orientation, leds)
    valid = (
        np.True_
        if scan.valid is None
        else np.broadcast_to(scan.valid.values, scan.frames.values.shape)[chosen]
    )
    frames = scan.frames.values[chosen]
    field = BrightField(scan.optics, frames, np.broadcast_to(valid, frames.shape))
    return _Arrangement(field.focus(sines[chosen]).misfit, order, pose.orientation, leds)


def _doubts(scan: Measured, leds: Array, bright: Array) -> Iterator[Finding]:
    assert scan.optics is not None
    distances = np.hypot(*scan.optics.sines(leds).T) / scan.optics.aperture
    advice = "Check the aperture, and the board's pitch and height"
    if np.quantile(distances[bright], 0.9) > _TOO_WIDE:
        found = f"Frames are bright whose LEDs stand {distances[bright].max():.2g} apertures from the axis."
        yield Finding(found, f"{advice}; and if the frames' exposures differ, give them.", warning=True)
    elif np.count_nonzero(distances[~bright] < _TOO_NARROW) > 1:
        found = (
            f"Frames are dark whose LEDs stand only {distances[~bright].min():.2g} apertures from the axis."
        )
        yield Finding(found, f"{advice}.", warning=True)
