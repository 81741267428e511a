"""A Dask cluster as a place to run trials. What would be a hang or a traceback there becomes a message."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from typing import Any

from ..errors import InputError

PATIENCE_S = 15.0
"""How long a cluster may be without any worker."""
_LOOK_S = 0.5
_KEPT = "A folder keeps the finished trials or tiles, and the same command goes on from them."


@contextmanager
def open_cluster(address: str) -> Iterator[tuple[Executor, Callable[[], int]]]:
    """Its executor, and a function that counts its threads. Call that often: it also checks their health."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "A cluster needs Dask. Install Ptychobench with its extra: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
        try:
            yield client.get_executor(pure=False), _Watch(client, address).threads
        except KilledWorker:
            raise InputError(
                "One trial ended worker after worker, perhaps for want of memory. "
                f"Give the workers more, or make the design smaller. {_KEPT}"
            ) from None
        except CancelledError:
            raise _lost(address) from None


class _Watch:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._identify = _identifier()
        self._ours = self._identify()
        self._checked: set[str] = set()
        self._count, self._looked = 1, -_LOOK_S
        self._empty_since: float | None = None
        self._compare(f"The Dask scheduler at {address}", client.run_on_scheduler(self._identify))

    def threads(self) -> int:
        """Without a worker this is 1, for a cluster that starts its workers once there is work."""
        if time.monotonic() - self._looked >= _LOOK_S:
            try:
                self._look()
            except (OSError, RuntimeError):
                raise _lost(self._address) from None
            self._looked = time.monotonic()
        return self._count

    def _look(self) -> None:
        if self._client.status != "running":
            raise _lost(self._address)
        threads = self._client.nthreads()
        if new := [worker for worker in threads if worker not in self._checked]:
            for worker, theirs in self._client.run(self._identify, workers=new, on_error="return").items():
                if not isinstance(theirs, OSError):  # it has just died
                    self._compare(f"The Dask worker at {worker}", theirs)
                    self._checked.add(worker)
        self._count = max(1, sum(threads.values()))
        self._empty_since = None if threads else self._empty_since or time.monotonic()
        if self._empty_since and time.monotonic() - self._empty_since > PATIENCE_S:
            raise InputError(
                f"The Dask scheduler at {self._address} has had no worker for {PATIENCE_S:g} s. "
                f"Start some with `dask worker {self._address} --nthreads 1`. {_KEPT}"
            )

    def _compare(self, who: str, theirs: object) -> None:
        if theirs != self._ours:
            raise InputError(
                f"{who} has {theirs}, and this machine has {self._ours}. "
                f"Install the same on both, and start it again. {_KEPT}"
            )


def _identifier() -> Callable[[], str]:
    """A nested function travels whole, so it runs even where Ptychobench cannot be imported."""

    def identify() -> str:
        import hashlib
        import sys
        from importlib import import_module, metadata
        from pathlib import Path

        try:
            folder = Path(import_module("ptychobench.core").__path__[0])
            version = metadata.version("ptychobench")
        except Exception as error:
            return f"no Ptychobench that it can import ({error})"
        texts = sorted(file.read_bytes().replace(b"\r", b"") for file in folder.rglob("*.py"))
        source = hashlib.sha256(b"".join(texts)).hexdigest()[:8]
        return f"Ptychobench {version} (source {source}) on Python 3.{sys.version_info.minor}"

    return identify


def _lost(address: str) -> InputError:
    return InputError(f"The Dask scheduler at {address} has stopped answering. Start it again. {_KEPT}")
