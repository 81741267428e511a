"""How large each flaw of an instrument may be before it costs 3 dB, if it is ignored and if it is fitted."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from typing import Any, NamedTuple

from ..design.faults import fault_key
from ..design.lengths import Sampling, length_text, two_digits
from ..errors import OUT_OF_MEMORY, InputError
from ..experiments.experiment import Experiment
from ..experiments.sizes import sizes_of
from ..numerics.threads import single_threaded
from ..optics.blocks import BLOCKS, block_named
from ..optics.interaction.thickness import Thickness
from ..parameters import hints_of
from ..solvers.fit_option import named_blocks
from ..text_table import as_html, as_text
from .patch import BUDGET
from .trial_patch import planned_solver, trial_patch
from .workers import Workers

COST_DB = 3.0
COLUMNS = ("Flaw", "Ignored", "Fitted")

_FRAMES = 25  # of a trial. With fewer, a flaw of single frames is hardly told from the specimen
_CLOSE_DB, _CLOSE, _TRIALS = 0.4, 1.25, 7  # a search ends this near in cost or in size, or after so many
_LEAST, _MOST = 1e-5, 4.0  # the sizes that are tried, as shares of the end of the fault's slider


class Tolerance(NamedTuple):
    block: str
    fitted: bool
    size: float = math.nan  # in the units of its fault; 0 if fitting it costs that much even without it
    beyond: bool = False  # whether this, the largest that was tried, still costs less
    reason: str = ""  # why there is no size


def flaws() -> list[str]:
    """The blocks that can be simulated."""
    return [name for name, kind in BLOCKS.items() if kind.fault is not None]


def tolerance_of(experiment: Experiment, block: str, fitted: bool) -> Tolerance:
    """By trials on a patch of the scan. The design's other faults stay as they are."""
    key, solver = f"faults.{fault_key(block)}", planned_solver(experiment)
    others = [name for name in named_blocks(solver.fit) if name != block]
    lengths = {
        f"faults.{name}": None
        for name, plain in experiment.faults.lengths().items()
        if key == f"faults.{plain}"
    }

    def error_db(size: float, fit: bool) -> float:
        changes: dict[str, Any] = {"fit": ",".join([*others, *[block] * fit]) or "none"}
        if block == Thickness.name:  # which is asked for by its slices, and starts from the stated thickness
            slices = (
                {"slices": experiment.faults.slices, "spread": size} if fit else {"slices": 1, "spread": None}
            )
            changes = slices | {"thickness": None}
        options = solver.model_copy(update=changes)
        return trial_patch(experiment.replace({**lengths, key: size, "solvers": [options]}), budget).error_db

    try:
        with single_threaded():
            budget = max(_FRAMES * math.prod(sizes_of(experiment).pixels), BUDGET + 1)
            field = experiment.field(key)
            usual = (hints_of(field).slider or (0, 1))[1]
            most = min([_MOST * usual, *(mark.le for mark in field.metadata if hasattr(mark, "le"))])
            flawless = error_db(0.0, False)
            if fitted and error_db(_LEAST * usual, True) > flawless + COST_DB:
                return Tolerance(block, fitted, 0.0)
            first = min(usual / (2 if fitted else 20), most)
            size = _crossing(lambda size: error_db(size, fitted) - flawless, first, _LEAST * usual, most)
    except (InputError, MemoryError) as error:
        return Tolerance(block, fitted, reason=str(error) or OUT_OF_MEMORY)
    return Tolerance(block, fitted, min(size, most), size > most)


def _crossing(cost_db: Callable[[float], float], size: float, least: float, most: float) -> float:
    """Where the cost is `COST_DB`; infinite if it is less at `most`. What a flaw adds goes as its square."""
    low, high = least, math.inf
    for _ in range(_TRIALS):
        cost = cost_db(size)
        if cost < COST_DB and size >= most:
            return math.inf
        low, high = (size, high) if cost < COST_DB else (low, size)
        added = (10 ** (min(cost, 60) / 10) - 1) / (10 ** (COST_DB / 10) - 1)
        size = min(size / math.sqrt(max(added, 1 / 16)), most)
        if not low < size < high:
            size = math.sqrt(low * high)
        if abs(cost - COST_DB) < _CLOSE_DB or high < _CLOSE * low:
            break
    return size


class Tolerances:
    """How large each flaw may be before it costs 3 dB.

    Attributes
    ----------
    ignored, fitted : dict
        By the block's name, the size in the units of its field among the faults: if the solver ignores it,
        and if it fits it. It is NaN where the flaw has no meaning, and 0 where fitting alone costs 3 dB.

    Examples
    --------
    >>> found = tolerances(load("paper-1d"), ["flux"], workers=1)
    >>> found.ignored["flux"] < 0.1
    True
    """

    def __init__(self, experiment: Experiment, blocks: Iterable[str] | None = None) -> None:
        if experiment.measured:
            raise InputError("A measured scan has no tolerances. Make a design of it in the lab.", "measured")
        self.experiment, self._grid = experiment, sizes_of(experiment).grid
        self.blocks = flaws() if blocks is None else [block_named(name).name for name in blocks]
        if unknown := set(self.blocks) - set(flaws()):
            raise InputError(f"{min(unknown)!r} cannot be simulated. Choose from: {', '.join(flaws())}.")
        self.found: dict[tuple[str, bool], Tolerance] = {}

    @property
    def size(self) -> int:
        return 2 * len(self.blocks)

    @property
    def ignored(self) -> dict[str, float]:
        return {block: each.size for (block, fitted), each in self.found.items() if not fitted}

    @property
    def fitted(self) -> dict[str, float]:
        return {block: each.size for (block, fitted), each in self.found.items() if fitted}

    def searches(self, workers: Workers, stop: threading.Event | None = None) -> Iterator[Tolerance]:
        """Each that is missing, as it ends; the quick ones first. This changes nothing: `add` them."""
        tasks = [(block, fitted) for fitted in (False, True) for block in self.blocks]
        missing = [task for task in tasks if task not in self.found]
        running = {workers.executor.submit(tolerance_of, self.experiment, *task) for task in missing}
        try:
            while running and not (stop and stop.is_set()):
                done, running = wait(running, 0.05, FIRST_COMPLETED)
                yield from (future.result() for future in done)
        except BrokenExecutor:
            raise InputError("A worker was ended, perhaps for want of memory. Use fewer workers.") from None
        finally:
            for future in running:
                future.cancel()

    def add(self, found: Tolerance) -> None:
        self.found[found.block, found.fitted] = found

    def rows(self, waiting: str = "…") -> list[tuple[str, ...]]:
        return [
            (
                str(self.experiment.field(f"faults.{fault_key(block)}").title),
                *(
                    self._text(each) if (each := self.found.get((block, fit))) else waiting
                    for fit in (False, True)
                ),
            )
            for block in self.blocks
        ]

    def remarks(self) -> list[str]:
        return list(dict.fromkeys(each.reason for each in self.found.values() if each.reason))

    def as_json(self) -> dict[str, dict[str, float | None]]:
        found: dict[str, dict[str, float | None]] = {block: {} for block in self.blocks}
        for (block, fitted), each in sorted(self.found.items()):
            found[block]["fitted" if fitted else "ignored"] = None if math.isnan(each.size) else each.size
        return found

    def __repr__(self) -> str:
        return as_text(f"What costs {COST_DB:g} dB", COLUMNS, self.rows(), self.remarks())

    def _repr_html_(self) -> str:
        return as_html(f"What costs {COST_DB:g} dB", COLUMNS, self.rows(), self.remarks())

    def _text(self, found: Tolerance) -> str:
        if not found.size > 0:
            return "–" if found.reason else "fitting costs more"
        unit = hints_of(self.experiment.field(f"faults.{fault_key(found.block)}")).unit
        return "over " * found.beyond + _in_units(found.size, unit, self._grid.sampling, self._grid.binning)


def _in_units(size: float, unit: str, sampling: Sampling, binning: int) -> str:
    sample_m, wavelength_m, *_ = sampling
    if unit == "samples" and sample_m:
        return length_text(size * sample_m)
    if unit == "samples²" and sample_m and wavelength_m:
        return length_text(size * sample_m**2 / wavelength_m)
    if unit == "pixels" and binning > 1:
        return f"{two_digits(size * binning):g} sensor pixels"
    return f"{two_digits(size):g} {unit}" if unit else f"{two_digits(100 * size):g} %"
