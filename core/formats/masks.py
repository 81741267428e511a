"""Masks as files: GDSII for a workshop, an image for a light modulator, or an array."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, Frozen
from ..design.illumination import Window
from ..design.plate import SETTINGS, Plate
from ..errors import InputError
from ..experiments.experiment import Experiment
from ..experiments.grid import grid_of
from . import gds
from .access import reading, writing
from .arrays import read_array, write_arrays

_KEY = "ptychobench mask"  # of the text in a PNG that holds the settings
_DESCRIPTION = 270  # the tag in a TIFF that does
IMAGE_SUFFIXES = (".png", ".bmp", ".tif", ".tiff")


def plate_of(experiment: Experiment) -> Plate:
    grid = grid_of(experiment)
    return Plate.of(grid.design.window, grid.specimen_shape, grid.sampling)


def export_mask(path: Path, experiment: Experiment) -> None:
    """GDSII, PNG and TIFF also hold the mask's pitch, distance and material, for `import_mask`."""
    window = experiment.window
    if path.suffix.lower() in gds.SUFFIXES or not isinstance(window, Window) or window.mask is None:
        gds.write_gds(path, plate_of(experiment))
        return
    turns = window.mask_turns() if path.suffix.lower() in IMAGE_SUFFIXES else None
    settings = {name: value for name in SETTINGS if (value := getattr(window, name)) is not None}
    factor = window.mask_factor() if turns is None else np.exp(2j * np.pi * turns)
    write_mask(path, factor, settings | {"mask_holds": "phase" if np.angle(factor).any() else "transmission"})


def import_mask(path: Path, experiment: Experiment) -> dict[str, Any]:
    """The changes that put this file's mask into the beam, with all that the file says of it."""
    if not isinstance(experiment.window, Window) or experiment.measured:
        raise InputError("Only a simulated window has a beam to put a mask in. Choose one.", "window")
    with reading(path, "a mask"):
        if path.suffix.lower() in gds.SUFFIXES:
            values, settings = gds.read_gds(path)
        else:
            values, settings = read_array(path).values, _settings_in(path)
        fields = Window.model_fields
        stated = {name: settings.get(name, fields[name].default) for name in SETTINGS if settings}
        window = type(experiment.window).create(
            dict(experiment.window) | stated | {"mask": Frozen(values, path.name)}
        )
    return {"window": window}


def _settings_in(path: Path) -> dict[str, Any]:
    from PIL import Image

    if path.suffix.lower() in IMAGE_SUFFIXES:
        with suppress(ValueError), Image.open(path) as picture:
            text = picture.info.get(_KEY) or getattr(picture, "tag_v2", {}).get(_DESCRIPTION, "")
            found = json.loads(text)
            return found if isinstance(found, dict) and "mask_holds" in found else {}
    return {}


def write_mask(path: Path, factor: Array, settings: Mapping[str, Any] | None = None) -> None:
    """`factor` multiplies the wave. An array file gets it as it is.

    An image has a pixel for each cell. It gets the phase, from 0 at black to a whole wave at white; or, if
    there is no phase, the transmission as a share of the highest. TIFF has 16 bits, and PNG and BMP have 8.
    """
    from PIL import Image, PngImagePlugin

    if path.suffix.lower() not in IMAGE_SUFFIXES:
        write_arrays(path, {"mask": factor})
        return
    size, turns = np.abs(factor), np.round(np.angle(factor) / (2 * np.pi), 9) % 1
    if turns.any() and np.ptp(size) > 1e-6 * size.max():
        raise InputError(
            "This mask changes magnitude and phase, which one image cannot hold. Save it as .npy."
        )
    grey = turns if turns.any() else size / size.max()
    depth = np.uint16 if path.suffix.lower().startswith(".tif") else np.uint8
    picture = Image.fromarray(np.round(np.atleast_2d(grey) * np.iinfo(depth).max).astype(depth))
    text, notes = json.dumps(dict(settings or {})), PngImagePlugin.PngInfo()
    notes.add_text(_KEY, text)
    with writing(path) as temporary:
        form = Image.registered_extensions()[path.suffix.lower()]
        picture.save(temporary, form, pnginfo=notes, description=text)
