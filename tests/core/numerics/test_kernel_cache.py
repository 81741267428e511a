"""A bad cache costs only time, and an old one is never used."""

import errno
import os
import sys
import tomllib
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from reference import ROOT

from ptychobench.core.numerics import compiled, kernel_cache

SOURCE = """
OFFSET = {offset}

@kernel
def inner(x):
    return {factor} * x + OFFSET

@kernel
def outer(x):
    return inner(x)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PTYCHOBENCH_CACHE", str(tmp_path))
    return tmp_path / "kernels"


def outer(factor=2, offset=0, above=""):
    """As a new process would find it."""
    scope = {"kernel": compiled.kernel, "__name__": "math"}  # numba imports the module that it is given
    exec(above + SOURCE.format(factor=factor, offset=offset), scope)
    return scope["outer"]


def loaded(function):
    """Its value at 1, and whether it came from the cache."""
    return function(1), bool(function._compiled.stats.cache_hits)


def test_a_kernel_is_compiled_once_wherever_its_lines_stand():
    assert loaded(outer()) == (2, False)
    assert loaded(outer(above="# a remark\n")) == (2, True)


def test_no_change_goes_unseen(monkeypatch):
    assert loaded(outer()) == (2, False)
    assert loaded(outer(factor=3)) == (3, False)
    assert loaded(outer(offset=5)) == (7, False)
    with monkeypatch.context() as patch:
        patch.setitem(compiled._OPTIONS, "error_model", "python")
        assert loaded(outer()) == (2, False)
    monkeypatch.setattr(kernel_cache, "_toolchain", lambda: "a newer numba")
    assert loaded(outer()) == (2, False)


def test_no_fingerprint_holds_an_address_that_would_change_from_run_to_run():
    modules = [module for name, module in sys.modules.items() if name.startswith("ptychobench.core.")]
    found = [
        getattr(each, "usual", each)
        for module in modules
        for each in vars(module).values()
        if type(each) in (compiled._Kernel, compiled._Twinned)
    ]
    assert len(found) > 30
    for each in found:
        assert " at 0x" not in repr(compiled._described(each.function.__code__, each.function.__globals__))


@pytest.mark.parametrize(
    "spoil", [lambda _: b"", lambda old: old[:200], lambda old: old[:500] + bytes(200) + old[700:]]
)
def test_a_damaged_file_is_replaced(folder, spoil):
    outer()(1)
    for file in folder.iterdir():
        file.write_bytes(spoil(file.read_bytes()))
    assert loaded(outer()) == (2, False)
    assert loaded(outer()) == (2, True)


def test_a_cache_that_cannot_be_made(folder):
    folder.write_text("A file stands where the folder should.")
    assert loaded(outer()) == (2, False)


def test_a_full_disk_leaves_nothing_behind(folder, monkeypatch):
    def fill(file, content):
        file.write_text("half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert loaded(outer()) == (2, False)
    assert not list(folder.iterdir())


def test_only_our_own_long_unused_files_are_removed(folder):
    folder.mkdir()
    for name in ("old.kernel", "notes.txt", "recent.kernel"):
        (folder / name).touch()
        os.utime(folder / name, None if name == "recent.kernel" else (0, 0))
    outer()(1)
    assert [(folder / name).exists() for name in ("old.kernel", "notes.txt", "recent.kernel")] == [0, 1, 1]


@pytest.mark.slow
def test_numbas_private_names_work_with_no_fallback(monkeypatch, folder):
    """An array kernel, an intrinsic and the FFT are stored and loaded again, with no error swallowed."""
    monkeypatch.setattr(kernel_cache, "suppress", lambda *_: suppress(FileNotFoundError))
    for cached in (False, True):
        transform, prefetch = compiled._Primitive("transform"), compiled._Primitive("prefetch")
        values = np.ones(4, complex)
        transform(values, np.array([0]), True)
        prefetch(0)
        assert values.tolist() == [4, 0, 0, 0]
        assert loaded(outer()) == (2, cached)
        assert [bool(each._compiled.stats.cache_hits) for each in (transform, prefetch)] == [cached] * 2


def test_the_installed_numba_is_in_a_range_with_both_ends():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    (allowed,) = [each.specifier for each in map(Requirement, needs) if each.name == "numba"]
    assert {each.operator for each in allowed} == {">=", "<"}
    assert version("numba") in allowed
