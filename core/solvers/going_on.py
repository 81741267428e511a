"""What a solver begins with: an earlier result, if there is one, and as much of the model as it can use."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import as_finite, format_shape
from ..errors import InputError, NotApplicableError
from ..optics.data import Data
from ..optics.instrument import Instrument
from .protocol import Options


def is_start(value: object) -> bool:
    """Whether the option `start` is something to go on from, and not the name of a way to begin."""
    return isinstance(value, np.ndarray | list | tuple) or hasattr(value, "estimate")


def begin(instrument: Instrument, data: Data, start: Any) -> tuple[Instrument, Data]:
    """With the estimate, the probe and the blocks of a Step or an Outcome; or with an array to start from."""
    if start is None:
        return instrument, data
    given = getattr(start, "scanned", None)
    given = getattr(start, "estimate", start) if given is None else given
    if given is None:
        raise InputError("That solver failed before its first estimate. Go on from another.", "start")
    estimate = as_finite(given, "the start", "start")
    estimate = (getattr(start, "instrument", None) or instrument).solved_for(estimate)
    if estimate.shape != instrument.shape or not estimate.any():
        found = format_shape(estimate.shape) if estimate.any() else "zero everywhere"
        raise InputError(
            f"The start is {found}. Give an estimate of the specimen, {format_shape(instrument.shape)}.",
            "start",
        )
    earlier = getattr(start, "instrument", None)
    if earlier is None:
        instrument = instrument.found(getattr(start, "probe", None), getattr(start, "positions", None))
    elif (earlier.data_shape, earlier.window.shape) == (instrument.data_shape, instrument.window.shape):
        instrument = instrument.going_on_from(earlier)
    else:
        raise InputError(
            "The start is from another scan. To use only its picture, give its `estimate`.", "start"
        )
    return instrument, replace(data, start=np.array(estimate, data.dtype, order="C"))


def within_reach(instrument: Instrument, options: Options) -> tuple[Instrument, tuple[str, ...]]:
    """The instrument without what this solver cannot model, and a note that says so."""
    if options.handles_blocks:
        return instrument, ()
    left_out = [block for block in instrument.blocks if block.name in instrument.beyond_linear]
    for block in left_out:
        if block.essential:
            raise NotApplicableError(
                f"{options.title} cannot model this: {block.title.lower()}. Use BlockPR+."
            )
    titles, instrument = [block.title.lower() for block in left_out], instrument.linear()
    if len(instrument.probe) > 1 and not options.handles_modes:
        titles, instrument = [*titles, "the probe's further modes"], instrument.changed(instrument.probe[:1])
    note = f"Its model is simpler than the instrument's, and leaves out: {', '.join(titles)}."
    return instrument, (note,) if titles else ()
