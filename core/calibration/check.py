"""Checking a scan before it is solved."""

from collections.abc import Callable

from ..arrays import Array
from ..design.measured import Measured
from .options import CheckOptions


def check_scan(
    scan: Measured,
    options: CheckOptions,
    *,
    monitor: Array | None = None,
    dark_known: bool = False,
    progress: Callable[[float], object] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Measured:
    given = {name: getattr(options, name) for name in ("orientation", "rotation", "step_factor")}
    return scan.model_copy(update={name: value for name, value in given.items() if value is not None})
