import sys
from pathlib import Path

import pytest

from ptychobench.core.folders import data_folder, user_cache_folder


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("PTYCHOBENCH_HOME", "PTYCHOBENCH_CACHE", "XDG_DATA_HOME", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path


def test_the_data_folder_is_where_qt_put_it_for_earlier_releases(home):
    from PySide6.QtCore import QStandardPaths

    usual = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    assert data_folder() == Path(usual, "ptychobench")


@pytest.mark.skipif(sys.platform == "win32", reason="HOME does not set the home folder there")
def test_settings_on_macos_are_still_found_when_xdg_names_another_folder(home, monkeypatch):
    (earlier := home / "Library/Application Support/ptychobench").mkdir(parents=True)
    monkeypatch.setenv("XDG_DATA_HOME", str(home / "xdg"))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        found = data_folder()
    assert found == earlier


@pytest.mark.skipif(sys.platform != "linux", reason="the folder's name is Linux's")
def test_the_cache_is_in_the_users_cache_folder_unless_another_is_named(home, monkeypatch):
    assert user_cache_folder() == home / ".cache/ptychobench"
    monkeypatch.setenv("PTYCHOBENCH_CACHE", str(home / "mine"))
    assert user_cache_folder() == home / "mine"
