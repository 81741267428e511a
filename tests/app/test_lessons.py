"""Every step of every lesson is run, and what its text claims is checked."""

from functools import cached_property

import numpy as np
import pytest
from reference import solve

from ptychobench.app.model.lessons import load_lesson, shipped_lessons
from ptychobench.core import InputError, Instrument, iterate, optimize_window
from ptychobench.core.design.shapes import resample
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.files.experiment import sample_image
from ptychobench.core.resources import IMAGES
from ptychobench.core.studies.findings import diagnose
from ptychobench.core.studies.inside import blockpr_stages

STEPS = {
    f"{path.stem}/{n}": step
    for path in shipped_lessons()
    for n, step in enumerate(load_lesson(path).steps, 1)
}


class Run:
    def __init__(self, experiment):
        self.experiment, self.dataset = experiment, simulate(experiment)
        self.x = self.dataset.truth.specimen

    outcomes = cached_property(lambda self: solve(self.experiment, self.dataset))
    error = cached_property(lambda self: [outcome.last("error_db") for outcome in self.outcomes])
    diagnosis = cached_property(lambda self: diagnose(self.experiment, self.dataset))
    stages = cached_property(lambda self: blockpr_stages(self.dataset))
    bound = cached_property(lambda self: self.dataset.bound().db)

    def symmetric(self):
        return np.allclose(self.dataset.intensities[:, 1:, 1:], self.dataset.intensities[:, :0:-1, :0:-1])

    def looks_like(self):
        images = {
            name: resample(sample_image(name, IMAGES).values, self.x.shape) for name in ("camera", "cell")
        }
        return max(images, key=lambda name: np.corrcoef(images[name].ravel(), np.abs(self.x).ravel())[0, 1])

    def band_error(self):
        return np.linalg.norm(self.stages.band - self.stages.true_band) / np.linalg.norm(
            self.stages.true_band
        )

    def magnitude_error(self, place):
        return np.linalg.norm(np.abs(self.outcomes[place].estimate) - np.abs(self.x)) / np.linalg.norm(self.x)

    def residuals(self):
        return [
            step.residual
            for step in iterate(
                self.dataset.instrument, self.dataset.intensities, "gerchberg-saxton", iterations=100
            )
        ]


def circulant(matrix, rows):
    return matrix.shape == (rows, rows) and np.allclose(np.roll(matrix, (3, 3), (0, 1)), matrix)


CLAIMS = {  # of the step as it is set up, and after "Show me"
    "1-phase/1": lambda a, b: [not a.symmetric(), b.symmetric()],
    "1-phase/2": lambda a, b: [a.looks_like() == "camera", b.looks_like() == "cell"],
    "1-phase/3": lambda a, b: [a.error[0] < -200, -100 < b.error[0] < -20],
    "2-overlap/1": lambda a, b: [
        a.diagnosis.overlap == 0.75,
        a.diagnosis.coverage == 1,
        b.diagnosis.coverage < 0.5,
    ],
    "2-overlap/2": lambda a, b: [a.error[0] < -40, b.error[0] > -15, b.outcomes[0].last("residual") < 1e-5],
    "3-blockpr/1": lambda a, b: [circulant(a.stages.matrix, 12), circulant(b.stages.matrix, 24)],
    "3-blockpr/2": lambda a, b: [a.band_error() < 0.05, b.band_error() > 0.5],
    "3-blockpr/3": lambda a, b: [(a.stages.turn >= 0).sum() == 64, b.stages.turn.max() < a.stages.turn.max()],
    "3-blockpr/4": lambda a, b: [
        a.error[1] < a.error[0],
        b.error[0] > a.error[0] + 3,
        b.error[1] < b.error[0],
    ],
    "4-stalling/1": lambda a, _: [(np.diff(a.residuals()) <= 0).all()],
    "4-stalling/2": lambda a, b: [
        a.magnitude_error(1) < 0.25,
        a.error[1] > -5,
        a.error[0] < -25,
        b.error[1] < b.error[0],
    ],
    "4-stalling/3": lambda a, b: [a.error[2] > 0, a.error[1] < -25, b.error[2] > 0, b.error[0] < -200],
    "5-noise/1": lambda a, b: [
        abs(a.error[1] - a.bound) < 2,
        a.error[0] > a.bound + 8,
        b.bound == pytest.approx(a.bound + 20),
        abs(b.error[1] - b.bound) < 2,
    ],
    "5-noise/2": lambda a, b: [abs(a.error[1] - a.bound) < 2, b.bound == pytest.approx(a.bound - 20)],
    "6-window/1": lambda a, b: [
        (a.diagnosis.spectrum.blind_spots, a.diagnosis.condition, b.diagnosis.spectrum.blind_spots)
        == (4, np.inf, 0),
        a.experiment.replace(a.diagnosis.findings[0].fix.changes) == b.experiment,
    ],
    "6-window/2": lambda a, b: [round(a.diagnosis.condition, 1) == 28.4, round(b.diagnosis.condition) == 116],
    "6-window/3": lambda a, _: [
        a.diagnosis.spectrum.picture.min(axis=1).argmin() >= 6,
        Instrument.from_window((64,), optimize_window(64, 8)).condition_number() < 8,
    ],
    "7-gaps/1": lambda a, b: [a.magnitude_error(0) < 1e-10, a.error[0] > -20, b.error[0] < -200],
    "7-gaps/2": lambda a, b: [a.error[0] < -200, b.error[0] < -200, 6 * np.count_nonzero(b.x) == b.x.size],
    "8-probe/1": lambda a, b: [a.error[1] < a.error[0] - 10, abs(b.error[0] - b.error[1]) < 1],
    "8-probe/2": lambda a, b: [abs(a.error[0] - a.error[1] - 10) < 3, b.error[0] > a.error[0] - 1],
}


@pytest.mark.parametrize("name", STEPS)
def test_what_the_step_claims(name):
    step = STEPS[name]
    assert step.script.look
    assert step.script.task
    verdicts = CLAIMS[name](Run(step.experiment), step.tried and Run(step.tried))
    assert verdicts == [True] * len(verdicts)


def test_every_equation_is_valid():
    from matplotlib.mathtext import MathTextParser

    equations = [tex for step in STEPS.values() for tex in step.script.equations]
    assert all(MathTextParser("path").parse(f"${tex}$").width > 0 for tex in equations)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ('view = "sky"', "Step 1: view"),
        ("set = { window.sise = 3 }", "Step 1: .*'size'"),
        ('experiment = "none"', "no preset"),
    ],
)
def test_a_faulty_lesson_names_its_step(tmp_path, step, words):
    (tmp_path / "a.toml").write_text(f'title = "A"\n[[steps]]\ntitle = "B"\n{step}')
    with pytest.raises(InputError, match=words):
        load_lesson(tmp_path / "a.toml")
