import io

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from PIL import Image
from reference import design

from ptychobench.core import run
from ptychobench.core.figures import fonts
from ptychobench.core.formats.charts import save_figure
from ptychobench.core.studies.charts import Chart, HeatMap, Series

pytestmark = pytest.mark.filterwarnings("error:Glyph")  # matplotlib's word for drawing a box
RARE = "\U00030000"  # a Chinese character that usual fonts lack


def forget():
    for cached in (fonts._families, fonts._family_with, fonts._warn_once):
        cached.cache_clear()


@pytest.fixture(autouse=True)
def only_dejavu(monkeypatch):
    listed = font_manager.fontManager.ttflist
    kept = [font for font in listed if font.name.startswith(("DejaVu", "Last Resort"))]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", kept)
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    forget()
    yield
    forget()


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A font that matplotlib has not listed, in which RARE is a triangle."""
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    pen.lineTo((500, 900))
    pen.lineTo((1000, 0))
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "rare"])
    builder.setupCharacterMap({ord(RARE): "rare"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "rare": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "rare": (1000, 0)})
    builder.setupHorizontalHeader(ascent=900, descent=-100)
    builder.setupNameTable(
        {"familyName": f"Triangle {tmp_path.name}", "styleName": "Regular", "psName": "Triangle"}
    )
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "triangle.ttf")
    (tmp_path / "damaged.ttf").write_bytes(b"no font")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: list(map(str, tmp_path.glob("*.ttf"))))


def charts(name):
    x = np.arange(2.0)
    yield Chart(name, "x", "y", (Series(name, x, x, colour="red"),), ticks=(name, "b"))
    yield HeatMap("title", name, "y", name, np.eye(2), np.eye(2) > 1, ("a", name), ("a", "b"))


@pytest.mark.slow
@pytest.mark.usefixtures("installed", "plotting_elsewhere")
def test_labels_are_drawn_in_a_font_that_has_their_letters(tmp_path, caplog):
    for chart in charts(f"a {RARE}"):
        save_figure(chart, tmp_path / "chart.pdf")
        assert b"Triangle" in (tmp_path / "chart.pdf").read_bytes()
    figure = run(design(title=RARE, solvers=[{"kind": "blockpr", "label": RARE}])).plot()
    figure.savefig(
        png := io.BytesIO(),
        bbox_inches=figure.texts[0].get_window_extent().transformed(figure.dpi_scale_trans.inverted()),
    )
    widths = (np.asarray(Image.open(png).convert("L")) < 128).sum(axis=1)
    assert (np.diff(widths[widths > 0])[:-1] >= 0).all()
    assert widths.max() > 10
    assert fonts.NO_FONT not in caplog.messages


def test_without_such_a_font_that_is_said_once(tmp_path, caplog):
    save_figure(next(charts("κ ≤ δ²")), tmp_path / "chart.png")
    assert fonts.NO_FONT not in caplog.messages
    for chart in charts("算法 한글"):
        save_figure(chart, tmp_path / "chart.png")
    assert caplog.messages.count(fonts.NO_FONT) == 1
