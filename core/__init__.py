"""Ptychography and phase retrieval, with no user interface.

The names here are the public surface. Modules below it may change from one release to the next.
"""

from .analysis.error import error_db
from .analysis.optimiser import optimize_window
from .api.load import load
from .api.run import run
from .errors import CancelledError, InputError, NotApplicableError
from .experiments.experiment import Experiment
from .experiments.simulate import simulate
from .files.result import load_result
from .optics.encodings import Flattening, SparseSketch
from .optics.instrument import Instrument
from .solvers.loop import iterate, reconstruct
from .solvers.protocol import Step

__all__ = [
    "CancelledError",
    "Experiment",
    "Flattening",
    "InputError",
    "Instrument",
    "NotApplicableError",
    "SparseSketch",
    "Step",
    "error_db",
    "iterate",
    "load",
    "load_result",
    "optimize_window",
    "reconstruct",
    "run",
    "simulate",
]
