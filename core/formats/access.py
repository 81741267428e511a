"""Touching files: reads that fail in plain words, and writes that never leave half a file."""

import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import accumulate
from pathlib import Path

from ..errors import CancelledError, InputError
from ..limits import MAX_DEPTH, MAX_DIGITS, check_depth

_MOST_TRIED = 2**24  # bytes; beyond these, a trial write only asks for the length
_QUOTED = re.compile(r""""{3}.*?"{3}|\'{3}.*?\'{3}|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#[^\n]*""", re.DOTALL)
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+[\w"-]++[ \t]*+){{{MAX_DEPTH}}}""")
_LONG_NUMBER = re.compile(rf"(?<![\da-fA-F_])[\da-fA-F_]{{{MAX_DIGITS + 1}}}")


class _Guard:
    paths: set[Path] | None = None


@contextmanager
def reading(path: Path, what: str, *, folder: bool = False) -> Iterator[None]:
    """Turn whatever a library raises over this file into an `InputError` that names it.

    With `folder`, the format is one that is kept as a folder.
    """
    guard(path)
    try:
        if path.is_dir() and not folder:
            raise InputError(f"This is a folder. Choose {what}.")
        if not folder and path.stat().st_size == 0:
            raise InputError("The file is empty. Save or copy it again.")
        yield
    except CancelledError:
        raise
    except InputError as error:
        named = str(error).startswith(f"{path.name}: ")
        raise InputError(str(error) if named else f"{path.name}: {error}", error.field) from None
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except PermissionError:
        raise InputError(f"You have no permission to read {path}.") from None
    except MemoryError:
        raise InputError(f"{path.name}: It does not fit in memory.") from None
    except Exception as error:  # parsers raise all sorts over damaged bytes
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f"{path.name}: It cannot be read as {what}; it may be truncated or damaged ({cause}). "
            "Copy or save it again."
        ) from None


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Within this, no file that has been read can be written. A command has no dialog to ask first."""
    _Guard.paths = set()
    try:
        yield
    finally:
        _Guard.paths = None


def guard(path: Path) -> None:
    """Count this file among the inputs."""
    if _Guard.paths is not None:
        _Guard.paths.add(path.absolute())


@contextmanager
def writing(path: Path, *, updating: bool = False) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces `path` if the block succeeds.

    A file that is `updating` was read in order to be written again.
    """
    with _beside(path, () if updating else _Guard.paths or ()) as (target, temporary):
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            with suppress(OSError):  # a memory stick or a network share may have no modes
                shutil.copymode(target, temporary)
        temporary.replace(target)


def check_writable(path: Path, source: Path | None = None, *, size: int = 1) -> None:
    """Try a real write of `size` bytes. Call this before long work, so that it is not lost to a slip."""
    inputs = [*(_Guard.paths or ()), *filter(None, [source])]
    with _beside(path, inputs) as (target, temporary):
        with temporary.open("wb") as file:
            file.write(bytes(min(size, _MOST_TRIED)))
            file.truncate(size)
        if not target.exists():  # Windows and memory sticks refuse names such as "a?.h5"
            target.touch(exist_ok=False)
            target.unlink()


def same_file(first: Path, second: Path) -> bool:
    """Through any links, and whether or not the file exists yet."""
    with suppress(OSError):
        return first.samefile(second)
    return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


@contextmanager
def _beside(path: Path, inputs: Iterable[Path]) -> Iterator[tuple[Path, Path]]:
    """The file that `path` leads to, and a temporary one beside it that is removed at the end."""
    try:
        target = Path(os.path.realpath(path))
        _check_place(path, target, inputs)
        temporary = target.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix.lower()[:16]}")
        try:
            yield target, temporary
        finally:
            with suppress(OSError):
                temporary.unlink()
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Choose another place or name."
        ) from None


def _check_place(path: Path, target: Path, inputs: Iterable[Path]) -> None:
    if not target.parent.is_dir():
        link = f"{path} is a link to {target}. " if path.is_symlink() else ""
        raise InputError(f"{link}There is no folder {target.parent}. Make it, or choose another place.")
    exists = target.exists() or target.is_symlink()  # a link that is left leads in a circle
    if (exists and not target.is_file()) or (path.exists() and not path.is_file()):
        raise InputError(f"{path} is not an ordinary file. Give the name of a file.")
    if exists and any(same_file(target, each) for each in inputs):
        raise InputError(f"{path} is the file being read, and would be lost. Choose another name.")
    if not os.access(target.parent, os.W_OK) or (exists and not os.access(target, os.W_OK)):
        raise InputError(f"You have no permission to write {path}. Choose another place.")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {folder} cannot be made: {error.strerror}. Choose another place."
        ) from None


def check_version(found: object, newest: int, what: str) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"Its format version is {found!r}. Expected a whole number from 1 to {newest}.")
    if found > newest:
        raise InputError(
            f"This {what} has format version {found}, "
            f"and this Ptychobench reads up to version {newest}. Update Ptychobench."
        )


def read_text(path: Path, most_bytes: int, *, prose: bool = True) -> str:
    """Text in any encoding that marks itself, else UTF-8, else the Western code page. Lines end in LF.

    If its `prose` matters, text that looks like another code page is refused rather than garbled.
    """
    if path.stat().st_size > most_bytes:
        raise InputError(f"It has {path.stat().st_size:,} bytes; the limit for such text is {most_bytes:,}.")
    raw = path.read_bytes()
    if raw.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        text = raw.decode("utf-32")
    elif raw.startswith((b"\xff\xfe", b"\xfe\xff")):
        text = raw.decode("utf-16")
    elif raw[:400].count(0) > 0.3 * len(raw[:400]) and len(raw) % 2 == 0:
        text = raw.decode(
            "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be", "replace"
        )
    else:
        text = _unmarked(raw, prose)
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError("It holds binary data, not text, and is of no known format.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def check_text(text: str) -> None:
    """Refuse TOML or JSON that Python's parsers would choke on."""
    if len(text) <= MAX_DEPTH:
        return
    bare = _QUOTED.sub('""', text)
    depths = accumulate(1 if each[0] in "[{" else -1 for each in re.finditer(r"[][{}]", bare))
    check_depth("Its brackets", max(depths, default=0))
    if _LONG_KEY.search(bare):
        check_depth("Its keys", MAX_DEPTH + 1)
    if _LONG_NUMBER.search(bare):
        raise InputError(f"A number in it is too long; the limit is {MAX_DIGITS} digits. Write it as in 1e6.")


def legible(name: str) -> str:
    """A file's name as text that can be saved. Bytes that are not UTF-8 are taken to be Western."""
    name = re.sub(
        "[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), name
    )
    return name.encode(errors="replace").decode()


def _unmarked(raw: bytes, prose: bool) -> str:
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError as error:
        if prose and b"\0" not in raw and _not_western(raw):
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"Line {line} is not UTF-8, and its encoding cannot be told. Save the file as UTF-8."
            ) from None
    return raw.decode("cp1252", "replace")


def _not_western(raw: bytes) -> bool:
    """Runs of high bytes mark another code page, and valid sequences mark damaged UTF-8."""
    foreign = re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){3}", raw)
    return bool(foreign) or not raw.decode("utf-8", "ignore").isascii()
