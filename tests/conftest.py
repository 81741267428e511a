import os

import pytest

os.environ["QT_QPA_PLATFORM"] = os.environ.get("PTYCHOBENCH_TEST_PLATFORM", "offscreen")


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    """No test touches the user's settings."""
    monkeypatch.setenv("PTYCHOBENCH_HOME", str(tmp_path / "home"))
