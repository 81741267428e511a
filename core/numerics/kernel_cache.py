"""Compiled kernels on disk, in the user's cache folder.

numba's own cache is not used. It looks only at the date of a kernel's own file, so it misses a change to the
flags or to a kernel that is called; it writes beside the source; and it raises or crashes over a bad file.
Here each signature of a kernel is one file with a checksum, named after all that its machine code depends on.

That takes some of numba's private names. If one of them goes, kernels still run, but compile at every launch.
So `pyproject.toml` allows only the versions of numba that were tested, and a test fails on any fallback.
"""

import hashlib
import os
import pickle
import sys
import time
import uuid
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from ..folders import user_cache_folder

_SUFFIXES = (".kernel", ".ready", ".asked", ".part")
_KEPT_S = 90 * 86_400  # a file that nothing has used for this long belongs to an older version


def cache_folder() -> Path:
    """Raises OSError where there is no home to keep it in."""
    return user_cache_folder() / "kernels"


def cache_file(name: str, key: object, suffix: str) -> Path:
    """Where to keep something about the kernel `name`, for this `key` and these libraries."""
    return cache_folder() / f"{name}-{digest((key, _toolchain()))}{suffix}"


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:24]


class DiskCache:
    """What a numba dispatcher asks of its cache. Whatever goes wrong here, the kernel is just compiled."""

    cache_path = None

    def __init__(self, name: str, fingerprint: str) -> None:
        self._name, self._fingerprint = name, fingerprint

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        context.refresh()
        with suppress(Exception):
            file = self._file(signature, context.codegen())
            stored = file.read_bytes()
            if stored[:32] == _checksum(file, stored[32:]):
                with suppress(OSError):
                    os.utime(file)
                return CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        with suppress(Exception):
            if not compiled.library.has_dynamic_globals:  # addresses, which mean nothing to another process
                file, payload = self._file(signature, compiled.codegen), dumps(compiled._reduce())
                _write_whole(file, _checksum(file, payload) + payload)
                _remove_unused(file.parent)

    def flush(self) -> None:
        """numba calls this before it recompiles. No file here can be out of date."""

    def _file(self, signature: Any, codegen: Any) -> Path:
        processor = codegen.magic_tuple()  # the machines of a cluster may share one home
        return cache_file(self._name, (self._fingerprint, str(signature), processor), ".kernel")


def _checksum(file: Path, payload: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + payload).digest()


def _write_whole(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    part = file.with_name(f"{uuid.uuid4().hex}.part")
    try:
        part.write_bytes(content)
        part.replace(file)
    finally:
        part.unlink(missing_ok=True)


@cache
def _remove_unused(folder: Path) -> None:
    for file in folder.iterdir():
        with suppress(OSError):
            if file.suffix in _SUFFIXES and time.time() - file.stat().st_mtime > _KEPT_S:
                file.unlink()


@cache
def _toolchain() -> tuple[object, ...]:
    """The versions and settings that shape machine code, found without importing numba."""
    versions = []
    for library in ("numba", "llvmlite", "numpy", "scipy", "rocket-fft"):
        with suppress(PackageNotFoundError):
            versions.append(version(library))
    harmless = ("NUMBA_NUM_THREADS", "NUMBA_CACHE_DIR")
    settings = [
        pair for pair in os.environ.items() if pair[0].startswith("NUMBA_") and pair[0] not in harmless
    ]
    return sys.implementation.cache_tag, sys.platform, versions, sorted(settings)
