"""Where the program keeps things between launches."""

import os
import sys
from pathlib import Path

import platformdirs

_NAME = "ptychobench"


def data_folder() -> Path:
    """For settings, sweeps and the log: PTYCHOBENCH_HOME, or the system's place for such data."""
    if chosen := os.environ.get("PTYCHOBENCH_HOME"):
        return Path(chosen)
    # platformdirs follows XDG_DATA_HOME on macOS too, but earlier releases kept their settings here even so.
    earlier = Path("~/Library/Application Support", _NAME)
    if sys.platform == "darwin" and (earlier := earlier.expanduser()).is_dir():
        return earlier
    return platformdirs.user_data_path(_NAME, appauthor=False)


def user_cache_folder() -> Path:
    """PTYCHOBENCH_CACHE, or the system's place for caches. Raises OSError where there is no home."""
    if chosen := os.environ.get("PTYCHOBENCH_CACHE"):
        return Path(chosen).absolute()
    try:
        folder = platformdirs.user_cache_path(_NAME, appauthor=False, opinion=False)
    except RuntimeError as error:
        raise OSError(str(error)) from None
    if folder.parts[0] == "~":
        raise OSError("There is no home folder.")
    return folder.absolute()
