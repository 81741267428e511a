import numpy as np
import pytest
from matplotlib.figure import Figure

from ptychobench.core import load, run
from ptychobench.core.figures.flaws import draw_flaw
from ptychobench.core.optics.block import Picture


def drawn(picture):
    draw_flaw(picture, figure := Figure(layout="constrained"))
    figure.draw_without_rendering()
    return figure.axes


def test_arrows_point_down_for_rows_and_say_how_much_longer_they_are_drawn():
    points = 10.0 * np.indices((4, 4)).reshape(2, -1).T
    (axes,) = drawn(Picture("arrows", np.tile([0.5, 0.0], (16, 1)), ("Moves",), points))
    arrows, gain = axes.collections[0], float(axes.get_title().partition("×")[2])
    assert axes.yaxis_inverted()
    assert (set(arrows.U), set(arrows.V)) == ({0}, {0.5 * gain})
    assert 3 < 0.5 * gain < 10


@pytest.mark.parametrize(
    ("picture", "lines", "images"),
    [
        (Picture("arrows", np.ones((5, 1)), ("Moves",), np.ones((5, 1))), 1, 0),
        (Picture("arrows", np.zeros((1, 2)), ("None",), np.ones((1, 2))), 0, 0),
        (Picture("trace", np.ones((5, 2)), ("_a", "$b^$")), 2, 0),
        (Picture("images", np.ones((2, 7)), ("a", "b")), 2, 0),
        (Picture("images", np.zeros((6, 3, 4)), tuple("abcdef")), 0, 4),
    ],
)
def test_every_kind_is_drawn_for_lines_and_planes(picture, lines, images):
    every = drawn(picture)
    assert (sum(len(axes.lines) for axes in every), sum(len(axes.images) for axes in every)) == (
        lines,
        images,
    )


@pytest.mark.slow
@pytest.mark.usefixtures("plotting_elsewhere")
def test_a_results_figure_has_its_diagnosis():
    solver = {"kind": "blockpr-plus", "fit": "background", "iterations": 12}
    result = run(load("paper-1d").replace({"faults.background": 0.2, "solvers": [solver]}))
    (flaw,) = result[0].diagnosis
    words = [
        " ".join(text.get_text().split())
        for text in result.plot().findobj(lambda each: hasattr(each, "get_text"))
    ]
    assert {flaw.sentence, *flaw.picture.labels} <= set(words)
