"""Plugin files. Only a person's own choice of a file leads here, and never what another file says."""

import re
from pathlib import Path

from ..errors import InputError
from ..experiments.experiment import Experiment
from ..resources import PRESETS
from ..solvers.plugins.adapter import SourceFile
from ..solvers.plugins.define import plugins_from, register_source
from ..solvers.registry import NAME, SOLVERS
from .access import read_text, reading, writing
from .paths import Source, as_path

MAX_BYTES = 2**22
SOLVER_TEMPLATE = PRESETS.with_name("templates") / "my_solver.py"


def load_plugin(path: Source) -> list[str]:
    """Run a Python file, and register the solvers that it marks with `@solver`, and any blocks that it adds.

    The file runs with all your rights, as any script does. Loading it again replaces its solvers.

    Parameters
    ----------
    path : str or path
        A .py file. It may import the modules beside it.

    Returns
    -------
    list of str
        The names of its solvers.

    Raises
    ------
    InputError
        If the file cannot be read or run, with the line at fault; or if it defines no solver or block.

    Examples
    --------
    >>> load_plugin("examples/own_solver.py")  # doctest: +SKIP
    ['momentum']
    """
    file = as_path(path)
    if file.suffix.lower() != ".py":
        raise InputError(f"{file.name} is no plugin. Give a Python file, whose name ends in .py.")
    with reading(file, "a plugin"):
        text = read_text(file, MAX_BYTES, prose=False)
    return register_source(SourceFile(str(file.resolve()), text))


def solvers_of(path: Path) -> list[str]:
    """The names that this file has registered."""
    return [plugin.name for plugin in plugins_from(str(path.resolve()))]


def joined_by(experiment: Experiment, names: list[str]) -> Experiment:
    """With one file's solvers at the end of the race, unless it has chosen among them already."""
    experiment = experiment.with_current_solvers()
    if any(solver.kind in names for solver in experiment.solvers):
        return experiment
    return experiment.replace({"solvers": [*experiment.solvers, *names]})


def write_new_solver(path: Path) -> None:
    """A commented Gerchberg–Saxton, named after its file."""
    name = re.sub(r"\W+", "-", path.stem).strip("-")[:50] or "solver"
    while not NAME.fullmatch(name) or (name in SOLVERS.kinds and name not in solvers_of(path)):
        name = f"my-{name}"
    text = SOLVER_TEMPLATE.read_text(encoding="utf-8").replace("my-solver", name)
    with writing(path) as temporary:
        temporary.write_text(text.replace("my_solver.py", re.sub(r'[\\"]', "", path.name)), encoding="utf-8")
