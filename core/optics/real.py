"""An Operator with blocks: the ideal linear map, and how the real instrument departs from it."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..numerics.threads import scratch
from .block import Block, Scale, Scene
from .blocks import in_order
from .data import Data
from .illumination.modes import Modes
from .illumination.positions import Positions
from .kernels.detector import intensities
from .layout import Layout
from .model import Cascade, Gradient, Model, Response
from .operator import Operator
from .propagation.base import Propagator

_BUILT_IN = ("positions", "probe")  # signals whose blocks are part of the linear map


class RealOperator(Operator):
    """`layout` and `probe` are as the blocks have made them. The `told` ones are from before the blocks."""

    carried: tuple[str, ...] = (
        "told_layout",
        "told_probe",
        "blocks",
        "anchors",
        "scale",
        "measured",
        "never_fit",
    )
    """The attributes that a copy takes over."""

    def __init__(self, layout: Layout, probe: Array, propagator: Propagator) -> None:
        super().__init__(layout, probe, propagator)
        self.told_layout, self.told_probe = layout, probe
        self.blocks: tuple[Block, ...] = ()
        self.anchors: Layout | None = None  # see `Model`
        self.scale = Scale()
        self.measured = False  # if so, a solver seeks its blocks by default
        self.never_fit: tuple[str, ...] = ()  # the blocks that its owner has ruled out

    def __reduce__(self) -> tuple[Any, ...]:
        state = {name: getattr(self, name) for name in self.carried}
        return type(self), (self.layout, self.probe, self.propagator), state

    def but(self, **changes: Any) -> Self:
        """A copy with other values of the `carried` attributes, and its blocks applied anew."""
        state = {name: getattr(self, name) for name in self.carried} | changes
        layout, blocks = state["told_layout"], state["blocks"]
        if (moves := Cascade(blocks, "positions")).blocks:
            same = layout is self.told_layout and moves.blocks == Cascade(self.blocks, "positions").blocks
            moved = moves.forward(layout.positions, layout.frames)[-1]
            layout = self.layout if same else layout.at(layout.kept_inside(moved))
        probe = Cascade(blocks, "probe").forward(state["told_probe"], layout.frames)[-1]
        other = type(self)(layout, probe, self.propagator)
        vars(other).update(state)
        return other

    def changed(self, probe: Array | None = None, positions: Array | None = None) -> Self:
        """The same instrument with another probe, of any number of modes, or other positions."""
        changes: dict[str, Any] = {} if probe is None else {"told_probe": probe}
        if positions is not None:
            changes |= {"told_layout": self.layout.at(positions), "anchors": None}
        given = {"probe": probe is not None, "positions": positions is not None}
        return self.but(blocks=tuple(each for each in self.blocks if not given.get(each.signal)), **changes)

    def found(self, probe: Array | None = None, positions: Array | None = None) -> Self:
        """`changed`, with further modes and the moves of the positions as blocks."""
        other, blocks = self if probe is None else self.changed(probe[:1]), []
        if probe is not None and len(probe) > 1:
            blocks.append(Modes(probe[1:]))
        if positions is not None:
            blocks.append(Positions(positions - other.without("positions").positions))
        return other.with_blocks(*blocks) if blocks else other

    def going_on_from(self, earlier: "RealOperator") -> Self:
        """With the probe and the blocks that a solver found for the same scan."""
        return self.but(**{name: getattr(earlier, name) for name in ("told_probe", "blocks", "anchors")})

    def with_blocks(self, *blocks: Block) -> Self:
        """With these too, each in place of any of its name."""
        return self.but(blocks=in_order([*self.blocks, *blocks]))

    def without(self, *names: str) -> Self:
        """The same instrument without the blocks of these names."""
        return self.but(blocks=tuple(block for block in self.blocks if block.name not in names))

    def anchored(self) -> Self:
        """Cutting its patches at the nearest whole positions, and moving the probe the rest of the way."""
        return self.but(anchors=self.layout.at(np.round(self.positions)))

    def block(self, name: str) -> Block | None:
        return next((block for block in self.blocks if block.name == name), None)

    @property
    def beyond_linear(self) -> list[str]:
        """The names of the blocks that the linear map leaves out."""
        return [block.name for block in self.blocks if block.signal not in _BUILT_IN]

    @property
    def fused(self) -> bool:
        """Whether the Operator's fused kernels are the whole model."""
        return self.anchors is None and not self.beyond_linear

    def linear(self) -> Self:
        """With only what the fused kernels model."""
        return self if self.fused else self.without(*self.beyond_linear).but(anchors=None)

    def scene(self, x: Array, blind: bool = True, data: Data | None = None) -> Scene:
        return Scene(self, x, self.scale, blind, data)

    def model(self, x: Array) -> Model:
        return Model(self, self.blocks, self.anchors, x)

    def slices(self, x: Array) -> Array | None:
        """(count, *shape): those of a thick specimen whose product is `x`. None for a thin one."""
        return self.model(x).slices if Cascade(self.blocks, "specimen").blocks else None

    def scan(self, x: Array, respond: Response, frames: Array | None = None) -> Array:
        """Call `respond` on the model's intensities, batch by batch. Returns the total of what it returns."""
        if not self.fused:
            return self.model(x).visit(respond, self.layout.frames if frames is None else frames)

        def action(fields: Array, some: Array) -> Any:
            power = scratch("power", (len(some), fields.shape[1]), x.real.dtype)
            intensities(fields, power)
            return respond(power, some)

        return self.visit(x, action, frames=frames)

    def readings(self, x: Array, frames: Array | None = None) -> Array:
        """The model's intensities in all frames, or in those given in rising order, as (frames, pixels)."""
        if self.fused and frames is None:
            return self.intensities(x)
        chosen = self.layout.frames if frames is None else frames
        out = np.empty((len(chosen), self._pixels), x.real.dtype)

        def keep(model: Array, some: Array) -> None:
            out[np.searchsorted(chosen, some[0]) :][: len(some)] = model

        self.scan(x, keep, chosen)
        return out

    def through_blocks(self, found: Gradient) -> Gradient:
        """Take a gradient in the probe and the positions back through the blocks that made them."""
        frames, probe = self.layout.frames, found.probe
        if probe is not None:
            chain = Cascade(self.blocks, "probe")
            probe = chain.backward(chain.forward(self.told_probe, frames), probe, frames, found.blocks)
        if found.positions is not None:
            chain = Cascade(self.blocks, "positions")
            moved = chain.forward(self.told_layout.positions, frames)
            nudged = moved[-1] - 1e-6 * np.sign(found.positions)
            slopes = np.where(self.layout.kept_inside(nudged) == nudged, found.positions, 0)
            chain.backward(moved, slopes, frames, found.blocks)
        return replace(found, probe=probe)

    def trusted(self, data: Data) -> Data:
        """The data without the readings that its blocks rule out."""
        for block in self.blocks:
            data = block.trusted(data)
        return data
