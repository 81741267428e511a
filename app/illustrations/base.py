"""What an illustration is, and the case that it is drawn from."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

from ...core.errors import InputError
from ...core.experiments.dataset import Dataset, Truth
from ...core.experiments.experiment import Experiment
from ...core.experiments.race import Outcome, runners
from ...core.experiments.simulate import simulate
from ...core.numerics.threads import computing
from ...core.optics.fisher import Bound
from ...core.parameters import Kind, parameter, suggest
from ...core.solvers.blockpr.coarse import CoarseLift
from ...core.solvers.registry import solver_colours
from ...core.studies.inside import BlockPrStages, blockpr_stages
from ..widgets.drawing import Drawing
from .inside.parts import linear


class Case:
    """An experiment, and what follows from it. Each part is worked out when it is first wanted."""

    def __init__(
        self,
        experiment: Experiment,
        dataset: Dataset | None = None,
        outcomes: Sequence[Outcome] | None = None,
    ) -> None:
        self.experiment = experiment
        self._dataset, self._outcomes = dataset, outcomes
        self._drawings: dict[Illustration, Drawing] = {}

    def adopt(self, dataset: Dataset, outcomes: Sequence[Outcome] | None) -> None:
        """Take what has been worked out elsewhere."""
        self._dataset, self._outcomes = self._dataset or dataset, self._outcomes or outcomes

    @property
    def solved(self) -> bool:
        return self._outcomes is not None

    @property
    def dataset(self) -> Dataset:
        self._dataset = self._dataset or simulate(self.experiment)
        return self._dataset

    @property
    def outcomes(self) -> Sequence[Outcome]:
        if self._outcomes is None:
            self._outcomes = [runner.run() for runner in runners(self.experiment, self.dataset)]
        return self._outcomes

    @property
    def truth(self) -> Truth:
        if self.dataset.truth is None:
            raise InputError("This picture needs the true specimen, which a measured scan does not have.")
        return self.dataset.truth

    @property
    def colours(self) -> list[str]:
        return solver_colours([solver.kind for solver in self.experiment.solvers])

    @cached_property
    def bound(self) -> Bound | None:
        return self.dataset.bound()

    @cached_property
    def lift(self) -> BlockPrStages | CoarseLift:
        return blockpr_stages(linear(self.dataset))

    def drawing(self, illustration: "Illustration") -> Drawing:
        """Where it cannot be drawn, words say why."""
        if illustration not in self._drawings:
            try:
                with computing():
                    drawn = illustration.draw(self)
            except InputError as error:
                drawn = Drawing(illustration.title, words=str(error))
            self._drawings[illustration] = replace(drawn, title=illustration.heading or drawn.title)
        return self._drawings[illustration]


class Illustration(Kind):
    needs_race: ClassVar[bool] = False  # whether it shows the solvers' outcomes
    needs_experiment: ClassVar[bool] = True  # False for a toy with numbers of its own

    heading: str = parameter("", "Heading", "In place of the picture's own title.")
    twice: bool = parameter(False, "Twice", "Show before and after even if they are the same.")

    def draw(self, case: Case) -> Drawing:
        raise NotImplementedError

    def check(self, experiment: Experiment) -> None:
        """Raise `InputError` if it names something that the experiment lacks."""

    def dragged(self, x: float, y: float) -> dict[str, float]:
        """The fields that a drag to this place sets. Most pictures have none."""
        return {}


class OfSolver(Illustration):
    needs_race = True

    solver: str | int = parameter(0, "Solver", "Its label, or its place in the race from 0. −1 is the last.")

    def check(self, experiment: Experiment) -> None:
        self.place(experiment)

    def place(self, experiment: Experiment) -> int:
        labels = [label for label, _ in experiment.names]
        if isinstance(self.solver, int) and -len(labels) <= self.solver < len(labels):
            return self.solver % len(labels)
        for names in (labels, [title for _, title in experiment.names]):
            if self.solver in names:
                return names.index(str(self.solver))
        advice = suggest(self.solver, labels) if labels else "Add one to `solvers`."
        raise InputError(f"The race has no solver {self.solver!r}. {advice}")

    def outcome(self, case: Case) -> Outcome:
        outcome = case.outcomes[self.place(case.experiment)]
        if outcome.failure:
            raise InputError(f"{outcome.title}: {outcome.failure}")
        return outcome
