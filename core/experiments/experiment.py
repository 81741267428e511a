"""The whole design of an experiment, as one frozen value."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self, cast

from pydantic import Field, ValidationError, field_validator, model_validator
from pydantic.fields import FieldInfo

from ..arrays import Frozen
from ..design.detector import Detector
from ..design.encodings import ENCODERS, Direct, Encoder
from ..design.faults import Faults
from ..design.geometry import Geometry
from ..design.measured import Measured
from ..design.noise import NOISES, GaussianNoise, Noise
from ..design.pins import MAX_PINS, Pin
from ..design.scans import SCANS, EveryShift, Scan
from ..design.specimens import SPECIMENS, GaussianSpecimen, Specimen
from ..design.windows import WINDOWS, Exponential, Illumination
from ..errors import InputError
from ..parameters import Kind, Parameters, first_fault, hints_of, suggest, table_of
from ..solvers.blockpr.algorithm import BlockPr
from ..solvers.plugins.missing import MissingSolver
from ..solvers.protocol import Options
from ..solvers.registry import SOLVERS, current

MAX_SOLVERS = 64
SECTIONS = ("specimen", "encoding", "window", "scan", "detector", "geometry", "noise", "faults")
"""The parts that describe a simulation. A measured scan stands in for them all."""


class Experiment(Parameters):
    """A whole design as one immutable value: what is imaged, how it is measured, and which solvers race.

    Start from `load("cell-2d")` or from `Experiment()`, and change it with `replace`. docs/reference.md lists
    every part's kinds and fields, with their units and limits.

    Parameters
    ----------
    title, description : str
        For people.
    specimen, encoding, window, scan, noise : str or dict
        The name of a kind, or a dict of "kind" and that kind's fields.
    detector, geometry, faults : dict
        Their fields. Sizes are in samples unless a field has a unit; a length may name its own, as "3 mm".
    measured : Measured, optional
        A scan from `load`, which stands in for all the parts above.
    solvers : sequence of str or dict
        Each a solver's name, or a dict of "kind" and its options.
    pins : sequence of dict
        Windows that are kept for comparison, each with its "name" and "window". The key "pin" of `replace`
        puts one to use, by its name or its number from 1.

    Raises
    ------
    InputError
        For an unknown name or a value out of range. Its `field` is the dotted key at fault.

    Examples
    --------
    >>> experiment = Experiment(window={"kind": "exponential", "size": 6}, solvers=["blockpr", "rpie"])
    >>> experiment.replace({"noise.snr": 30, "solvers.rpie.iterations": 20}).noise.snr
    30.0
    """

    title: str = ""
    description: str = ""
    specimen: Annotated[Specimen, SPECIMENS] = Field(default_factory=GaussianSpecimen)
    encoding: Annotated[Encoder, ENCODERS] = Field(default_factory=Direct)
    window: Annotated[Illumination, WINDOWS] = Field(default_factory=Exponential)
    scan: Annotated[Scan, SCANS] = Field(default_factory=EveryShift)
    detector: Detector = Field(default_factory=Detector)
    geometry: Geometry = Field(default_factory=Geometry)
    noise: Annotated[Noise, NOISES] = Field(default_factory=GaussianNoise)
    faults: Faults = Field(default_factory=Faults)
    measured: Measured | None = None
    solvers: tuple[Annotated[Options, SOLVERS], ...] = Field(default_factory=lambda: (BlockPr(),))
    pins: tuple[Pin, ...] = ()

    def __init__(self, /, *unnamed: object, **parts: Any) -> None:
        if unnamed:
            raise InputError("An Experiment takes its parts by name. To open a preset or a file, use `load`.")
        try:
            super().__init__(**parts)
        except ValidationError as error:
            raise first_fault(type(self), error) from None

    def __repr__(self) -> str:
        parts = {name: getattr(self, name) for name in self.sections}
        parts |= {f"solvers.{label}": each for (label, _), each in zip(self.names, self.solvers, strict=True)}
        width = max(map(len, parts))
        lines = [f"  {path:{width}}  {_described(part)}".rstrip() for path, part in parts.items()]
        return "\n".join([f"Experiment {self.title!r}" if self.title else "Experiment", *lines])

    __str__ = __repr__

    @field_validator("solvers", mode="before")
    @classmethod
    def _listed(cls, solvers: object) -> object:
        return [name.strip() for name in solvers.split(",")] if isinstance(solvers, str) else solvers

    @model_validator(mode="after")
    def _solvers_fit(self) -> Self:
        if len(self.solvers) > MAX_SOLVERS:
            raise InputError(f"There are {len(self.solvers)} solvers; the limit is {MAX_SOLVERS}.", "solvers")
        for place, solver in enumerate(self.solvers):
            if "/" in solver.label or solver.label == "." or not solver.label.isprintable():
                raise InputError(
                    f"The label {solver.label!r} cannot name a result in a file. "
                    "Leave out slashes and line breaks.",
                    f"solvers.{place}.label",
                )
        return self

    @model_validator(mode="after")
    def _pins_fit(self) -> Self:
        if len(self.pins) > MAX_PINS:
            raise InputError(f"There are {len(self.pins)} pins; the limit is {MAX_PINS}.", "pins")
        if len({pin.name for pin in self.pins}) < len(self.pins):
            raise InputError("Two pins have the same name. Rename one.", "pins")
        return self

    @classmethod
    def checked(cls, given: object) -> Self:
        if not isinstance(given, cls):
            raise InputError(f"Expected an Experiment, but got {given!r:.60}. Get one from `load`.")
        return given

    def with_current_solvers(self) -> Self:
        """With each plugin as it is defined now, for it may have been loaded or rewritten since."""
        solvers = tuple(map(current, self.solvers))
        return self if solvers == self.solvers else self.model_copy(update={"solvers": solvers})

    @property
    def sections(self) -> tuple[str, ...]:
        """The parts that its data come from."""
        return ("measured",) if self.measured else SECTIONS

    @property
    def names(self) -> list[tuple[str, str]]:
        """For each solver, a label for files and a title for people. No two are the same."""
        names: list[tuple[str, str]] = []
        for solver in self.solvers:
            label, title = solver.label or solver.kind, solver.label or solver.title
            name, number = (label, title), 1
            while any(name[0] == other[0] or name[1] == other[1] for other in names):
                number += 1
                name = (f"{label}-{number}", f"{title} {number}")
            names.append(name)
        return names

    @property
    def design(self) -> tuple[object, ...]:
        """All that the data depend on."""
        return (self.measured,) if self.measured else tuple(getattr(self, name) for name in SECTIONS)

    def part(self, path: str) -> Parameters:
        """The model at a path such as "window" or "solvers.1"; the experiment itself for ""."""
        section, _, which = path.partition(".")
        if section == "solvers":
            return self.solvers[self._solver_place(which)]
        found = getattr(self, section, None) if section else self
        if which or not isinstance(found, Parameters):
            raise InputError(f"There is no section {path!r}. {suggest(path, [*SECTIONS, 'solvers'])}", path)
        return found

    def field(self, key: str) -> FieldInfo:
        path, _, name = key.rpartition(".")
        fields = type(self.part(path)).model_fields
        if name not in fields and isinstance(self.part(path), MissingSolver):
            return FieldInfo(title=name)  # only its plugin knows which options there are
        if name not in fields:
            kind = getattr(self.part(path), "kind", "")
            owner = (
                f"The {path.partition('.')[0].removesuffix('s')} {kind!r}"
                if kind
                else path or "An experiment"
            )
            raise InputError(f"{owner} has no parameter {name!r}. {suggest(name, fields)}", key)
        return fields[name]

    def get(self, key: str) -> Any:
        """The value at a dotted key, such as "window.size"."""
        path, _, name = key.rpartition(".")
        if name != "kind":
            self.field(key)
        return getattr(self.part(path), name)

    def settable_keys(self) -> Iterator[str]:
        """The dotted key of every parameter that a person can set."""
        for path in (*self.sections, *(f"solvers.{place}" for place in range(len(self.solvers)))):
            fields = type(self.part(path)).model_fields
            yield from (f"{path}.{name}" for name, field in fields.items() if not hints_of(field).hidden)

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with new values.

        Parameters
        ----------
        changes : dict
            By dotted key, applied in order: "window.kind", "window.size", "solvers" (a list, or names with
            commas between), "solvers.LABEL.OPTION". A field that holds an array takes a numpy array.

        Raises
        ------
        InputError
            For an unknown key or a value out of range.

        Examples
        --------
        >>> load("cell-2d").replace({"window.size": 12, "solvers": ["blockpr"]}).window.size
        12
        """
        if not isinstance(changes, Mapping) or not all(isinstance(key, str) for key in changes):
            raise InputError(f'Expected changes such as {{"window.size": 12}}, but got {changes!r:.60}.')
        changed = self
        for key, value in changes.items():
            if changed.measured and key.partition(".")[0] in (*SECTIONS, "pin"):
                raise InputError(
                    f"Measured data have no {key}. Set a solver's option, as in solvers.rpie.modes=3.", key
                )
            changed = changed._with(key, value)
        return changed

    def trial(self, number: int) -> Self:
        """The same design with other random numbers. Trial 0 is the experiment itself."""

        def reseed(part: Any) -> Any:
            return (
                part.model_copy(update={"seed": (part.seed + number) % 2**31})
                if hasattr(part, "seed")
                else part
            )

        parts = {name: reseed(getattr(self, name)) for name in SECTIONS}
        return self.model_copy(update={**parts, "solvers": tuple(map(reseed, self.solvers))})

    def _with(self, key: str, value: Any) -> Self:
        path, _, name = key.rpartition(".")
        if key == "pin":
            return self._with("window", self._pin(value).window)
        if not path:
            if table_of(self.field(key)) and isinstance(value, str):
                return self._with(f"{key}.kind", value)
            return self.create({**dict(self), key: value})
        section, _, which = path.partition(".")
        old = cast(Any, self.part(path))
        table = SOLVERS if section == "solvers" else table_of(self.field(section))
        try:
            if name == "kind" and table:
                values = old if isinstance(value, str) and value == old.kind else table.convert(old, value)
            else:
                self.field(key)
                values = {**({"kind": old.kind} if table else {}), **dict(old), name: value}
        except InputError as error:
            raise InputError(str(error), key) from None
        if section == "solvers":
            place = self._solver_place(which)
            if name != "kind":  # not by its name, which a sweep's worker does not know
                try:
                    values = type(old).create({**dict(old), name: value})
                except InputError as error:
                    raise InputError(str(error), f"solvers.{place}.{error.field}".rstrip(".")) from None
            return self._with("solvers", [*self.solvers[:place], values, *self.solvers[place + 1 :]])
        return self._with(section, values)

    def _pin(self, which: object) -> Pin:
        named = {pin.name: pin for pin in self.pins}
        numbered = {str(number): pin for number, pin in enumerate(self.pins, 1)}
        if found := named.get(str(which)) or numbered.get(str(which)):
            return found
        advice = suggest(which, named) if named else "Pin a window in the lab first."
        raise InputError(f"There is no pin {which!r}. {advice}", "pin")

    def _solver_place(self, which: str) -> int:
        labels = [label for label, _ in self.names]
        if which in map(str, range(len(labels))):
            return int(which)
        if which not in labels:
            raise InputError(
                f"The experiment has no solver {which!r}. Write solvers.LABEL.OPTION. "
                f"{suggest(which, labels)}",
                "solvers",
            )
        return labels.index(which)


def chooses_a_kind(key: str) -> bool:
    """Such a key is applied before the others, since it decides which fields there are."""
    return key == "pin" or key.endswith(".kind")


def _described(part: Parameters) -> str:
    """Its kind, and the fields that a form shows at first or that have been changed."""
    words = [f"kind={part.kind!r}"] if isinstance(part, Kind) else []
    for name, value in part:
        field = type(part).model_fields.get(name, FieldInfo())
        hints = hints_of(field)
        if isinstance(value, Frozen):
            words.append(f"{name}=<{value}>")
        elif not hints.hidden and (value != field.default or not (hints.advanced or value is None)):
            words.append(f"{name}={value!r}")
    return ", ".join(words)
