"""From a function's keyword defaults to the fields of a parameter model."""

import copy
import inspect
import math
import re
from collections.abc import Callable
from contextlib import suppress
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np
from pydantic.fields import FieldInfo

from ...errors import InputError
from ...parameters import parameter
from ..protocol import Options

_SIMPLE = (bool, int, float, str)


def keyword_fields(function: Callable[..., Any], reserved: type[Options]) -> dict[str, tuple[Any, FieldInfo]]:
    """The type and the field of each keyword that a form can hold. Any other keyword keeps its default.

    No keyword may hide an attribute of the class `reserved`.
    """
    taken = {*dir(reserved), *reserved.__class_vars__}
    fields: dict[str, tuple[Any, FieldInfo]] = {}
    for keyword in _keywords(function):
        name, default = keyword.name, keyword.default
        declared = default if isinstance(default, FieldInfo) else None
        value = declared.default if declared else default
        value = value.item() if isinstance(value, np.generic) else value
        if (kind := _type_of(_annotation(keyword, function), value)) is None:
            continue
        if name in taken or name.startswith(("_", "model_")):
            raise InputError(f"An option cannot be called {name!r}, which Ptychobench uses. Rename it.")
        if name in Options.model_fields:  # such as `iterations`: only its default is the function's
            shared = copy.copy(Options.model_fields[name])
            shared.default = shared.default if value is None else value
            fields[name] = shared.annotation, shared
        else:
            title = name.replace("_", " ").capitalize()
            fields[name] = kind, declared or parameter(value, title, _description(function, name))
    return fields


def takes_valid(function: Callable[..., Any]) -> bool:
    return "valid" in inspect.signature(function).parameters


def _keywords(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """The parameters after the instrument and the intensities, except `valid`."""
    signature = inspect.signature(function)
    try:
        first_two = signature.bind_partial(None, None).arguments
    except TypeError:
        raise InputError("A solver takes two arguments first: (instrument, intensities, …).") from None
    keywords = [
        each
        for each in signature.parameters.values()
        if each.name not in (*first_two, "valid")
        and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    ]
    for each in keywords:
        if each.default is each.empty:
            raise InputError(f"The option {each.name!r} has no default. Give it one, as in {each.name}=1.0.")
    return keywords


def _annotation(keyword: inspect.Parameter, function: Callable[..., Any]) -> Any:
    if isinstance(keyword.annotation, str):  # as `from __future__ import annotations` leaves it
        with suppress(Exception):
            return eval(keyword.annotation, getattr(inspect.unwrap(function), "__globals__", {}))
    return keyword.annotation


def _type_of(annotation: Any, default: Any) -> Any:
    """The type that a field should have, or None if no field can hold this default."""
    if default is not None and type(default) not in _SIMPLE:
        return None
    if isinstance(default, float) and not math.isfinite(default):
        return None
    union = get_origin(annotation) in (Union, UnionType)
    stated = [each for each in get_args(annotation) if each is not NoneType] if union else [annotation]
    if set(map(id, stated)) == {id(int), id(float)}:
        stated = [float]
    known = len(stated) == 1 and (stated[0] in _SIMPLE or get_origin(stated[0]) is Literal)
    if default is None:
        return stated[0] | None if known and stated[0] in _SIMPLE else None
    return stated[0] if known else type(default)


def _description(function: Callable[..., Any], name: str) -> str:
    """From a docstring's line "name: text", or from its entry in numpy's style."""
    text = inspect.getdoc(function) or ""
    found = re.search(rf"^{name} : .*\n +(.+)", text, re.M) or re.search(rf"^ *{name}: (.+)", text, re.M)
    return found[1] if found else f"The solver's argument {name}."
