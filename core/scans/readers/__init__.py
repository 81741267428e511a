"""One reader for each program's layout. A new layout takes a module like these, and a line in the table."""

from collections.abc import Callable
from typing import NamedTuple

from ..raw import RawScan
from ..source import Source
from . import (
    cxi,
    dectris,
    electron,
    empad,
    fold_slice,
    images,
    leds,
    nsls2,
    plain,
    ptychodus,
    ptylab,
    ptypy,
    py4dstem,
    stempy,
)


class Reader(NamedTuple):
    recognises: Callable[[Source], bool]
    read: Callable[[Source], RawScan]


READERS = {
    "LED microscope": Reader(leds.recognises, leds.read),
    "RosettaSciIO": Reader(electron.recognises, electron.read),
    "stempy": Reader(stempy.recognises, stempy.read),
    "EMPAD": Reader(empad.recognises, empad.read),
    "images": Reader(images.recognises, images.read),
    "CXI": Reader(cxi.recognises, cxi.read),
    "Dectris": Reader(dectris.recognises, dectris.read),
    "PtyLab": Reader(ptylab.recognises, ptylab.read),
    "ptychodus": Reader(ptychodus.recognises, ptychodus.read),
    "ptypy": Reader(ptypy.recognises, ptypy.read),
    "fold_slice": Reader(fold_slice.recognises, fold_slice.read),
    "NSLS-II": Reader(nsls2.recognises, nsls2.read),
    "py4DSTEM": Reader(py4dstem.recognises, py4dstem.read),
    "plain arrays": Reader(lambda _: True, plain.read),
}
"""The first that recognises a file reads it."""
