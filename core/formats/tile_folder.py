"""The finished tiles of a reconstruction that is under way, each in an HDF5 file."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path

from ..analysis.stitching import Corner
from ..arrays import Array, Shape
from ..design.measured import Measured
from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.race import Outcome
from ..solvers.protocol import Options
from .access import make_folder, reading
from .fitted_model import save_model, with_saved_model
from .hdf5 import open_hdf5, writing_hdf5


class TileFolder:
    """Its files are named for all that they depend on, so those of another scan or solver are never taken."""

    def __init__(self, folder: Path, scan: Measured, dataset: Dataset, options: Options, size: Shape) -> None:
        arrays = [each and each.digest for each in (scan.frames, scan.positions, scan.valid)]
        facts = (
            arrays,
            scan.optics,
            scan.pose,
            options.kind,
            options.model_dump(),
            size,
            metadata.version("ptychobench"),
        )
        self._folder, self._key = folder, hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
        self._dataset, self._solver = dataset, options.kind

    def finished(self, corners: Iterable[Corner]) -> dict[Corner, Outcome]:
        tiles = {}
        for corner in corners:
            if self._path(corner).exists():
                with suppress(InputError):  # it is damaged, and is solved again
                    tiles[corner] = self._read(self._path(corner))
        return tiles

    def keep(self, corner: Corner, tile: Outcome) -> None:
        if tile.failure:  # which may have been for want of memory
            return
        make_folder(self._folder)
        with writing_hdf5(self._path(corner)) as file:
            file["estimate"], file["history"] = tile.estimate, tile.history
            file.attrs.update(notes="\n".join(tile.notes), warning=tile.warning or "")
            save_model(file, tile, self._dataset)

    def clear(self) -> None:
        """Delete its own files, and the folder if that leaves it empty."""
        with suppress(OSError):
            for path in self._folder.glob(f"{self._key}-*.h5"):
                path.unlink()
            self._folder.rmdir()

    def _path(self, corner: Corner) -> Path:
        return self._folder / f"{self._key}-{corner[0]}-{corner[1]}.h5"

    def _read(self, path: Path) -> Outcome:
        with reading(path, "a tile"), open_hdf5(path) as file:

            def fetch(name: str) -> Array:
                return file[name][()]

            tile = Outcome("tile", "A tile", self._solver, fetch("estimate"), history=fetch("history"))
            tile = replace(
                tile, notes=tuple(file.attrs["notes"].splitlines()), warning=file.attrs["warning"] or None
            )
            return with_saved_model(tile, file, self._dataset, fetch)
