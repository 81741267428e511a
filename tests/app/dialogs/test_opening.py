"""The window opens every kind of scan that the command line does."""

import fnmatch
import re

import numpy as np
import pytest
from PySide6.QtWidgets import QFileDialog
from scan_files import SCAN, hdf5

from ptychobench.app.dialogs.importer import Importer


def empad(path):
    np.ones((90, 130, 128), "<f4").tofile(path)
    return path


def scans(folder):
    """Each with the shape of its frames."""
    nexus = {"entry/data/data": SCAN.centred, "entry/data/positions": SCAN.positions}
    ptypy = {"chunks/0/data": SCAN.centred, "chunks/0/positions": SCAN.metres, "meta/distance": 2.0}
    return {
        hdf5(folder / "scan.nxs", nexus): (24, 24),
        hdf5(folder / "scan.ptyd", ptypy): (24, 24),
        empad(folder / "scan_x10_y9.raw"): (128, 128),
        SCAN.folder(folder / "images"): (24, 24),
    }


def record_imports(ui):
    """The import dialog is cancelled as soon as it opens."""
    found = []

    def cancel(dialog):
        found.append(dialog._read.raw.frames.shape)
        dialog.reject()

    ui.monkeypatch.setattr(Importer, "exec", cancel)
    ui.monkeypatch.setattr(Importer, "_prepare", lambda _: None)
    return found


@pytest.mark.slow
def test_each_kind_of_scan_reaches_the_import_dialog_from_the_menu_and_by_a_drop(launch, tmp_path):
    ui, filters = launch(), []
    found = record_imports(ui)
    ui.monkeypatch.setattr(
        QFileDialog, "getOpenFileName", lambda *given: filters.append(given[3]) or ("", "")
    )
    ui.menu("Open…")
    patterns = re.findall(r"\*\.\w+", filters[0])
    for path, frame in scans(tmp_path).items():
        assert path.is_dir() or any(fnmatch.fnmatch(path.name, pattern) for pattern in patterns)
        found.clear()
        ui.will_choose(path)
        ui.menu("Open a folder…" if path.is_dir() else "Open…")
        ui.drop(path)
        ui.until(lambda: len(found) + len(ui.asked) == 2)
        assert (found, ui.asked) == ([(90, *frame)] * 2, []), path.name


def test_a_scan_may_be_dropped_along_with_its_table(launch, tmp_path):
    ui, stack = launch(), SCAN.tiff(tmp_path / "scan.tif")
    found = record_imports(ui)
    ui.drop(stack.with_suffix(".csv"), stack)
    ui.until(lambda: found or ui.asked)
    assert (found, ui.asked) == ([(90, 24, 24)], [])
