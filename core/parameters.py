"""Parameter models. Forms, TOML, `--set` and sweep axes all derive from what is declared with these."""

import difflib
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Generic, Self, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import CoreSchema, core_schema

from .errors import InputError
from .units import dimension, in_unit

_RULES = {  # pydantic's own words for these are Python's, and not a file's
    "tuple_type": "it should be a list, in [ ]",
    "dict_type": "it should be a table, in {{ }}",
    "string_type": "it should be text, in quotes",
    "too_long": "it should have at most {max_length} values",
}


@dataclass(frozen=True)
class Hints:
    """How a form presents a field."""

    unit: str = ""
    slider: tuple[float, float] | None = None  # the usual range; typed values may go past it
    log: bool = False
    advanced: bool = False  # folded away until asked for
    hidden: bool = False  # for files and programs only
    unset: str = "auto"  # what None means
    holds: str = "array"  # for a Frozen field: "image", "array" or "positions"; for text: "path"


def parameter(
    default: Any,
    title: str,
    description: str,
    *,
    ge: float | None = None,
    gt: float | None = None,
    le: float | None = None,
    **hints: Any,
) -> Any:
    """Declare a field with its `default`, its `title`, its `description`, hard limits and `hints`.

    The limits are `ge`, `gt` and `le`. The hints are those of `Hints`, such as `unit` and `slider`.

    A length, an energy or an angle may then be given with any unit, as in "3.65 mm".

    Examples
    --------
    >>> parameter(0.5, "Gain", "Of the camera.", ge=0, slider=(0, 2)).default
    0.5
    """
    field: Any = Field(default, title=title, description=description, ge=ge, gt=gt, le=le)
    field.metadata.append(Hints(**hints))
    if dimension(unit := hints.get("unit", "")):
        field.metadata.append(BeforeValidator(partial(in_unit, unit=unit)))
    return field


def seed_parameter(**hints: Any) -> Any:
    return parameter(0, "Seed", "The same seed gives the same random numbers.", ge=0, le=2**31 - 1, **hints)


class Parameters(BaseModel):
    """An immutable, validated group of parameters."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )

    def __setattr__(self, name: str, value: Any) -> None:
        try:
            super().__setattr__(name, value)
        except ValidationError:
            raise InputError(
                f'{name} cannot be changed in place. Use experiment.replace({{"PART.{name}": …}}).'
            ) from None

    @classmethod
    def create(cls, values: Mapping[str, Any]) -> Self:
        """Validate `values`. The first fault is raised as an `InputError` that knows its field."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise first_fault(cls, error) from None


class Kind(Parameters):
    """One of several alternatives, such as one kind of window."""

    kind: ClassVar[str]  # its name in files and on the command line
    title: ClassVar[str]

    @classmethod
    def summary(cls) -> str:
        return " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())


def hints_of(field: FieldInfo) -> Hints:
    return next((item for item in field.metadata if isinstance(item, Hints)), Hints())


def table_of(field: FieldInfo) -> "OneOf[Any] | None":
    """The kinds that this field chooses from, if it does."""
    return next((item for item in field.metadata if isinstance(item, OneOf)), None)


K = TypeVar("K", bound=Kind)


class OneOf(Generic[K]):
    """A table of kinds. As `Annotated` metadata, it makes a field accept any of them, chosen by "kind"."""

    def __init__(self, what: str, *kinds: type[K]) -> None:
        self.what = what
        self.kinds = {kind.kind: kind for kind in kinds}

    def __getitem__(self, name: object) -> type[K]:
        if not isinstance(name, str) or name not in self.kinds:
            raise InputError(f"There is no {self.what} called {name!r}. {suggest(name, self.kinds)}", "kind")
        return self.kinds[name]

    def convert(self, old: K, name: object) -> dict[str, Any]:
        """The values for another kind, with those kept that both kinds inherit and the user has changed."""
        new = self[name]
        shared = next(base for base in new.__mro__ if issubclass(base, Kind) and isinstance(old, base))
        fields = type(old).model_fields
        kept = {key: getattr(old, key) for key in shared.model_fields}
        return {
            "kind": new.kind,
            **{key: value for key, value in kept.items() if value != fields[key].default},
        }

    def __get_pydantic_core_schema__(self, *_: object) -> CoreSchema:
        dump = core_schema.plain_serializer_function_ser_schema(lambda v: {"kind": v.kind, **v.model_dump()})
        return core_schema.no_info_plain_validator_function(self._validate, serialization=dump)

    def _validate(self, value: object) -> K:
        if isinstance(value, tuple(self.kinds.values())):
            return value
        if isinstance(value, str):
            value = {"kind": value}
        if not isinstance(value, Mapping):
            raise InputError(f"Expected a {self.what} with a kind, but got {value!r}.")
        rest = dict(value)
        return self[rest.pop("kind", next(iter(self.kinds)))].create(rest)


def suggest(name: object, choices: Iterable[str]) -> str:
    choices = list(choices)
    close = difflib.get_close_matches(str(name), choices, n=1, cutoff=0.7)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(choices)}."


def first_fault(model: type[Parameters], error: ValidationError) -> InputError:
    fault = error.errors()[0]
    path = [str(part) for part in fault["loc"]]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InputError(str(cause), ".".join(filter(None, [*path, cause.field])))
    names = [part for part in fault["loc"] if isinstance(part, str)]  # and not places in a list
    key, name = ".".join(path), names[-1] if names else model.__name__
    if fault["type"] == "extra_forbidden":
        for part in names[:-1]:
            model = _model_within(model.model_fields[part].annotation) or model
        known = [field.alias or each for each, field in model.model_fields.items()]
        return InputError(f"There is no parameter {name!r} here. {suggest(name, known)}", key)
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], int):
        return InputError(f"{name} = {fault['input']!r:.60} has too few values.", key)
    if fault["type"] == "missing":
        return InputError(f"{name} is missing. Give it a value.", key)
    rule = fault["msg"].replace("Input should", "it should")
    if fault["type"] in _RULES:
        rule = _RULES[fault["type"]].format_map(fault.get("ctx", {}))
    return InputError(f"{name} = {fault['input']!r:.60} is not allowed: {rule}.", key)


def _model_within(annotation: object) -> type[Parameters] | None:
    """The model that a field holds, alone or in a list."""
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Parameters):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)
