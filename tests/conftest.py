import os

import pytest

os.environ["QT_QPA_PLATFORM"] = os.environ.get("PTYCHOBENCH_TEST_PLATFORM", "offscreen")
os.environ["PTYCHOBENCH_TWINS"] = "0"  # the kernels run compiled, and no child is started to compile them


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Opening the window alone takes over half a second."""
    for item in items:
        if "launch" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    """No test touches the user's settings."""
    monkeypatch.setenv("PTYCHOBENCH_HOME", str(tmp_path / "home"))


@pytest.fixture(autouse=True)
def own_solvers():
    """No test leaves a plugin registered for the next."""
    from ptychobench.core.solvers.registry import SOLVERS

    before = dict(SOLVERS.kinds)
    yield
    SOLVERS.kinds.clear()
    SOLVERS.kinds.update(before)


@pytest.fixture
def plotting_elsewhere(tmp_path, monkeypatch):
    """For code that writes files where it runs, and opens figures."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")
