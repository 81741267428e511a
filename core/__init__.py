"""Ptychography and phase retrieval, with no user interface.

The names here are the public surface. Modules below it may change from one release to the next.
"""

from .analysis.error import error_db
from .analysis.optimiser import optimize_window
from .api.load import load
from .api.plan import plan, tolerances
from .api.run import run
from .api.simulate import simulate
from .api.sweep import sweep
from .api.sweep_result import SweepResult
from .errors import CancelledError, InputError, NotApplicableError
from .experiments.dataset import Dataset
from .experiments.experiment import Experiment
from .experiments.race import Outcome
from .formats.plugin import load_plugin
from .formats.result import Result, load_result
from .optics.block import Block, Scene
from .optics.blocks import add_block
from .optics.encodings import Flattening, SparseSketch
from .optics.instrument import Instrument
from .optics.prediction import Prediction
from .parameters import parameter
from .solvers.diagnosis import Flaw
from .solvers.loop import iterate, reconstruct
from .solvers.plugins.define import register_installed as _register_installed
from .solvers.plugins.define import solver
from .solvers.protocol import Step
from .studies.planning import Plan
from .studies.tolerances import Tolerances

__all__ = [
    "Block",
    "CancelledError",
    "Dataset",
    "Experiment",
    "Flattening",
    "Flaw",
    "InputError",
    "Instrument",
    "NotApplicableError",
    "Outcome",
    "Plan",
    "Prediction",
    "Result",
    "Scene",
    "SparseSketch",
    "Step",
    "SweepResult",
    "Tolerances",
    "add_block",
    "error_db",
    "iterate",
    "load",
    "load_plugin",
    "load_result",
    "optimize_window",
    "parameter",
    "plan",
    "reconstruct",
    "run",
    "simulate",
    "solver",
    "sweep",
    "tolerances",
]

_register_installed()  # last, because a plugin imports these names
