"""What goes wrong at a real instrument, simulated so that each fault's cost can be seen."""

import math
import pickle
import sys
from typing import Any

import numpy as np
from pydantic.fields import FieldInfo

from ..arrays import Array, Shape, energy, frequency_radius, random_stream
from ..errors import InputError
from ..optics import blocks
from ..optics.block import Block
from ..optics.instrument import Instrument
from ..optics.interaction.thickness import MAX_SLICES, Thickness
from ..optics.measurement.clipping import Clipping
from ..parameters import Parameters, parameter, seed_parameter
from .lengths import Lengths, length_parameter
from .shapes import smooth_field

_OWN_NAMES = {"positions": "position_error", "modes": "incoherence"}  # from before they were blocks
_CORE = __name__.rsplit(".", 2)[0] + "."
_RECEIVED: dict[str, bytes] = {}  # on a worker: the code of the blocks that it was sent
_ADDED_LIGHT = ("background", "outliers")  # which `Truth.clean` leaves out


class Faults(Lengths):
    """Besides the fields below, each block of the model adds the one that says how large it is."""

    probe_error: float = parameter(
        0.0,
        "Unknown probe",
        "Solvers get a probe that is wrong by this share of its norm, and may refine it.",
        ge=0,
        le=10,
        slider=(0, 1),
    )
    position_error_um: float | None = length_parameter(
        "Real position error",
        "In place of that in samples.",
        instead_of="position_error",
        least=0,
        advanced=True,
    )
    thickness_um: float | None = length_parameter(
        "Real thickness",
        "From the first slice to the last, in place of Thickness.",
        instead_of="thickness",
        least=0,
        advanced=True,
    )
    scan_distortion_um: float | None = length_parameter(
        "Real scan distortion",
        "In place of that in samples.",
        instead_of="scan_distortion",
        least=0,
        advanced=True,
    )
    slices: int = parameter(
        2, "Slices", "Of a thick specimen, evenly spaced.", ge=2, le=MAX_SLICES, advanced=True
    )
    saturation: float = parameter(
        1.0,
        "Saturation",
        "Pixels clip at this share of the brightest. 1 clips none.",
        ge=1e-9,
        le=1,
        slider=(0.001, 1),
        log=True,
    )
    dead_pixels: float = parameter(
        0.0, "Dead pixels", "The share of pixels that read zero.", ge=0, le=0.9, slider=(0, 0.3)
    )
    beam_stop: float = parameter(
        0.0,
        "Beam stop",
        "The radius of the shadow on the middle of the detector.",
        ge=0,
        le=1e4,
        slider=(0, 8),
        unit="pixels",
    )
    flag_bad: bool = parameter(
        True, "Flag bad pixels", "Tell the solvers which pixels are dead, shaded or clipped."
    )
    seed: int = seed_parameter(advanced=True)

    def __getattr__(self, name: str) -> Any:
        """Faults that were made before a block was added have none of it."""
        if name in type(self).model_fields:
            return type(self).model_fields[name].default
        return super().__getattr__(name)  # pyright: ignore[reportAttributeAccessIssue]

    def __reduce__(self) -> tuple[Any, ...]:
        """A user's own blocks travel along, so that a sweep's worker knows them."""
        own = [kind for kind in blocks.BLOCKS.values() if not kind.__module__.startswith(_CORE)]
        return _received, ([(kind.name, _by_value(kind)) for kind in own], dict(self))

    def guessed_probe(self, window: Array) -> Array:
        error = window * smooth_field(random_stream(self.seed, "probe"), window.shape, min(window.shape) / 12)
        error -= window * (np.vdot(window, error) / energy(window))  # a mere change of scale is no error
        return window + error * (self.probe_error * np.sqrt(energy(window) / max(energy(error), 1e-300)))

    @property
    def sizes(self) -> dict[str, float]:
        """Of the blocks that are turned up, by the blocks' names."""
        return {name: size for name in blocks.BLOCKS if (size := vars(self).get(fault_key(name)))}

    def real(self, instrument: Instrument, x: Array) -> Instrument:
        """The instrument as it really is while it measures `x`: with a block for each fault."""
        if incoherence := self.sizes.get("modes"):  # the further modes take their light from the first
            instrument = instrument.changed(instrument.probe * math.sqrt(1 - incoherence))
        for name, size in self.sizes.items():
            kind = blocks.BLOCKS[name]
            more = {"slices": self.slices} if kind is Thickness else {}
            block = kind.simulated(instrument.scene(x), size, random_stream(self.seed, name), **more)
            if block is None:
                raise InputError(
                    f"{kind.title} has no meaning for this design. Set it to 0, or scan a wider window.",
                    f"faults.{fault_key(name)}",
                )
            instrument = instrument.with_blocks(block)
        return instrument

    def light(self, real: Instrument, x: Array) -> tuple[Array, Array]:
        """The intensities from the specimen alone, and with the light that faults add."""
        incident = real.measure(x)
        added = any(real.block(name) for name in _ADDED_LIGHT)
        return real.without(*_ADDED_LIGHT).measure(x) if added else incident, incident

    def spoil(self, intensities: Array, centred: bool) -> tuple[Array, Array | None]:
        """What the detector records, and the pixels that the solvers are told to trust (None for all)."""
        if self.saturation == 1 and not self.dead_pixels and not self.beam_stop:
            return intensities, None
        valid = self._working_pixels(intensities.shape[1:], centred)
        recorded = intensities * valid
        if self.saturation < 1:
            ceiling = self.saturation * recorded.max()
            valid = valid & (recorded < ceiling)
            recorded = Clipping(ceiling).forward(recorded, np.arange(len(recorded)))
        return recorded, valid if self.flag_bad else None

    def _working_pixels(self, detector: Shape, centred: bool) -> Array:
        working = random_stream(self.seed, "dead").random(detector) >= self.dead_pixels
        away = frequency_radius(detector) * max(detector)
        return working & ((np.fft.fftshift(away) if centred else away) >= self.beam_stop - 1e-9)


def fault_key(block: str) -> str:
    """The field of `Faults` that holds the size of the block of that name."""
    return _OWN_NAMES.get(block, block.replace("-", "_"))


def _by_value(kind: type[Block]) -> bytes:
    """With its code, since a worker cannot import a plugin's module."""
    import cloudpickle

    if module := sys.modules.get(kind.__module__):
        cloudpickle.register_pickle_by_value(module)
    return cloudpickle.dumps(kind)


def _received(kinds: list[tuple[str, bytes]], values: dict[str, Any]) -> Faults:
    for name, code in kinds:
        if name not in blocks.BLOCKS or _RECEIVED.get(name, code) != code:
            _RECEIVED[name] = code
            blocks.add_block(pickle.loads(code))
    return Faults.create({name: value for name, value in values.items() if name in Faults.model_fields})


def _declare(kind: type[Block]) -> None:
    """Give Faults the block's field, before those that only qualify one."""
    if kind.fault is None:
        return
    fields, key = Faults.__pydantic_fields__, fault_key(kind.name)
    later = list(fields)[list(fields).index("thickness_um") :]
    fields[key] = FieldInfo.from_annotated_attribute(float, kind.fault)
    fields.update({name: fields.pop(name) for name in later})
    for model in (Faults, *Parameters.__subclasses__()):
        holds = model is Faults or any(field.annotation is Faults for field in model.model_fields.values())
        if holds and model.__pydantic_complete__:
            model.model_rebuild(force=True)


for _kind in blocks.BLOCKS.values():
    _declare(_kind)
blocks.watchers.append(_declare)
