"""`ptychobench plan`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ...core.api.load import load
from ...core.formats.mask_sheet import save_sheet
from ...core.formats.masks import export_mask, import_mask
from ...core.studies.planning import plan_of
from .shared import Settings, Source, print_table, tell, with_settings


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
    if as_json:
        print(json.dumps(found.as_json(), allow_nan=False))
        return
    print_table(("Plan", "for BlockPR+ with Denoise"), found.rows())
    for warning in found.warnings:
        tell(f"Warning: {warning}")
