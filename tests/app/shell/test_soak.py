"""Hundreds of random edits, runs, stops, undos and tab changes."""

import ctypes
import gc
import platform
import random
import threading

import numpy as np
import psutil
import pytest
from PySide6.QtWidgets import QApplication
from reference import design, solve

from ptychobench.app.model.session import Snapshot
from ptychobench.app.views.tabs import VIEWS

SOLVERS = [
    {"kind": kind, "iterations": 40}
    for kind in ("blockpr", "blockpr-plus", "gerchberg-saxton", "wirtinger-flow", "rpie")
]
TYPED = {
    "specimen.size": "12 16 21 3 0",
    "window.size": "2 3 4 50",
    "noise.snr": "20 60 nan",
    "faults.dead_pixels": "0 0 0.1",
}
KINDS = {
    "specimen": "gaussian smooth images array sparse",
    "window": "exponential box hann random-masks array",
    "scan": "every every stride fermat file",
    "noise": "gaussian gaussian poisson none",
}


def act(ui, rng):
    window, roll = ui.window, rng.random()
    if roll < 0.3:
        key = rng.choice(list(TYPED))
        if key.rpartition(".")[2] in window.sidebar.form_for(key).editors:
            ui.type(key, rng.choice(TYPED[key].split()))
    elif roll < 0.5:
        path = rng.choice(list(KINDS))
        ui.choose(window.sidebar.forms[path].kind, rng.choice(KINDS[path].split()))
    elif roll < 0.55:
        ui.document.edit({"specimen.ndim": rng.choice([1, 2])})
    elif roll < 0.6:
        ui.document.edit({"solvers": rng.choices(SOLVERS, k=rng.randrange(5))})
    elif roll < 0.85:
        ui.menu(rng.choice(["Run", "Run", "Pause", "Step", "Stop", "Undo", "Undo", "Redo", "Live"]))
    else:
        window.tabs.turn_to(rng.choice([*VIEWS, "inside/gerchberg-saxton", "compare", "compare"]))
    ui.qtbot.wait(rng.choice([1, 1, 5, 30]))


def assert_current(ui):
    """What Compare draws is what the document's experiment gives."""
    ui.menu("Run")
    if ui.session.problem:  # an impossible design leaves the last race as it is, even paused
        ui.menu("Stop")
    view = ui.view("compare")
    if ui.session.problem is None:
        truth = ui.session.raced.dataset.scored.ndim == 2
        for column, outcome in zip(view.grid.columns[truth:], solve(ui.document.experiment), strict=False):
            plot, lit = column.plots["magnitude"], ui.session.raced.dataset.scored
            assert column.message.text() == outcome.failure
            if not outcome.failure:
                np.testing.assert_allclose(
                    (plot.values if truth else plot.curves[-1].y)[lit],
                    np.abs(outcome.aligned)[lit],
                    rtol=1e-5,
                    atol=1e-30,
                )
    return ui.session.problem is None


def megabytes_in_use():
    """glibc keeps tens of megabytes of freed memory, more or less by chance, until it is asked to trim."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
    return psutil.Process().memory_info().rss / 1e6


@pytest.mark.slow
def test_soak(launch):
    """The second half repeats the first, which has loaded every kernel and library that either needs.

    Unless a plan was cancelled before it reached some kernel. Loading that is no leak, and happens
    only once, so growth is then measured over one more repeat.
    """
    ui, levels, checked = launch(), [], 0
    start = design(specimen__size=16, window__size=3, solvers=SOLVERS[:4])
    ui.open(start)
    limits = np.array([30, 1, 150, 4])

    def growth():
        return np.max(levels[-3:], axis=0) - np.max(levels[-9:-6], axis=0)

    for turn, seed in enumerate(3 * list(range(6))):
        if turn == 12 and (growth() <= limits).all():
            break
        rng = random.Random(seed)
        ui.document.replace(start, "Start again")
        for _ in range(5):
            for _ in range(10):
                act(ui, rng)
            checked += assert_current(ui)
        gc.collect()
        scenes = sum(type(each) is Snapshot for each in gc.get_objects())
        levels.append(
            (
                megabytes_in_use(),
                threading.active_count(),
                len(QApplication.allWidgets()),
                scenes,
            )
        )
    assert checked > 15
    assert (growth() <= limits).all(), levels
