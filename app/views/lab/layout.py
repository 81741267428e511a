"""The bench from the side, with its lengths on it to edit."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from PySide6.QtCore import QLineF, QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QLineEdit, QWidget

from ....core.design.geometry import BEAM as BEAMS
from ....core.design.geometry import PIXEL
from ....core.design.noise import Counted
from ....core.design.probes import Opening, Optic
from ....core.experiments.experiment import Experiment
from ....core.formats.experiment import parse_value
from ....core.parameters import hints_of
from ....core.units import convert, dimension, format_length, split_quantity
from ...model.document import Document
from ...widgets.basics import tip
from ...widgets.painting import guarded
from ...widgets.theme import ACCENT, BEAM, MUTED, SMALL, TEXT, sized, translucent

# Sizes in lines of text.
_ENTRY, _ROW, _TITLE, _SHORT = 5.6, 2.75, 1.5, 5.0
_SPOT = 0.22  # the beam's half height at the specimen, as a share of the drawing's


class BenchPart(NamedTuple):
    shape: str
    title: str
    keys: dict[str, str]  # with their captions


class Span(NamedTuple):
    """A distance along the beam."""

    start: str
    end: str
    key: str
    caption: str


def has_layout(experiment: Experiment) -> bool:
    real = isinstance(experiment.window, Optic | Opening) or experiment.detector.camera
    return bool(
        real and not experiment.measured and not experiment.geometry.missing(experiment.detector.near)
    )


def stations_of(experiment: Experiment) -> tuple[list[BenchPart], list[Span]]:
    window, geometry, noise = experiment.window, experiment.geometry, experiment.noise
    settable = set(experiment.settable_keys())

    def station(shape: str, title: str, captions: dict[str, str | None]) -> BenchPart:
        keys = {
            key: caption or str(experiment.field(key).title)
            for key, caption in captions.items()
            if key in settable
        }
        return BenchPart(shape, title, keys)

    def first_given(names: tuple[str, ...]) -> str:
        return "geometry." + next((name for name in names if getattr(geometry, name)), names[0])

    dose = {}
    if isinstance(noise, Counted):
        counted = "Electrons a frame" if geometry.electrons else "Photons a frame"
        dose = {f"noise.{noise.source}": counted if noise.source == "photons" else None}
    stations, spans = [station("source", "Source", {first_given(BEAMS): None} | dose)], []
    masked = getattr(window, "mask", None) is not None
    in_pupil = masked and getattr(window, "mask_plane", "") == "pupil"
    mask = station("mask", "Mask", {"window.mask_pitch_um": "Pitch", "window.mask_levels": "Levels"})
    if isinstance(window, Optic):
        angle = (
            "window.outer_zone_nm" if getattr(window, "outer_zone_nm", None) else "geometry.semi_angle_mrad"
        )
        size = {} if geometry.electrons else {"window.diameter_um": "Diameter"}
        stations += [mask] * in_pupil + [station("lens", window.title, size | {angle: None})]
        stations.append(station("focus", "", {}))
        spans.append(Span("focus", "specimen", "window.defocus_um", "Defocus"))
    elif isinstance(window, Opening):
        stations.append(
            station("hole", window.title, {"window.diameter_um": "Diameter", "window.grain_um": "Grain"})
        )
        spans.append(Span("hole", "specimen", "window.distance_mm", "Distance"))
    if masked and mask not in stations:
        stations.append(mask)
        spans += [] if in_pupil else [Span("mask", "specimen", "window.mask_distance_mm", "Distance")]
    stations.append(
        station("specimen", "Specimen", {"specimen.width_um": "Width", "scan.spacing_um": "Step"})
    )
    pixels = "detector.camera" if experiment.detector.camera else "detector.size"
    stations.append(station("camera", "Camera", {pixels: "Pixels", first_given(PIXEL): None}))
    if geometry.pixel_um:
        spans.append(Span("specimen", "camera", "geometry.distance_m", "Distance"))
    return stations, spans


def value_text(experiment: Experiment, key: str) -> str:
    value, unit = experiment.get(key), hints_of(experiment.field(key)).unit
    if value is None:
        return ""
    if dimension(unit) == "length" and value:
        return "−" * (value < 0) + format_length(convert(abs(value), unit, "m"))
    number = f"{value:g}".replace("e+0", "e").replace("e+", "e")
    return f"{number} {unit}" if dimension(unit) else number


class BenchDrawing(QWidget):
    """Not to scale. A bare number keeps the unit that its entry showed."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._stations: list[BenchPart] = []
        self._spans: list[Span] = []
        self._shown: dict[str, str] = {}
        self.entries: dict[str, QLineEdit] = {}

    def minimumSizeHint(self) -> QSize:
        return QSize(26, 16) * self.fontMetrics().height()

    def follow(self, experiment: Experiment) -> None:
        self._stations, self._spans = stations_of(experiment)
        names = {
            key: f"{each.title}: {caption}" for each in self._stations for key, caption in each.keys.items()
        }
        names |= {span.key: f"{span.caption} from the {span.start} to the {span.end}" for span in self._spans}
        for key in self.entries.keys() - names.keys():
            self.entries.pop(key).deleteLater()
        for key, name in names.items():
            if key not in self.entries:
                self.entries[key] = entry = QLineEdit(self, placeholderText="not given")
                entry.setAlignment(Qt.AlignmentFlag.AlignCenter)
                entry.editingFinished.connect(partial(self._edit, key))
                entry.show()
            entry, text = self.entries[key], value_text(experiment, key)
            entry.setAccessibleName(name)
            entry.setToolTip(tip(experiment.field(key).description or ""))
            if not entry.isModified():  # or it is being typed in
                entry.setText(text)
            self._shown[key] = text
        self._arrange()
        self.update()

    def _edit(self, key: str) -> None:
        entry = self.entries.get(key)
        if entry is None or not entry.isModified():
            return
        entry.setModified(False)
        text, shown = entry.text().strip().replace("−", "-"), split_quantity(self._shown[key])
        value: object = text or None
        if text and not split_quantity(text):
            value = f"{text} {shown[1]}" if shown else parse_value(text)
        self._document.edit({key: value})
        self.follow(self._document.experiment)

    def resizeEvent(self, event: object) -> None:
        self._arrange()

    def _places(self) -> dict[str, float]:
        """The x of each station. The focus has no entries, and so needs half the room."""
        half = (_ENTRY / 2 + 0.8) * self.fontMetrics().height()  # a caption may be wider than its entry
        rooms = [0.5 if each.shape == "focus" else 1.0 for each in self._stations]
        ends = [0.0]
        for before, after in pairwise(rooms):
            ends.append(ends[-1] + (before + after) / 2)
        ends[-1] += 0.3
        scale = (self.width() - 2 * half) / ends[-1]
        return {each.shape: half + end * scale for each, end in zip(self._stations, ends, strict=True)}

    def _band(self) -> QRectF:
        """Where the beam is drawn."""
        line = self.fontMetrics().height()
        above, below = (_TITLE + 2 * _ROW + 0.3) * line, (1 + self._levels()) * _ROW * line
        height = min(self.height() - above - below, 0.3 * self.width())
        return QRectF(0, above + (self.height() - above - below - height) / 2, self.width(), height)

    def _levels(self) -> int:
        return sum(span.end == "specimen" for span in self._spans[1:])

    def _boxes(self) -> Iterator[tuple[str, str, QRectF]]:
        """Each entry's key, caption and place."""
        line, places, band = self.fontMetrics().height(), self._places(), self._band()
        width, height = min(_ENTRY * line, self.width() / len(self._stations) - 2), 1.5 * line
        for station in self._stations:
            for row, (key, caption) in enumerate(station.keys.items()):
                y = band.top() - (2 * _ROW + 0.3 - 1.1 - row * _ROW) * line
                yield key, caption, QRectF(places[station.shape] - width / 2, y, width, height)
        for span in self._spans:
            level = self._levels() if span is self._spans[0] else 0
            x, y = (places[span.start] + places[span.end]) / 2, band.bottom() + (1.2 + level * _ROW) * line
            narrow = min(width, _SHORT * line)
            yield span.key, span.caption, QRectF(x - narrow / 2, y, narrow, height)

    def _arrange(self) -> None:
        for key, _, box in self._boxes() if self._stations else ():
            self.entries[key].setGeometry(box.toRect())

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        if not self._stations:
            return
        line, places, band = self.fontMetrics().height(), self._places(), self._band()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_beam(painter, places, band)
            for station in self._stations:
                self._paint_station(painter, station.shape, QPointF(places[station.shape], band.center().y()))
                painter.setFont(sized(self.font(), bold=True))
                painter.setPen(self.palette().color(TEXT))
                top = band.top() - (_TITLE + 2 * _ROW + 0.3) * line
                box = QRectF(places[station.shape] - 5 * line, top, 10 * line, _TITLE * line)
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, station.title)
            painter.setFont(sized(self.font(), SMALL))
            painter.setPen(self.palette().color(MUTED))
            spans = {span.key: span for span in self._spans}
            for key, caption, box in self._boxes():
                above = box.adjusted(-2 * line, -1.1 * line, 2 * line, -box.height())
                painter.drawText(above, Qt.AlignmentFlag.AlignCenter, caption)
                if span := spans.get(key):
                    _paint_span(painter, places[span.start], places[span.end], box.center().y(), line)

    def _paint_beam(self, painter: QPainter, places: dict[str, float], band: QRectF) -> None:
        heights = {"source": 0.55, "lens": 0.55, "focus": 0.0, "specimen": _SPOT, "camera": 0.85}
        edge = [(x, heights[shape]) for shape, x in places.items() if shape in heights]
        if "hole" in places:
            edge[1:1] = [(places["hole"], heights["source"]), (places["hole"], 0.7 * _SPOT)]
        middle, half = band.center().y(), band.height() / 2
        outline = [QPointF(x, middle + side * h * half) for side in (1, -1) for x, h in edge[::side]]
        painter.setPen(QPen(translucent(BEAM, 0.9), 1.3))
        painter.setBrush(translucent(BEAM, 0.25))
        painter.drawPolygon(QPolygonF(outline))

    def _paint_station(self, painter: QPainter, shape: str, at: QPointF) -> None:
        line, half = self.fontMetrics().height(), self._band().height() / 2

        def bar(width: float, top: float, bottom: float) -> QRectF:
            return QRectF(at.x() - width * line / 2, at.y() + top * half, width * line, (bottom - top) * half)

        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(self.palette().color(MUTED))
        if shape == "source":
            painter.drawRoundedRect(bar(1.6, -0.65, 0.65).translated(-0.8 * line, 0), 3, 3)
        elif shape == "hole":
            painter.drawRects([bar(0.3, -0.9, -0.7 * _SPOT), bar(0.3, 0.7 * _SPOT, 0.9)])
        elif shape == "camera":
            for top in range(-9, 9):
                painter.drawRect(bar(0.7, top / 10, top / 10 + 0.085).translated(0.35 * line, 0))
        painter.setBrush(translucent(self.palette().color(ACCENT), 0.75))
        if shape == "lens":
            painter.drawEllipse(bar(0.9, -0.75, 0.75))
        elif shape == "specimen":
            painter.drawRect(bar(0.3, -0.75, 0.75))
        elif shape == "mask":
            painter.drawRect(bar(0.25, -0.7, 0.7))
            for top, bottom in ((-0.6, -0.4), (-0.3, -0.2), (0, 0.1), (0.2, 0.5), (0.6, 0.7)):
                painter.drawRect(bar(0.3, top, bottom).translated(0.275 * line, 0))


def _paint_span(painter: QPainter, start: float, end: float, y: float, line: float) -> None:
    painter.drawLine(QLineF(start, y, end, y))
    painter.drawLines([QLineF(x, y - 0.4 * line, x, y + 0.4 * line) for x in (start, end)])
