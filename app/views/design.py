"""The specimen with the scan and the window on it, and the coverage."""

from ...core.arrays import Array, Frozen
from ...core.design.specimens import ArraySpecimen
from ..model.display import illumination_of, middle_shift, sample_width
from ..model.session import Scene, Session
from ..widgets.basics import grid, holder
from ..widgets.canvas import Canvas
from ..widgets.pane import Pane
from ..widgets.scales import linear_scale
from .base import View
from .scan_pane import ScanPane


class DesignView(View):
    name, title = "design", "Design"

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.canvas, self.scan = Canvas("Specimen", self), ScanPane("The scan, and the window at one shift")
        self.illumination, self.coverage = (
            {part: Pane(part) for part in ("magnitude", "phase")},
            Pane("Coverage"),
        )
        self.sheet = holder(
            grid(
                (self.canvas.magnitude, self.canvas.phase, self.scan),
                (*self.illumination.values(), self.coverage),
            )
        )
        self.lay_out(self.canvas.tools, (self.sheet, 1))
        self.canvas.painted.connect(self._paint)
        session.scene_changed.connect(self.invalidate)

    def draw(self, scene: Scene) -> None:
        dataset, instrument, width = scene.dataset, scene.dataset.instrument, sample_width(scene.dataset)
        if dataset.truth:
            self.canvas.show_values(dataset.truth.specimen, True, width)
        else:
            self.canvas.say("The specimen of a measured scan is unknown. Compare shows its reconstruction.")
        self.scan.draw_scan(dataset, marks=True)
        self.scan.outline(middle_shift(instrument))
        name, illumination = illumination_of(instrument)
        for part, pane in self.illumination.items():
            pane.entitle(f"{name}: {part}")
            pane.draw_part(illumination, part, sample_m=width)
        share = instrument.diagonal / instrument.diagonal.max()
        self.coverage.draw(share, linear_scale("share of the most light", share), sample_m=width)

    def _paint(self, values: Array, stroke: object) -> None:
        changes = {"specimen.kind": ArraySpecimen.kind, "specimen.values": Frozen(values)}
        self.session.document.edit(changes, "Draw on the specimen", stroke)
