"""`ptychobench plan`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ...core.api.load import load
from ...core.api.plan import plan as plan_of
from ...core.api.plan import tolerances
from ...core.formats.mask_sheet import save_sheet
from ...core.formats.masks import export_mask, import_mask
from ...core.studies.tolerances import COLUMNS
from .shared import Scheduler, Settings, Source, WorkerCount, print_table, tell, with_settings


def plan(
    source: Source,
    settings: Settings = None,
    mask: Annotated[
        Path | None, typer.Option("--mask", metavar="FILE", help="Put this exported mask into the beam.")
    ] = None,
    mask_out: Annotated[
        Path | None,
        typer.Option("--export-mask", metavar="MASK.gds|MASK.png", help="Save the design's mask."),
    ] = None,
    sheet: Annotated[
        Path | None,
        typer.Option("--sheet", metavar="SHEET.pdf", help="Save the mask's sheet for a workshop."),
    ] = None,
    with_tolerances: Annotated[
        bool, typer.Option("--tolerances", help="Also find the size at which each flaw costs 3 dB.")
    ] = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the plan as JSON, and nothing else.")
    ] = False,
) -> None:
    """Say what a design will give: its grid, its error and resolution, and what to change."""
    experiment = load(source)
    experiment = with_settings(experiment.replace(import_mask(mask, experiment) if mask else {}), settings)
    if mask_out:
        export_mask(mask_out, experiment)
    if sheet:
        save_sheet(sheet, experiment)
    found = plan_of(experiment)
    if not as_json:
        print_table(("Plan", "for BlockPR+ with Denoise"), found.rows())
        for warning in found.warnings:
            tell(f"Warning: {warning}")
    allowed = tolerances(experiment, workers=workers, scheduler=scheduler) if with_tolerances else None
    if as_json:
        print(
            json.dumps(
                found.as_json() | ({"tolerances": allowed.as_json()} if allowed else {}), allow_nan=False
            )
        )
    elif allowed:
        print()
        print_table(COLUMNS, allowed.rows())
        for remark in allowed.remarks():
            tell(remark)
