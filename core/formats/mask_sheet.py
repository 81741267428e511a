"""A mask's sheet as a file."""

from collections.abc import Callable
from pathlib import Path

from ..errors import InputError
from ..experiments.experiment import Experiment
from ..figures.mask_sheet import draw_sheet
from ..studies.mask_gains import mask_gains
from .access import check_writable, writing
from .masks import plate_of

SUFFIXES = (".pdf", ".png", ".svg")


def save_sheet(
    path: Path, experiment: Experiment, progress: Callable[[float], object] = lambda _: None
) -> None:
    """It takes four plans."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"A sheet cannot be saved as {path.name}. End the name with one of: {', '.join(SUFFIXES)}."
        )
    check_writable(path)
    plate = plate_of(experiment)
    figure = draw_sheet(experiment.title, plate, mask_gains(experiment, plate, progress))
    with writing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=150)
