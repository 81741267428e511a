"""MATLAB files, v5 to v7.3. Fields are named STRUCT/FIELD, and a cell of like arrays is one array."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, Shape
from ..limits import check_depth
from .hdf5 import open_hdf5, stored_hdf5
from .matlab_elements import Budget, variables_in
from .stored import Container, Part, Stored, held


def matlab_arrays(path: Path) -> Container:
    """Of a v5 to v7 file. Real arrays are read in parts; structs, cells and the rest are read whole."""
    from scipy.io import loadmat

    @contextmanager
    def whole(name: str) -> Iterator[Part]:
        value = loadmat(path, variable_names=[name])[name]
        yield (value.toarray() if hasattr(value, "toarray") else value).__getitem__

    found = Container()
    for name, shape, kind, real in list(variables_in(path)):
        if kind == "nested":
            for stored in _inside(name, loadmat(path, variable_names=[name])[name]):
                found.add(stored)
        else:
            found.add(real or Stored(name, shape, np.dtype(complex), partial(whole, name)))
    return found


def matlab73_arrays(path: Path) -> Container:
    found, budget = Container(), Budget()
    with open_hdf5(path) as file:
        for name in file:
            if not name.startswith("#"):
                for stored in _inside_hdf5(name, file[name], budget):
                    found.add(stored)
    return found


def _inside(name: str, value: Any) -> Iterator[Stored]:
    if type(value) is not np.ndarray or not value.size:  # objects and functions come as subclasses
        return
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _inside(f"{name}/{field}", value[field])
    elif value.dtype == object:
        yield from _cell(name, value, _inside)
    elif value.dtype.kind in "biufc":
        yield held(name, value)


def _inside_hdf5(name: str, item: Any, budget: Budget, depth: int = 0) -> Iterator[Stored]:
    check_depth("Its cells and structs", depth)
    if item.attrs.get("MATLAB_class") == b"char" or {"MATLAB_empty", "MATLAB_object_decode"} & set(
        item.attrs
    ):
        return
    if hasattr(item, "keys"):
        budget.spend(len(item))
        for field in item:
            yield from _inside_hdf5(f"{name}/{field}", item[field], budget, depth + 1)
    elif item.dtype == object:
        budget.spend(item.size)
        yield from _cell(
            name, item[()].T, lambda inner, link: _inside_hdf5(inner, item.file[link], budget, depth + 1)
        )
    elif stored := stored_hdf5(name, item, reversed_axes=True):
        yield stored


def _cell(name: str, entries: Array, inside: Callable[[str, Any], Iterator[Stored]]) -> Iterator[Stored]:
    """Also for one field of an array of structs."""
    found = [list(inside(name, entry)) for entry in entries.flat]
    if len(found) == 1:
        yield from found[0]
    elif len({tuple((each.name, each.shape) for each in arrays) for arrays in found}) == 1:
        for alike in zip(*found, strict=True):
            yield _stacked(alike, entries.shape)
    else:
        for number, arrays in enumerate(found, 1):
            yield from (replace(each, name=f"{name}/{number}{each.name[len(name) :]}") for each in arrays)


def _stacked(entries: tuple[Stored, ...], grid: Shape) -> Stored:
    """Arrays of one shape as one array, whose last axes are the cell's."""
    first, numbers = entries[0], np.arange(len(entries)).reshape(grid)
    dtype = np.result_type(*{complex if each.dtype.names else each.dtype for each in entries})

    def part(index: tuple[slice, ...]) -> Array:
        own, chosen = index[: len(first.shape)], numbers[index[len(first.shape) :]]
        values = np.stack([entries[n].read(first.size)[own] for n in chosen.flat], axis=-1)
        return values.reshape(*values.shape[:-1], *chosen.shape)

    return Stored(first.name, (*first.shape, *grid), dtype, partial(nullcontext, part))
