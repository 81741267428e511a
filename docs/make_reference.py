"""Write docs/reference.md from the parameter models: python docs/make_reference.py"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from types import NoneType
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from ptychobench.core.arrays import Frozen
from ptychobench.core.design.measured import Measured
from ptychobench.core.experiments.experiment import SECTIONS, Experiment
from ptychobench.core.parameters import Kind, hints_of, table_of
from ptychobench.core.scans.options import ImportOptions
from ptychobench.core.solvers.registry import BUILT_IN, SOLVERS

PAGE = Path(__file__).with_name("reference.md")

_HEAD = """# Reference

Every field of an experiment, every solver's options, and the options for importing a scan. A field's key in
`--set`, in `Experiment.replace` and on a sweep's axis is `SECTION.FIELD` or `solvers.LABEL.FIELD`. A length,
an energy or an angle may carry another unit, as in `"3.65 mm"`. `python docs/make_reference.py` writes this
page from the code."""
_TYPES = {bool: "true or false", int: "whole number", float: "number", str: "text", Frozen: "array"}


def page() -> str:
    parts = [_HEAD]
    for section in SECTIONS:
        field = Experiment.model_fields[section]
        parts.append(f"## {section}")
        if table := table_of(field):
            default = getattr(Experiment(), section).kind
            parts += [f"`kind` is by default `{default}`.", *_kinds(table.kinds)]
        else:
            parts.append(_table(type(getattr(Experiment(), section)).model_fields))
    parts += ["## measured", "A scan stands in for all the sections above.", _table(Measured.model_fields)]
    parts += ["## solvers", *_kinds({name: SOLVERS[name] for name in BUILT_IN})]
    imports = "These are keywords of `load`. `ptychobench reconstruct --help` gives the flag for each."
    parts += ["## Importing a scan", imports, _table(ImportOptions.model_fields)]
    return "\n\n".join(parts) + "\n"


def _kinds(kinds: Mapping[str, type[Kind]]) -> Iterator[str]:
    """A field is described once. The later kinds that have the same only name it."""
    described: dict[str, str] = {}
    for name, kind in kinds.items():
        yield f"### {kind.title}"
        yield f"`{name}`: {kind.summary()}"
        rows = {key: _row(key, field) for key, field in kind.model_fields.items() if _shown(field)}
        if new := {key: kind.model_fields[key] for key, row in rows.items() if row != described.get(key)}:
            yield _table(new)
        if earlier := [f"`{key}`" for key in rows if key not in new]:
            yield f"As last described above: {', '.join(earlier)}."
        described |= rows


def _shown(field: FieldInfo) -> bool:
    return not hints_of(field).hidden


def _table(fields: Mapping[str, FieldInfo]) -> str:
    rows = [_row(name, field) for name, field in fields.items() if _shown(field)]
    return "\n".join(["| Field | Default | Takes | Meaning |", "|---|---|---|---|", *rows])


def _row(name: str, field: FieldInfo) -> str:
    meaning = f"{field.title}. {field.description}".replace("|", r"\|")
    return f"| `{name}` | {_default(field)} | {_takes(field)} | {meaning} |"


def _default(field: FieldInfo) -> str:
    value = field.default
    if value is None:
        return "none" if Frozen in get_args(field.annotation) else hints_of(field).unset
    if isinstance(value, str):
        return f"`{value}`" if value else "empty"
    return str(value).lower() if isinstance(value, bool) else f"{value:g}"


def _takes(field: FieldInfo) -> str:
    options = [field.annotation] if get_origin(field.annotation) is Literal else get_args(field.annotation)
    kind = next(each for each in options or [field.annotation] if each is not NoneType)
    if get_origin(kind) is Literal:
        return ", ".join(f"`{choice}`" for choice in get_args(kind))
    limits = [
        f"{sign} {limit:,}" if isinstance(limit, int) else f"{sign} {limit:g}"
        for rule in field.metadata
        for name, sign in (("gt", ">"), ("ge", "≥"), ("le", "≤"))
        if (limit := getattr(rule, name, None)) is not None
    ]
    return ", ".join([hints_of(field).unit or _TYPES.get(kind, "text"), *limits])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
