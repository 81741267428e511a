"""A figure that `plt.show()` shows in a script, and that a notebook shows once."""

import io
from functools import cache
from typing import Any


def new_figure(inches: tuple[float, float]) -> Any:
    from matplotlib import pyplot

    return pyplot.figure(figsize=inches, layout="constrained", FigureClass=_figure_class())


@cache
def _figure_class() -> Any:
    from matplotlib import pyplot
    from matplotlib.figure import Figure

    class ShownOnce(Figure):
        def _repr_mimebundle_(self, **_: object) -> dict[str, bytes]:
            """As a cell's value it is closed, or the notebook would show it again at the cell's end."""
            pyplot.close(self)
            self.savefig(picture := io.BytesIO(), format="png")
            return {"image/png": picture.getvalue()}

    return ShownOnce
