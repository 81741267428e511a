"""The whole design of an experiment, as one frozen value."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self, cast

from pydantic import Field, model_validator
from pydantic.fields import FieldInfo

from ..design.detector import Detector, Geometry
from ..design.encodings import ENCODERS, Direct, Encoder
from ..design.faults import Faults
from ..design.measured import Measured
from ..design.noise import NOISES, GaussianNoise, Noise
from ..design.scans import SCANS, EveryShift, Scan
from ..design.specimens import SPECIMENS, GaussianSpecimen, Specimen
from ..design.windows import WINDOWS, Exponential, Illumination
from ..errors import InputError
from ..parameters import Parameters, hints_of, suggest, table_of
from ..solvers.blockpr.algorithm import BlockPr
from ..solvers.protocol import Options
from ..solvers.registry import SOLVERS

MAX_SOLVERS = 64
SECTIONS = ("specimen", "encoding", "window", "scan", "detector", "geometry", "noise", "faults")
"""The parts that describe a simulation. A measured scan stands in for them all."""


class Experiment(Parameters):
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

    @classmethod
    def checked(cls, given: object) -> Self:
        if not isinstance(given, cls):
            raise InputError(f"Expected an Experiment, but got {given!r:.60}. Get one from `load`.")
        return given

    def with_current_solvers(self) -> Self:
        return self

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
        path, _, name = key.rpartition(".")
        return getattr(self.part(path), name)

    def settable_keys(self) -> Iterator[str]:
        """The dotted key of every parameter that a person can set."""
        sections = ("measured",) if self.measured else SECTIONS
        for path in (*sections, *(f"solvers.{place}" for place in range(len(self.solvers)))):
            fields = type(self.part(path)).model_fields
            yield from (f"{path}.{name}" for name, field in fields.items() if not hints_of(field).hidden)

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """With new values at dotted keys, in order: "window.kind", "window.size", "solvers.rpie.step"."""
        changed = self
        for key, value in changes.items():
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
        if not path:
            if table_of(self.field(key)) and isinstance(value, str):
                return self._with(f"{key}.kind", value)
            if key == "solvers" and isinstance(value, str):
                value = [solver.strip() for solver in value.split(",")]
            return self.create({**dict(self), key: value})
        section, _, which = path.partition(".")
        old = cast(Any, self.part(path))
        table = SOLVERS if section == "solvers" else table_of(self.field(section))
        try:
            if name == "kind" and table:
                values = table.convert(old, value) if value != old.kind else {"kind": value, **dict(old)}
            else:
                self.field(key)
                values = {**({"kind": old.kind} if table else {}), **dict(old), name: value}
        except InputError as error:
            raise InputError(str(error), key) from None
        if section == "solvers":
            place = self._solver_place(which)
            return self._with("solvers", [*self.solvers[:place], values, *self.solvers[place + 1 :]])
        return self._with(section, values)

    def _solver_place(self, which: str) -> int:
        labels = [label for label, _ in self.names]
        if which.isdecimal() and int(which) < len(labels):
            return int(which)
        if which not in labels:
            raise InputError(
                f"The experiment has no solver {which!r}. Write solvers.LABEL.OPTION. "
                f"{suggest(which, labels)}",
                "solvers",
            )
        return labels.index(which)
