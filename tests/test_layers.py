"""Imports run one way."""

import ast
import graphlib
import subprocess
import sys

import pytest
from reference import ROOT

LAYERS = [
    "numerics",
    "optics",
    "solvers",
    "analysis",
    "design",
    "calibration",
    "experiments",
    "studies",
    "figures",
    "formats",
    "scans",
    "api",
]


def imports(path):
    """Source files by their path, and libraries by their name."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (name.name.partition(".")[0] for name in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for name in node.names:
                files = (base / f"{name.name}.py", base.with_suffix(".py"), base / "__init__.py")
                yield next(file for file in files if file.exists())


SOURCES = {path: set(imports(path)) for top in ("core", "app") for path in (ROOT / top).rglob("*.py")}


def layer(path):
    name = path.relative_to(ROOT / "core").parts[0]
    return LAYERS.index(name) if name in LAYERS else len(LAYERS) if name == "__init__.py" else -1


def test_core_imports_no_qt_no_app_and_no_higher_layer():
    for path, used in SOURCES.items():
        if path.is_relative_to(ROOT / "core"):
            assert not used & {"PySide6", "pyqtgraph", "ptychobench", "app", "resources"}, path
            for other in used - {each for each in used if isinstance(each, str)}:
                assert other.is_relative_to(ROOT / "core"), (path, other)
                assert layer(other) <= layer(path), (path, other)


def test_no_cycles():
    assert len(list(graphlib.TopologicalSorter(SOURCES).static_order())) > len(SOURCES)


@pytest.mark.parametrize("code", ["import core", "from ptychobench.app.cli import main; main(['presets'])"])
def test_runs_without_loading_qt(code):
    check = f"{code}; import sys; assert not {{'PySide6', 'pyqtgraph', 'matplotlib'}} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], cwd=ROOT, capture_output=True).returncode == 0
