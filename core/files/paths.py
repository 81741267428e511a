"""A path as a caller gives it."""

import os
from pathlib import Path

from ..errors import InputError

Source = str | os.PathLike[str]


def as_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given) or "\0" in str(given):
        raise InputError(f"Expected the name of a file, but got {given!r:.60}.")
    return Path(os.path.expanduser(given))  # noqa: PTH111 - Path.expanduser raises on a name like "~draft"
