"""Imports run one way in `app`, as they do in `core`."""

import ast

from reference import ROOT
from test_layers import SOURCES

APP = ROOT / "app"
LAYERS = [
    "model",
    "widgets",
    "illustrations",
    "lessons",
    "views",
    "panels",
    "dialogs",
    "export",
    "shell",
    "cli",
]


def layer(path):
    """The loose modules are below all folders."""
    first, *rest = path.relative_to(APP).parts
    return LAYERS.index(first) if rest else -1


def test_no_folder_imports_a_higher_one():
    upward = [
        (path, other)
        for path, used in SOURCES.items()
        for other in used
        if path.is_relative_to(APP) and not isinstance(other, str) and other.is_relative_to(APP)
        if layer(other) > layer(path)
    ]
    assert upward == []


def test_the_window_opens_before_the_heavy_libraries_load():
    heavy = {"h5py", "matplotlib", "numba", "scipy"}
    eager = [
        (path, node.lineno)
        for path in SOURCES
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.Import | ast.ImportFrom) and path.name != "primitives.py"
        if (getattr(node, "module", None) or node.names[0].name).partition(".")[0] in heavy
    ]
    assert eager == []
