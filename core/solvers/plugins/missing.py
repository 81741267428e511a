"""What stands in an experiment for a solver that its file names, but that nobody has loaded."""

from collections.abc import Generator
from functools import cache
from typing import Any, ClassVar

from ..protocol import Options


class MissingSolver(Options):
    """This solver is not loaded. Its options are kept, and it runs once its plugin is loaded."""

    model_config = Options.model_config | {"extra": "allow"}  # pyright: ignore

    reason: ClassVar[str]  # why loading it failed, if that was tried

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """Only what the file gave: the defaults of the rest are the plugin's to decide."""
        return ((name, value) for name, value in super().__iter__() if name in self.model_fields_set)

    def __reduce__(self) -> tuple[Any, ...]:
        return missing_solver, (self.kind, dict(self), self.reason)


@cache
def missing_kind(name: str, reason: str) -> type[MissingSolver]:
    members = {"kind": name, "title": name, "reason": reason, "__doc__": MissingSolver.__doc__}
    return type(MissingSolver.__name__, (MissingSolver,), {"__module__": __name__, **members})


def missing_solver(name: str, values: dict[str, Any], reason: str = "") -> MissingSolver:
    return missing_kind(name, reason).create(values)
