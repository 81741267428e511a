"""Painting that cannot end the process."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from PySide6.QtCore import QTimer

F = TypeVar("F", bound=Callable[..., Any])


def guarded(paint: F) -> F:
    """Report an exception once the painting is over. Raised into Qt's painting, it would crash PySide."""

    @wraps(paint)
    def safely(*arguments: Any) -> None:
        try:
            paint(*arguments)
        except Exception:
            failure: Any = sys.exc_info()
            QTimer.singleShot(0, lambda: sys.excepthook(*failure))

    return cast(F, safely)
