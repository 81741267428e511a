"""The frames that are kept, each at its position, with the findings on those that were moved or left out."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Frozen
from ..design.measured import Finding, Measured
from ..errors import InputError
from .frames import is_exact_grid, stray_positions
from .options import CheckOptions
from .order import LAGS, FrameOrder, Likeness, Seam, lines_of
from .parts import with_frames
from .report import counted, listed

_KEEP_FRAMES = (("keep_frames", "true"),)


class Matching:
    """`scan` holds those frames, `numbers` their numbers in the file, and `stored` the file's positions."""

    def __init__(self, scan: Measured, options: CheckOptions) -> None:
        self.scan, self.stored, self._options = scan, scan.positions.values, options
        self.numbers = np.arange(len(self.stored))
        self._left_out: list[Finding] = []
        self._order, self._undecided = (
            FrameOrder(options.frame_order == "reversed", options.frame_lag or 0),
            False,
        )
        self.may_lag = options.frame_lag is None and options.frame_order != "stored"
        regular = ~stray_positions(self.stored)
        path = [np.interp(self.numbers, self.numbers[regular], each) for each in self.stored[regular].T]
        self._path = np.transpose(path)  # with no strays
        self._lines = lines_of(self._path * scan.aspect)
        self._refuse_what_cannot_be()
        self._likeness = self._lines and Likeness(scan, self._lines, self._order.lag)
        if self._likeness:
            turns = (False, True) if options.frame_order == "auto" else (self._order.turned,)
            self._order = self._likeness.best_order(turns, (0, *LAGS) if self.may_lag else (self._order.lag,))
            # Measured positions show which way their lines run. A grid may have been made up from a step.
            made_up = options.frame_order == "auto" and is_exact_grid(self.stored)
            self._undecided = made_up and self._likeness.is_open(self._order)
        self._place()

    @property
    def left_out(self) -> tuple[int, ...]:
        return tuple(np.setdiff1d(np.arange(len(self.stored)), self.numbers).tolist())

    def leave_out(self, odd: Array, why: str) -> Array:
        """Returns which of the frames were kept."""
        if self._options.keep_frames or not odd.any():
            return np.ones(len(odd), bool)
        found = f"{why}: {listed(self.numbers[odd], 'frame')}."
        self._left_out = [*self._left_out, Finding(found, "Left out.", _KEEP_FRAMES)]
        self._keep(~odd)
        return ~odd

    def at_places(self, places: ArrayLike) -> Array:
        """True for the frames at those places in a line."""
        assert self._lines is not None
        length = self._lines.length
        return np.isin((self.numbers - self._order.lag) % length, np.mod(places, length))

    def seam(self) -> Seam | None:
        """Where the frames suggest that a raster's lines break, if that is not where its positions do."""
        if not (self._lines and self._likeness) or self._lines.snakes != self._order.turned:
            return None
        seam = self._likeness.seam(self._order.lag)
        return seam if seam and (self.may_lag or not seam.lag) else None

    def delay(self, lag: int) -> None:
        self._order = self._order._replace(lag=self._order.lag + lag)
        self._place()

    def delayed(self, lag: int) -> "Matching":
        other = copy.copy(self)
        other.delay(lag)
        return other

    def lagged(self, lag: int, chosen: Array) -> Array:
        """The positions that these frames would have with so much more lag."""
        count = len(self.stored)
        slots = self._order._replace(lag=0).slots(count, self._lines)
        return self._path[slots[(self.numbers[chosen] - self._order.lag - lag).clip(0, count - 1)]]

    def flybacks(self, seam: Seam | None) -> list[tuple[int, ...]]:
        """The places in a line where frames may have been taken on the flyback."""
        if not self._lines:
            return []
        return [seam.flyback] if seam and seam.flyback else [(0,), (self._lines.length - 1,)]

    def findings(self, with_doubts: bool) -> list[Finding]:
        findings, (turned, lag) = [], self._order
        if turned and self._options.frame_order == "auto":
            found = "Every second line of frames runs against its positions, as in a snake scan."
            findings.append(Finding(found, "Reversed.", (("frame_order", "stored"),)))
        elif self._undecided and with_doubts:
            found = "The frames do not show whether every second line runs backwards, as in a snake scan."
            findings.append(
                Finding(found, "They are taken as stored.", (("frame_order", "reversed"),), "Reverse")
            )
        if lag and self.may_lag:
            began = f"{counted(abs(lag), 'frame')} {'before' if lag > 0 else 'after'}"
            found = f"The frames are out of step with the stage, as if the camera began {began} it."
            done = f"Matched up again, which leaves out the {'first' if lag > 0 else 'last'} {abs(lag)}."
            findings.append(Finding(found, done, (("frame_lag", "0"),)))
        return findings + self._left_out

    def _place(self) -> None:
        if self._order != FrameOrder():
            slots = self._order.slots(len(self.stored), self._lines)[self.numbers]
            self.scan = self.scan.model_copy(update={"positions": Frozen(self.stored[slots])})
            self._keep(slots >= 0)
        self.leave_out(stray_positions(self.scan.positions.values), "Far from the rest of the scan")

    def _keep(self, kept: Array) -> None:
        if not kept.all():
            self.scan, self.numbers = with_frames(self.scan, kept), self.numbers[kept]

    def _refuse_what_cannot_be(self) -> None:
        if self._order.turned and not self._lines:
            raise InputError(
                "The positions do not lie in lines of equal length, so none can be reversed. "
                "Leave the order of frames on auto.",
                "frame_order",
            )
        if abs(self._order.lag) > len(self.stored) // 2:
            raise InputError(
                f"A lag of {self._order.lag:,} leaves few of the {len(self.stored):,} frames. "
                "Give a smaller one.",
                "frame_lag",
            )
