from .analysis.error import error_db
from .optics.instrument import Instrument
from .solvers.table import iterate, reconstruct
