"""pyqtgraph, set up once."""

from typing import Any

import PySide6.QtWidgets  # noqa: F401 - imported first, or pyqtgraph would pick PyQt

import pyqtgraph  # isort: skip

pg: Any = pyqtgraph
pg.setConfigOptions(imageAxisOrder="row-major", useOpenGL=False)
