"""The options for a thick specimen, and its start: the thin fit, as the middle slice of several."""

from typing import Protocol

import numpy as np

from ..errors import InputError, NotApplicableError
from ..limits import check_memory
from ..optics.instrument import Instrument
from ..optics.interaction.thickness import FIRST_SPREAD, Thickness, metres_per_spread
from .maximum_likelihood import Fit

_COPIES = 50  # of each slice that a climb holds, most of them in its memory of steps


class Slicing(Protocol):
    slices: int
    thickness: float | None
    spread: float | None


def given_spread(instrument: Instrument, options: Slicing) -> float | None:
    """λz/sample² from the first slice to the last; None for a thin specimen. It refuses what cannot be."""
    if options.slices == 1:
        if options.thickness or options.spread:
            raise InputError("A thickness needs slices to lie in. Give 2 or more with --slices.", "slices")
        return None
    if not instrument.propagator.has_probe or instrument.propagator.images:
        raise NotApplicableError("Slices need a probe that is scanned over the specimen. Set Slices to 1.")
    size = int(np.prod(instrument.shape)) * options.slices
    check_memory(
        "This thick specimen", 8 * size * (_COPIES + 4 * options.slices), "Use fewer slices.", "slices"
    )
    if not options.thickness:
        return options.spread or FIRST_SPREAD
    if (metres := metres_per_spread(instrument.scale)) is None:
        raise InputError(
            "A thickness needs the wavelength and the size of a sample. Give the geometry, or leave the "
            "thickness out, and have it found.",
            "thickness",
        )
    return options.thickness / metres


def sliced(fit: Fit, count: int, spread: float, blind: bool) -> Fit:
    """A thin fit has its probe at the middle of the specimen, so a refined one is taken back to its face."""
    instrument, x = fit
    if isinstance(present := instrument.block(Thickness.name), Thickness) and len(present.logs) == count - 1:
        return fit
    block = Thickness.flat(instrument.scene(x), count, spread)
    if blind and present is None:
        axes, back = tuple(range(-x.ndim, 0)), block.transfer(-block.carrier).reshape(instrument.window.shape)
        probe = np.fft.ifftn(np.fft.fftn(instrument.probe, axes=axes) * back, axes=axes)
        instrument = instrument.found(probe.astype(x.dtype))
    return Fit(instrument.with_blocks(block), x)
