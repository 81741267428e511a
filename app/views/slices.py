"""The Slices view: a thick specimen, depth by depth."""

from contextlib import ExitStack

from ...core.arrays import Array
from ..illustrations.slices import DEPTH_WORDS, levelled, nearest_slice, slice_drawing, true_slices
from ..model.session import Session, Snapshot
from ..widgets.basics import Choice, Note, row
from ..widgets.buttons import Segments
from ..widgets.drawing import Drawing, on_one_scale
from ..widgets.player import Player
from ..widgets.wall import Wall
from ..wording import length
from .base import View


class SlicesView(View):
    name, title = "slices", "Slices"
    optional = True

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.solver, self.player = Choice("Solver"), Player("Depth", "Play")
        self.part = Segments("Part", (("Phase", "phase"), ("Magnitude", "magnitude")))
        self.sheet = self.wall = Wall()
        self.lay_out(row(self.part, self.solver, None), (self.wall, 1), Note(text=DEPTH_WORDS), self.player)
        self._stacks: dict[str, Array] = {}  # levelled slices, by whose they are
        self._thickness_m: float | None = None
        self._scene: Snapshot | None = None
        for signal in (session.outcomes_changed, self.solver.activated):
            signal.connect(self.invalidate)
        for signal in (self.player.slider.valueChanged, self.part.activated):
            signal.connect(self._draw_depth)

    @classmethod
    def applies(cls, session: Session) -> bool:
        if (scene := session.raced) is None:
            return False
        instruments = [each.instrument for each in (*session.outcomes, scene.dataset.truth) if each]
        sliced = any(block.signal == "specimen" for each in instruments if each for block in each.blocks)
        return sliced or any((getattr(each, "slices", 1) or 1) > 1 for each in scene.experiment.solvers)

    def scene(self) -> Snapshot | None:
        return self.session.raced

    def draw(self, scene: Snapshot) -> None:
        outcomes, dataset = self.session.outcomes, scene.dataset
        self.solver.offer(
            (each.title, place) for place, each in enumerate(outcomes) if "thickness" in each.fitted
        )
        self.solver.setVisible(self.solver.count() > 1)
        outcome = None if self.solver.value is None else outcomes[self.solver.value]

        def work() -> dict[str, Array]:
            stacks = {"Truth": true_slices(dataset)} | ({outcome.title: outcome.slices} if outcome else {})
            return {name: levelled(slices, dataset) for name, slices in stacks.items() if slices is not None}

        def show(stacks: dict[str, Array]) -> None:
            self._scene, self._stacks = scene, stacks
            self._thickness_m = outcome.fitted["thickness"] if outcome and dataset.sample_m else None
            slider, last = self.player.slider, max(map(len, stacks.values()), default=1) - 1
            slider.place(min(slider.value(), last), last)
            self.player.setEnabled(last > 0)
            self._draw_depth()

        self.prepare(dataset.scored.size, work, show)

    def prepare_figure(self, undo: ExitStack) -> list[str]:
        return [DEPTH_WORDS]

    def _draw_depth(self, *_: object) -> None:
        if self._scene is None or not self._stacks:
            self.wall.hang([[(Drawing("", words="No solver has slices yet."), "")]])
            return
        slider, dataset = self.player.slider, self._scene.dataset
        depth, part = slider.value() / max(1, slider.maximum()), self.part.value
        drawings = [slice_drawing(name, level, depth, part, dataset) for name, level in self._stacks.items()]
        self.wall.hang([[(each, "") for each in (on_one_scale(*drawings) if drawings[1:] else drawings)]])
        count = len(list(self._stacks.values())[-1])
        share = nearest_slice(count, depth) / max(1, count - 1)
        where = length(self._thickness_m * share) if self._thickness_m else f"{100 * share:.0f} %"
        self.player.caption.setText(f"{where} deep" if share else "where the light enters")
