"""pyqtgraph, set up once."""

from typing import Any

import PySide6.QtWidgets  # noqa: F401 - imported first, or pyqtgraph would pick PyQt

from .painting import guarded

import pyqtgraph  # isort: skip

pg: Any = pyqtgraph
pg.setConfigOptions(imageAxisOrder="row-major", useOpenGL=False)


class ImageItem(pg.ImageItem):
    paint = guarded(pg.ImageItem.paint)


class ScatterPlotItem(pg.ScatterPlotItem):
    paint = guarded(pg.ScatterPlotItem.paint)
