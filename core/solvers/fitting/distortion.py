"""Free positions take up a distortion of the scan, and a distortion takes up some of their scatter."""

import numpy as np

from ...optics.block import rms
from ...optics.illumination.positions import Positions
from ...optics.illumination.scan_distortion import ScanDistortion
from ..maximum_likelihood import Fit

_BEYOND_CHANCE = 6.0  # times the share of the moves that some terms would take of mere scatter
_LEAST = 0.05  # samples RMS: a smaller distortion is not worth a line of the diagnosis


def told_apart(fit: Fit) -> Fit:
    """The same positions, with as much of a distortion as stands out from their scatter, and no more."""
    instrument, x = fit
    if not instrument.block(Positions.name):
        return fit
    plain = instrument.without(Positions.name, ScanDistortion.name)
    moves, scene = instrument.positions - plain.positions, plain.scene(x)
    blocks, block, first = [Positions(moves)], ScanDistortion.start(scene), 0
    while block is not None:
        shares = block.terms.T @ moves / len(moves)
        rest = moves - block.terms @ shares
        chance = rest.var(axis=0).mean() / len(moves)
        if np.mean(shares[first:] ** 2) > _BEYOND_CHANCE * chance and rms(moves - rest) > _LEAST:
            blocks = [block.holding([shares]), Positions(rest)]
        block, first = block.richer(scene), len(shares)
    return Fit(plain.with_blocks(*blocks), x)
