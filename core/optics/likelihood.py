"""The likelihood of intensities I whose variance is in proportion to 1 + ratio·I, and its gradient.

Intensities are in units of their mean here. A ratio of 0 is Gaussian noise, and a large one is Poisson noise.
The loss is half of χ², if the variance at I = 0 is 1.
"""

from ..arrays import Array, random_stream
from ..numerics.threads import scratch
from .data import Data
from .instrument import Instrument
from .kernels import detector as kernels
from .model import Gradient, Response, zero_gradients
from .operator import Action

_LEAST_RATIO = 1e-6  # the kernel's loss is a difference, which needs some ratio to keep its digits


def gradient(instrument: Instrument, data: Data, x: Array, ratio: float, *, probe: bool = False) -> Gradient:
    """In the specimen and every block, and the probe if asked: one pass, with no array of the data's size."""
    measured, scale, ratio = data.intensities, 1 / data.mean, max(ratio, _LEAST_RATIO)

    def respond(model: Array, frames: Array) -> float:
        return kernels.likelihood_slopes(model, frames, measured, data.valid, scale, ratio)

    def fused(fields: Array, frames: Array) -> float:
        factor = scratch("factor", (1, fields.shape[1]), measured.dtype)
        return kernels.likelihood_gradient(fields, frames, measured, data.valid, scale, ratio, factor)

    return _sent_back(instrument, x, data.frames, respond, fused, probe)


def noise_gradients(
    instrument: Instrument, data: Data, x: Array, ratio: float, count: int, *, probe: bool = False
) -> list[Gradient]:
    """Gradients from pure noise, whose covariance is Fisher's matrix."""
    rng, real, scale = random_stream(0, "noise gradients"), data.intensities.dtype, 1 / data.mean
    shifts, pixels = data.intensities.shape
    signs = 2 * rng.integers(0, 2, pixels + max(2**16, shifts)).astype(real) - 1

    def draw(starts: Array) -> Gradient:
        def respond(model: Array, frames: Array) -> None:
            kernels.noise_slopes(model, frames, data.valid, scale, ratio, signs, starts)

        def fused(fields: Array, frames: Array) -> None:
            model = scratch("power", (len(frames), pixels), real)
            kernels.intensities(fields, model)
            respond(model, frames)
            kernels.scale_modes(fields, model)

        return _sent_back(instrument, x, data.frames, respond, fused, probe)

    return [draw(rng.integers(0, len(signs) - pixels + 1, shifts)) for _ in range(count)]


def _sent_back(
    instrument: Instrument, x: Array, frames: Array, respond: Response, fused: Action, probe: bool
) -> Gradient:
    """`fused` is `respond` from the fields and back to them."""
    signals = {block.signal for block in instrument.blocks}
    positions = "positions" in signals
    if instrument.fused:
        sums = instrument.new_sums(
            x.dtype, len(frames), probe=probe or "probe" in signals, positions=positions
        )
        found = Gradient(
            float(instrument.visit(x, fused, sums, frames)),
            sums.specimen.sum(axis=0).reshape(x.shape),
            None if sums.probe is None else sums.probe.sum(axis=0).reshape(instrument.probe.shape),
            None if sums.positions is None else sums.positions[..., 0],
            zero_gradients(instrument.blocks),
        )
    else:
        found = instrument.model(x).gradient(respond, frames, positions=positions)
    return instrument.through_blocks(found)
