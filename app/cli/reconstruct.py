"""`ptychobench reconstruct`."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from ...core.calibration.pose import better_orientation, check_orientation
from ...core.design.measured import ORIENTATIONS, Measured
from ...core.errors import InputError
from ...core.experiments.simulate import simulate
from ...core.files.access import check_writable
from ...core.files.result import is_result, load_result
from ...core.files.scans.options import ImportOptions
from ...core.files.scans.read import import_scan
from ...core.parameters import hints_of
from .shared import AsJson, Out, Settings, print_table, race, tell, with_settings

_METAVARS = {"m": "METRES", "keV": "KEV", "nm": "NANOMETRES", "µm": "MICROMETRES", "pixels": "PIXELS"}


def reconstruct(
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA", help="CXI, PtyLab, ptychodus, plain arrays, a TIFF stack, or a result."
        ),
    ],
    solver: Annotated[str | None, typer.Option("--solver", metavar="NAME", help="By default, rpie.")] = None,
    iterations: Annotated[
        int | None, typer.Option("--iterations", metavar="N", help="By default, 50 for rpie.")
    ] = None,
    modes: Annotated[
        int | None, typer.Option("--modes", metavar="N", help="Probe modes, for partly coherent light.")
    ] = None,
    correct_positions: Annotated[
        bool, typer.Option("--correct-positions", help="Refine the positions too.")
    ] = False,
    orientations: Annotated[
        bool, typer.Option("--check-orientation", help="Only try the eight orientations briefly.")
    ] = False,
    settings: Settings = None,
    out: Out = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Reconstruct a measured scan, with its probe unknown."""
    try:
        options = ImportOptions.create(flags)
    except InputError as error:
        raise InputError(f"{_flag(error.field)}: {error}") from None
    if out:
        check_writable(out, data)
    experiment = load_result(data).experiment if is_result(data) else import_scan(data, options)
    changes = {
        "kind": solver,
        "iterations": iterations,
        "modes": modes,
        "correct_positions": correct_positions or None,
    }
    given = {f"solvers.0.{name}": value for name, value in changes.items() if value is not None}
    if given:
        experiment = experiment.replace({"solvers": experiment.solvers[:1] or ["rpie"]} | given)
    experiment = with_settings(experiment, settings)
    scan = experiment.measured
    if scan and orientations:
        rows = zip(ORIENTATIONS, check_orientation(scan), strict=True)
        print_table(
            ("Orientation", "Residual"),
            [(f"{n}: {name}", f"{fit:.4g}") for n, (name, fit) in enumerate(rows)],
        )
        return
    dataset = simulate(experiment)
    race(experiment, dataset, out, as_json)
    if scan:
        for note in () if as_json else (*scan.inferred, *dataset.notes):
            tell(note)
        _warn_of_orientation(scan)


def _warn_of_orientation(scan: Measured) -> None:
    residuals = check_orientation(scan)
    if (best := better_orientation(residuals, scan.orientation)) is not None:
        fits = f"{residuals[best]:.3g} against {residuals[scan.orientation]:.3g}"
        tell(
            f"Warning: the scan fits better with {ORIENTATIONS[best]} ({fits} in a brief trial). "
            f"Try --orientation {best}."
        )


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _with_import_flags() -> inspect.Signature:
    """`reconstruct`'s signature as typer should see it: with a flag for each field of ImportOptions."""
    *own, _ = inspect.signature(reconstruct).parameters.values()
    for name, field in ImportOptions.model_fields.items():
        hints = hints_of(field)
        metavar = "FILE" if hints.holds == "path" else _METAVARS.get(hints.unit)
        option = typer.Option(
            field.default,
            _flag(name),
            metavar=metavar,
            help=f"{field.title}. {field.description}",
            rich_help_panel="Import",
        )
        own.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=field.annotation
            )
        )
    return inspect.Signature(own)


reconstruct.__signature__ = _with_import_flags()  # pyright: ignore[reportFunctionMemberAccess]
