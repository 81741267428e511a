"""`ptychobench reconstruct`."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from ...core.api.load import load
from ...core.api.tiles import Tiles
from ...core.calibration.options import CheckOptions
from ...core.calibration.pose import check_orientation
from ...core.calibration.report import findings_of, line_of
from ...core.design.measured import ORIENTATIONS, UNDO
from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.experiments.simulate import simulate
from ...core.formats.access import check_writable
from ...core.parameters import hints_of
from ...core.scans.led_options import LedOptions
from ...core.scans.options import ImportOptions, flag_of
from ...core.solvers.blockpr.plus import BlockPrPlus
from ...core.solvers.fit_option import named_blocks
from ...core.solvers.pie import PIE_BLOCKS, Epie
from ...core.units import dimension
from .colours import colours_to_solve, in_each_colour
from .shared import (
    AsJson,
    Out,
    Plugins,
    Scheduler,
    Settings,
    WorkerCount,
    print_table,
    race,
    tell,
    with_plugins,
    with_settings,
)

_METAVARS = {
    "m": "METRES",
    "mm": "MILLIMETRES",
    "keV": "KEV",
    "kV": "KV",
    "nm": "NANOMETRES",
    "µm": "MICROMETRES",
    "mrad": "MRAD",
    "Å⁻¹": "PER_ANGSTROM",
    "°": "DEGREES",
    "pixels": "PIXELS",
    "counts": "COUNTS",
}
_PANELS = (("Checks", CheckOptions), ("LED microscope", LedOptions))
_OWN_METAVARS = {"dark": "FILE|NUMBER", "step": "SAMPLES_OR_LENGTH"}


def reconstruct(
    data: Annotated[
        Path,
        typer.Argument(metavar="DATA", help="A scan's file, a folder of its images, or a result."),
    ],
    solver: Annotated[
        str | None, typer.Option("--solver", metavar="NAME", help="By default, rpie and then blockpr-plus.")
    ] = None,
    iterations: Annotated[
        int | None, typer.Option("--iterations", metavar="N", help="By default, 50 for rpie.")
    ] = None,
    modes: Annotated[
        int | None, typer.Option("--modes", metavar="N", help="Probe modes, for partly coherent light.")
    ] = None,
    correct_positions: Annotated[
        bool, typer.Option("--correct-positions", help="Refine the positions too.")
    ] = False,
    fit: Annotated[
        str | None,
        typer.Option(
            "--fit", metavar="auto|none|NAME,…", help="The instrument's flaws to fit. By default, auto."
        ),
    ] = None,
    slices: Annotated[
        int | None, typer.Option("--slices", metavar="K", help="Slices of a specimen that is thick.")
    ] = None,
    thickness: Annotated[
        str | None,
        typer.Option(
            "--thickness", metavar="LENGTH", help="From the first slice to the last, roughly: it is fitted."
        ),
    ] = None,
    orientations: Annotated[
        bool, typer.Option("--check-orientation", help="Only try the eight orientations briefly.")
    ] = False,
    tile: Annotated[
        int | None,
        typer.Option("--tile", metavar="PIXELS", help="Solve an LED microscope's frames in tiles this wide."),
    ] = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    plugins: Plugins = None,
    out: Out = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Check a measured scan, and reconstruct it with its probe unknown.

    A length, an energy or an angle may carry its unit, as in 3.65mm.
    """
    arguments = {name: value for name, value in locals().items() if name != "flags"} | flags
    if out:
        check_writable(out, data)
    experiment = _opened(data, flags)
    if experiment.measured and (colours := colours_to_solve(experiment.measured, data, flags)):
        del experiment  # each colour reads its own frames
        in_each_colour(
            lambda n, path: reconstruct(**arguments | {"colour": n, "out": path}), colours, out, as_json
        )
        return
    changes = {
        "kind": solver,
        "iterations": iterations,
        "modes": modes,
        "correct_positions": correct_positions or None,
    }
    given = {f"solvers.0.{name}": value for name, value in changes.items() if value is not None}
    if given:  # these flags are for one solver, though those of a plugin may join it
        experiment = experiment.replace({"solvers": experiment.solvers[:1] or ["rpie"]})
    experiment = with_plugins(experiment, plugins)
    if solver:
        experiment = experiment.replace({"solvers": experiment.solvers[:1]})
    experiment = _with_model(
        experiment.replace(given), {"fit": fit, "slices": slices, "thickness": thickness}, may_add=not solver
    )
    experiment = with_settings(experiment, settings)
    scan = experiment.measured
    if scan and orientations:
        rows = zip(ORIENTATIONS, check_orientation(scan), strict=True)
        print_table(
            ("Orientation", "Residual"),
            [(f"{n}: {name}", f"{fit:.4g}") for n, (name, fit) in enumerate(rows)],
        )
        return
    for finding in findings_of(scan) if scan else ():
        if not as_json or finding.warning or (finding.undo and finding.offer == UNDO):
            tell(line_of(finding, "flags"))
    dataset = simulate(experiment)
    for note in () if as_json else dataset.notes:
        tell(note)
    race(experiment, dataset, out, as_json, Tiles(tile, workers, scheduler))


def _with_model(experiment: Experiment, model: dict[str, Any], may_add: bool) -> Experiment:
    """These options go to each solver that can take them. If none can, BlockPR+ joins in."""
    model = {name: value for name, value in model.items() if value is not None}
    if not model:
        return experiment
    plus = BlockPrPlus.create(model)
    for_pie = set(model) == {"fit"} and plus.fit != "auto" and set(named_blocks(plus.fit)) <= set(PIE_BLOCKS)
    able = (BlockPrPlus, Epie) if for_pie else BlockPrPlus
    places = [place for place, each in enumerate(experiment.solvers) if isinstance(each, able)]
    if places or model == {"fit": "none"}:
        return experiment.replace(
            {f"solvers.{n}.{name}": value for n in places for name, value in model.items()}
        )
    if not may_add:
        flags = " and ".join(f"--{name}" for name in model)
        raise InputError(
            f"{experiment.solvers[0].title} cannot take this {flags}. Use --solver blockpr-plus."
        )
    return experiment.replace({"solvers": [*experiment.solvers, plus]})


def _opened(data: Path, flags: dict[str, Any]) -> Experiment:
    """An error that an option can fix is given its flag."""
    fields = ImportOptions.model_fields
    given = {name: value for name, value in flags.items() if value not in (None, fields[name].default)}
    try:
        return load(data, quiet=True, **given)
    except InputError as error:
        if error.field not in fields or flag_of(error.field) in str(error):
            raise
        raise InputError(f"{error} [{flag_of(error.field)}]") from None


def _with_import_flags() -> inspect.Signature:
    """`reconstruct`'s signature as typer should see it: with a flag for each field of ImportOptions."""
    *own, _ = inspect.signature(reconstruct).parameters.values()
    for name, field in ImportOptions.model_fields.items():
        hints = hints_of(field)
        metavar = "FILE" if hints.holds == "path" else _METAVARS.get(hints.unit)
        option = typer.Option(
            field.default,
            flag_of(name),
            metavar=_OWN_METAVARS.get(name, metavar),
            help=f"{field.title}. {field.description}",
            rich_help_panel=next((title for title, model in _PANELS if name in model.model_fields), "Import"),
        )
        kind = str | None if dimension(hints.unit) else field.annotation  # text, so that it may hold a unit
        own.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=kind))
    return inspect.Signature(own)


reconstruct.__signature__ = _with_import_flags()  # pyright: ignore[reportFunctionMemberAccess]
