"""Where the LEDs of a board stand, in the order in which they are lit."""

import math
from typing import Literal

import numpy as np

from ..arrays import Array
from ..errors import InputError

Order = Literal["rows", "snake", "spiral", "rings"]

MAX_LEDS = 2**14


def square_board(rows: int, columns: int, order: Order) -> Array:
    """(LEDs, 2): row and column from the board's middle, in pitches.

    Rows and a snake start at the top left. A spiral starts in the middle, and goes right, then down. So do
    rings, which take the LEDs by their distance from the middle.
    """
    if rows * columns > MAX_LEDS:
        raise InputError(f"The board has {rows * columns:,} LEDs; the limit is {MAX_LEDS:,}. Use fewer.")
    grid = np.indices((rows, columns)).transpose(1, 2, 0) - (np.array([rows, columns]) - 1) / 2
    if order == "snake":
        grid[1::2] = grid[1::2, ::-1].copy()
    leds = grid.reshape(-1, 2)
    if order == "spiral":
        return leds[np.argsort(_place_in_spiral(np.ceil(leds)))]
    if order == "rings":
        return leds[np.lexsort((np.arctan2(*leds.T) % (2 * np.pi), np.sum(leds**2, axis=1)))]
    return leds


def _place_in_spiral(points: Array) -> Array:
    """Each square ring is entered just below its top right corner, and left at that corner."""
    row, column = points.T
    ring = np.abs(points).max(axis=1)
    along = np.select(
        [row == -ring, column == -ring, row == ring],
        [7 * ring + column, 5 * ring - row, 3 * ring - column],
        ring + row,
    )
    return np.where(ring > 0, (2 * ring - 1) ** 2 - 1 + along, 0)


def ring_board(counts: tuple[int, ...]) -> Array:
    """(LEDs, 2), in pitches: rings of so many LEDs, a pitch apart. A first count of 1 is the middle."""
    first = 0 if counts[0] == 1 else 1
    turns = [radius * np.exp(2j * math.pi * np.arange(n) / n) for radius, n in enumerate(counts, first)]
    leds = np.concatenate(turns)
    return np.stack([np.imag(leds), np.real(leds)], axis=1)
