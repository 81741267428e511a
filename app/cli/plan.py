"""`ptychobench plan`."""

import json
from typing import Annotated

import typer

from ...core.api.load import load
from ...core.studies.planning import plan_of
from .shared import Settings, Source, print_table, tell, with_settings


def plan(
    source: Source,
    settings: Settings = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the plan as JSON, and nothing else.")
    ] = False,
) -> None:
    """Say what a design will give: its grid, its error and resolution, and what to change."""
    found = plan_of(with_settings(load(source), settings))
    if as_json:
        print(json.dumps(found.as_json(), allow_nan=False))
        return
    print_table(("Plan", "for BlockPR+ with Denoise"), found.rows())
    for warning in found.warnings:
        tell(f"Warning: {warning}")
