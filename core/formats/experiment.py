"""Experiments as TOML: the design alone, readable and editable.

An array is a path, "sample:NAME", or a table. Saving never depends on the file that an array came from: a
small one is written into the text, and a larger one to a folder beside it.
"""

import re
import tomllib
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, get_args

import numpy as np
import tomli_w
from pydantic.fields import FieldInfo

from ..arrays import Array, Frozen, as_numbers
from ..design.measured import Measured
from ..design.windows import as_in_version_2
from ..errors import InputError
from ..experiments.experiment import SECTIONS, Experiment, chooses_a_kind
from ..limits import MAX_MEASUREMENTS
from ..parameters import Kind, Parameters, hints_of, suggest, table_of
from ..solvers.registry import keeping_unknown_solvers
from .access import (
    check_text,
    check_version,
    check_writable,
    legible,
    make_folder,
    read_text,
    reading,
    writing,
)
from .arrays import read_array
from .containers import arrays_in

VERSION = 3
MAX_BYTES = 2**24
_INLINE = 128  # values

Keep = Callable[[Frozen], str | None]
"""Stores an array, and gives the name to fetch it by; or None, to have it named as the sample that it is."""


def load_experiment(path: Path, samples: Path | None = None) -> Experiment:
    """`samples` is the folder of the images that "sample:NAME" stands for."""

    def fetch(name: str) -> Array:
        with reading(path.parent / name, "an array"):
            return next(iter(arrays_in(path.parent / name).values())).read(MAX_MEASUREMENTS)

    with reading(path, "an experiment"):
        return from_text(read_text(path, MAX_BYTES), fetch, path.parent, samples)


def save_experiment(experiment: Experiment, path: Path) -> None:
    check_writable(path)
    folder = path.with_name(legible(path.name)).with_suffix(".arrays")

    def keep(array: Frozen) -> str | None:
        if array.source.startswith("sample:"):
            return None
        make_folder(folder)
        file = folder / f"{array.digest[:16]}.npy"
        if not file.exists():
            with writing(file) as temporary:
                np.save(temporary, array.values)
        return f"{folder.name}/{file.name}"

    text = to_text(experiment, keep)
    with writing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def to_text(experiment: Experiment, keep: Keep) -> str:
    def table(part: Parameters) -> dict[str, Any]:
        fields = {name: value for name, value in part if value is not None and (name != "label" or value)}
        values = {
            name: _array_entry(value, keep) if isinstance(value, Frozen) else value
            for name, value in fields.items()
        }
        return ({"kind": part.kind} if isinstance(part, Kind) else {}) | values

    head = {"version": VERSION} | {
        name: text for name in ("title", "description") if (text := getattr(experiment, name))
    }
    parts = {
        name: table(part)
        for name in (*SECTIONS, "measured")
        if (part := getattr(experiment, name)) is not None
    }
    solvers = [f"[[solvers]]\n{tomli_w.dumps(table(solver))}" for solver in experiment.solvers]
    body = tomli_w.dumps(
        head | ({} if solvers else {"solvers": []}) | {name: part for name, part in parts.items() if part}
    )
    pins = []
    for pin in experiment.pins:
        name, window = {"name": pin.name}, {"pins": {"window": table(pin.window)}}
        pins.append(f"[[pins]]\n{tomli_w.dumps(name)}\n{tomli_w.dumps(window)}")
    return legible("\n".join([body, *solvers, *pins]))


def from_text(
    text: str, fetch: Callable[[str], Array], folder: Path | None, samples: Path | None
) -> Experiment:
    """`folder` is where relative paths start; with None, paths are refused."""
    values = parse_toml(text)
    version = values.pop("version", VERSION)
    check_version(version, VERSION, "experiment")
    if not values:
        raise InputError("It describes no experiment. Start from a preset, and save that.")
    parts: list[tuple[str, str, Any]] = [
        (section, section, values.get(section)) for section in (*SECTIONS, "measured")
    ]
    for place, pin in enumerate(pins if isinstance(pins := values.get("pins"), list) else ()):
        parts.append((f"pins.{place}.window", "window", pin.get("window") if isinstance(pin, dict) else None))
    for path, section, part in parts:
        if section == "window" and version < 3:
            as_in_version_2(part)
        for name, holds in _array_fields(section, part).items():
            try:
                part[name] = _array(part[name], holds, fetch, folder, samples)
            except InputError as error:
                raise InputError(f"{path}.{name}: {error}", f"{path}.{name}") from None
    try:
        with keeping_unknown_solvers():
            return Experiment.create(values)
    except InputError as error:
        raise InputError(f"{error.field}: {error}" if error.field else str(error), error.field) from None


def parse_toml(text: str) -> dict[str, Any]:
    check_text(text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"It is not valid TOML: {error}. {_toml_advice(str(error), text)}") from None


def _toml_advice(fault: str, text: str) -> str:
    """For the slips that people make most."""
    place = re.search(r"at line (\d+)", fault)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if "\\" in line and ("Unescaped" in fault or "hex value" in fault):
        return "Put text that has a backslash in 'single quotes'."
    if "\N{NO-BREAK SPACE}" in line:
        return "That line has a no-break space, as word processors write. Type its spaces again."
    if re.search(r"= *[“”„‘’]", line):
        return 'Use straight quotes, "like these".'
    if "Illegal character '\\n'" in fault:
        return 'Close the quotes on that line, or put text of several lines in """three quotes""".'
    if line.count("{") > line.count("}"):
        return "A table in { } must end on the line where it begins."
    return "Fix that line."


def parse_value(text: str) -> Any:
    """A value as typed on a command line: a number, true or false, a TOML list or table, or else a word."""
    check_text(text)
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError):
        return float(text)
    return {"true": True, "false": False}.get(text.strip().lower(), text.strip())


def apply_settings(
    experiment: Experiment,
    settings: Mapping[str, Any],
    folder: Path,
    samples: Path | None,
    *,
    typed: bool = False,
) -> Experiment:
    """`Experiment.replace` for values that a person wrote: files by name, and "auto" for what is not set.

    The values are a file's, which may name solvers that are not loaded; or they are `typed`, as text.
    """
    for key in sorted(settings, key=lambda key: not (chooses_a_kind(key) or "." not in key)):
        try:
            check_text(key)
            field = FieldInfo() if chooses_a_kind(key) else experiment.field(key)
            value = _typed_value(settings[key], field) if typed else settings[key]
            unset = ("", hints_of(field).unset) if field.annotation == str | None else ("auto", "none", "")
            if field.default is None and value in unset:
                value = None
            elif field.annotation == Frozen | None:
                value = _array(value, hints_of(field).holds, _no_fetch, folder, samples)
            elif field.annotation is str:
                value = str(value)
            with nullcontext() if typed else keeping_unknown_solvers():
                experiment = experiment.replace({key: value})
        except InputError as error:
            raise InputError(f"{key:.80}: {error}", error.field) from None
    return experiment


def _typed_value(text: str, field: FieldInfo) -> Any:
    """Where a field holds text, 007 is text too."""
    value, choices = parse_value(text), get_args(field.annotation)
    holds_text = field.annotation in (str, str | None) or text.strip() in choices
    return text.strip() if holds_text and not isinstance(value, str) else value


@lru_cache(maxsize=8)
def sample_image(name: str, samples: Path | None) -> Frozen:
    files = {path.stem: path for path in sorted(samples.glob("*.png"))} if samples else {}
    if name not in files:
        raise InputError(f"There is no sample image {name!r}. {suggest(name, files)}")
    return Frozen(read_array(files[name], "image").values, f"sample:{name}")


def _array_fields(section: str, part: object) -> dict[str, str]:
    """The fields of this table that hold arrays, each with what it holds."""
    if not isinstance(part, dict):
        return {}
    model = Measured if section == "measured" else None
    if table := table_of(Experiment.model_fields[section]):
        model = table.kinds.get(str(part.get("kind", next(iter(table.kinds)))))
    return {
        name: hints_of(field).holds
        for name, field in (model.model_fields.items() if model else ())
        if name in part and field.annotation in (Frozen, Frozen | None)
    }


def _no_fetch(name: str) -> Array:
    raise InputError(f"Give the file {name!r} as a plain path.")


def _array_entry(array: Frozen, keep: Keep) -> Any:
    values = array.values
    entry: dict[str, Any] = ({"name": array.source} if array.source else {}) | (
        {"metres": True} if array.metres else {}
    )
    if values.size <= _INLINE and values.dtype in (np.float64, np.complex128):
        return (
            entry
            | {"re": np.real(values).tolist()}
            | ({"im": np.imag(values).tolist()} if values.dtype.kind == "c" else {})
        )
    name = keep(array)
    return array.source if name is None else entry | {"stored": name}


def _array(
    entry: Any, holds: str, fetch: Callable[[str], Array], folder: Path | None, samples: Path | None
) -> Frozen:
    if isinstance(entry, str):
        if entry.startswith("sample:"):
            return sample_image(entry.removeprefix("sample:"), samples)
        if folder is None:
            raise InputError(f"It points to another file, {entry!r}, but must hold its own arrays.")
        return read_array(folder / Path(entry.replace("\\", "/")).expanduser(), holds)
    entry = {"re": entry} if isinstance(entry, list) else entry
    if not isinstance(entry, dict) or not entry.keys() & {"re", "stored"}:
        raise InputError(f"Expected the name of a file or a list of numbers, but got {entry!r:.60}.")
    values = (
        fetch(str(entry["stored"]))
        if "stored" in entry
        else as_numbers(entry["re"], "the list").astype(float)
    )
    if "im" in entry:
        imaginary = as_numbers(entry["im"], "the list")
        if imaginary.shape != values.shape:
            raise InputError("re and im differ in length. Give one of each for every sample.")
        values = values.astype(complex)
        values.imag = imaginary
    return Frozen(values, str(entry.get("name", "")), bool(entry.get("metres")))
