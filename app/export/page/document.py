"""The HTML file itself: the sender's words, the script, the styles and the packed pictures."""

import base64
import hashlib
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np

from ....core.errors import InputError
from ....core.experiments.experiment import Experiment
from ....core.formats.experiment import to_text
from ..templates import PAGE, data_url, filled
from .store import Json, Store

MEGABYTES = 15.0
LEAST_MEGABYTES, MOST_MEGABYTES = 1.0, 400.0  # a browser's strings end at 512 MB
_WORDS_BYTES = 400_000  # kept free for the script, the text and the figures
_SCRIPTS = ("dom", "store", "chart", "view", "scale", "pane", "frames", "viewer", "sweep", "main")
_COLOUR_MAPS = ("gray", "cividis", "twilight_shifted", "inferno", "RdBu_r")
_FIGURE_DPI = 110


@dataclass(frozen=True)
class Cover:
    """What the sender chooses."""

    title: str = ""
    note: str = ""
    megabytes: float = MEGABYTES

    def __post_init__(self) -> None:
        if not LEAST_MEGABYTES <= self.megabytes <= MOST_MEGABYTES:
            raise InputError(
                f"A page cannot be kept to {self.megabytes:g} MB. "
                f"Give a size from {LEAST_MEGABYTES:g} to {MOST_MEGABYTES:g}."
            )

    def store(self) -> Store:
        return Store(1e6 * self.megabytes - _WORDS_BYTES - 6 * len(self.title + self.note))


def page_of(cover: Cover, experiment: Experiment, store: Store, data: Json, **sections: object) -> bytes:
    """`data` goes to the script, and `sections` to resources/page/page.html."""
    script = _script()
    page = filled(
        "page.html",
        title=cover.title or experiment.title or "A ptychography experiment",
        note=cover.note or experiment.description,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=data | {"colours": _colour_maps()},
        packed=store.packed,
        left_out=store.left_out,
        design=design_text(experiment),
        megabytes=f"{cover.megabytes:g}",
        version=version("ptychobench"),
        **sections,
    ).encode(errors="replace")  # a file's name may be in no encoding at all
    if len(page) > 1e6 * cover.megabytes:
        raise InputError(
            f"This page needs {len(page) / 1e6:.1f} MB even with its pictures made small. Allow it more."
        )
    return page


def design_text(experiment: Experiment) -> str:
    """Large arrays are only named, as in the folder that saving the experiment would write."""
    return to_text(
        experiment,
        lambda array: None if array.source.startswith("sample:") else f"arrays/{array.digest[:16]}.npy",
    )


def figure_url(draw: Callable[[Any], object], inches: tuple[float, float]) -> str:
    """`draw` is given a matplotlib Figure. It is none of pyplot's, so any thread can do this."""
    from matplotlib.figure import Figure

    draw(figure := Figure(inches, layout="constrained"))
    figure.savefig(file := io.BytesIO(), format="webp", dpi=_FIGURE_DPI, pil_kwargs={"quality": 80})
    return data_url(file.getvalue(), "webp")


def _script() -> str:
    """The modules as one, each after those that it imports. A page with no server cannot fetch them."""
    modules = "\n".join((PAGE / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)
    return re.sub(r"^import [^;]*;\n|^export ", "", modules, flags=re.MULTILINE)


def _colour_maps() -> dict[str, str]:
    from matplotlib import colormaps

    tables = {name: colormaps[name](np.linspace(0, 1, 256), bytes=True) for name in _COLOUR_MAPS}
    return {name: base64.b64encode(np.asarray(table).tobytes()).decode() for name, table in tables.items()}
