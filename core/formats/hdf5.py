"""HDF5 files, with their links, attributes and virtual datasets."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..limits import MAX_ENTRIES, check_depth
from .access import guard, writing
from .stored import Container, Part, Stored, held

_CHUNK_CACHE = 2**26  # bytes; a chunk of many frames is then unpacked once, not for each block read from it


def open_hdf5(path: Path) -> Any:
    import h5py
    import hdf5plugin  # noqa: F401 - registers the filters that detectors compress with

    guard(path)
    return h5py.File(path, "r", locking=False)


@contextmanager
def writing_hdf5(path: Path) -> Iterator[Any]:
    """A new HDF5 file, which replaces `path` once it is whole."""
    import h5py

    with writing(path) as temporary, _Unfailing(temporary, "w+") as output:
        try:
            with h5py.File(output, "w") as file:
                yield file
        finally:
            if output.error:
                raise output.error


class _Unfailing(io.FileIO):
    """Keeps a failed write from HDF5 until the file is closed. HDF5 would crash the process over it."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


def stored_hdf5(name: str, dataset: Any, reversed_axes: bool = False) -> Stored | None:
    """None unless this is a dataset of numbers. It can still be read after its file is closed."""
    if not hasattr(dataset, "dtype") or not getattr(dataset, "size", 0):
        return None
    if dataset.dtype.kind not in "biufc" and len(dataset.dtype.names or ()) != 2:
        return None
    path, inner = Path(dataset.file.filename).absolute(), dataset.name
    guard(path)  # it may be another file, reached through a link

    @contextmanager
    def source() -> Iterator[Part]:
        import h5py

        with open_hdf5(path) as file:
            access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
            access.set_chunk_cache(10007, _CHUNK_CACHE, 0.75)  # at 1, chunks read in part would never leave
            opened = h5py.Dataset(h5py.h5d.open(file.id, inner.encode(), access), readonly=True)
            if opened.is_virtual:
                _check_sources(opened, path)
            yield opened.__getitem__

    shape = dataset.shape[::-1] if reversed_axes else dataset.shape
    unit = _text(_attribute(dataset, "units")) or _text(_attribute(dataset, "unit"))
    chunks = dataset.chunks and dataset.chunks[:: -1 if reversed_axes else 1]
    return Stored(name, shape, dataset.dtype, source, reversed_axes, unit, (path, hash(dataset)), chunks)


def hdf5_arrays(path: Path) -> Container:
    found = Container()
    with open_hdf5(path) as file:
        for count, (name, item) in enumerate(_walk(file, "", (), found)):
            if count > MAX_ENTRIES:
                raise InputError(f"It has more than {MAX_ENTRIES:,} entries. Save the scan on its own.")
            found.add(stored_hdf5(name, item))
            if getattr(item, "size", 0) == 1 and item.dtype.kind in "SO" and (text := _text(item[()])):
                found.texts[name] = text
            for key in item.attrs:
                value = np.asarray(_attribute(item, key))
                if value.dtype.kind in "biuf" and value.size:
                    found.attributes[f"{name}@{key}"] = held(f"{name}@{key}", value)
                elif text := ":".join(filter(None, map(_text, value.flat[:8]))):
                    found.texts[f"{name}@{key}"] = text
    return found


def missing_file(name: str) -> InputError:
    return InputError(f"Part of it is kept in {name}, which is missing or damaged. Copy that file beside it.")


def _walk(item: Any, name: str, above: tuple[Any, ...], found: Container) -> Iterator[tuple[str, Any]]:
    """Unlike h5py's own visit, this follows links to groups, and notes those that lead nowhere."""
    yield name, item
    if not hasattr(item, "keys") or item in above:
        return
    check_depth("Its groups", len(above))
    for key in item:
        inner = f"{name}/{key}".lstrip("/")
        try:
            child = item[key]
        except (KeyError, OSError, RuntimeError):
            found.missing[inner] = _linked_file(item, key)
        else:
            yield from _walk(child, inner, (*above, item), found)


def _linked_file(group: Any, key: str) -> str:
    """The file that a link leads to, perhaps by way of another link."""
    link = group.get(key, getlink=True)
    if not hasattr(link, "filename") and hasattr(link, "path"):
        try:
            link = group.get(link.path, getlink=True) or link
        except (KeyError, OSError, RuntimeError):
            return link.path
    return getattr(link, "filename", getattr(link, "path", key))


def _check_sources(dataset: Any, path: Path) -> None:
    """HDF5 fills in for a virtual dataset's missing files without a word."""
    for name, inner in dict.fromkeys((each.file_name, each.dset_name) for each in dataset.virtual_sources()):
        if "%" in name + inner:  # a pattern: the dataset ends where its files do
            continue
        places = [path] if name == "." else [path.parent / name, path.parent / Path(name).name, Path(name)]
        try:
            with open_hdf5(next(place for place in places if place.is_file())) as file:
                file[inner]
        except (StopIteration, KeyError, OSError):
            raise missing_file(inner if name == "." else name) from None


def _attribute(item: Any, key: str) -> Any:
    try:
        return item.attrs.get(key)
    except (OSError, TypeError):  # of a type that numpy lacks
        return None


def _text(value: Any) -> str:
    values = np.asarray(value)
    text = values.item() if values.size == 1 else None
    if isinstance(text, bytes):
        try:
            text = text.decode()
        except UnicodeDecodeError:
            text = text.decode("cp1252", "replace")
    return text.strip()[:200] if isinstance(text, str) else ""
