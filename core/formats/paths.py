"""A path as a caller gives it."""

import os
from pathlib import Path

from ..errors import InputError

Source = str | os.PathLike[str]


def as_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given) or "\0" in str(given):
        raise InputError(f"Expected the name of a file, but got {given!r:.60}.")
    path = Path(os.path.expanduser(given))  # noqa: PTH111 - Path.expanduser raises on a name like "~draft"
    try:
        path.exists()
    except OSError as error:  # a name that is too long, or a folder that may not be entered
        raise InputError(f"{path} cannot be reached: {error.strerror}. Check its name and folder.") from None
    return path
