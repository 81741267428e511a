"""Searching for the window whose lifted system is best conditioned, or least sensitive to noise."""

import math
import numbers
import threading
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, Literal

import numpy as np

from ..arrays import Array, complex_normal, energy, format_shape, random_stream
from ..errors import InputError
from ..limits import check_size
from ..numerics.threads import cancellable, checkpoint, computing
from ..optics.layout import checked_shape
from ..parameters import Parameters, parameter, seed_parameter

MAX_SIZE = 128
_FREQUENCIES = 1024  # a longer specimen only samples the same smooth spectra more finely
_SHARPNESS = (4, 16, 64, 256, 1024)


class WindowSearch(Parameters):
    objective: Literal["condition", "noise"] = parameter(
        "condition", "Objective", "The condition number κ, or the noise gain: the mean of 1/σ²."
    )
    constraint: Literal["free", "magnitude", "phase"] = parameter(
        "free", "Mask", "What the mask can change: both, only the magnitude, or only the phase."
    )
    starts: int = parameter(32, "Starts", "Random windows to start from.", ge=1, le=10_000)
    seed: int = seed_parameter()


def optimize_window(
    length: int | Sequence[int],
    size: int,
    objective: str = "condition",
    seed: int = 0,
    *,
    constraint: str = "free",
    starts: int = 32,
    progress: Callable[[float], object] | None = None,
    cancel: threading.Event | None = None,
) -> Array:
    """Search for the window that suits BlockPR best, when it stands at every shift.

    Parameters
    ----------
    length : int or (rows, columns)
        The specimen's size d. On a plane the window is separable, as its singular values then are.
    size : int
        The window's δ, from 1 to d, and at most 128.
    objective : "condition" or "noise"
        What to lower: the condition number κ of the lifted system, or its noise gain, the mean of 1/σ².
    seed : int
        The same seed gives the same window.
    constraint : "free", "magnitude" or "phase"
        What the mask can change.
    starts : int
        How many random windows to start from.
    progress : callable, optional
        Called with the share done, from 0 to 1.
    cancel : threading.Event, optional
        Set it from another thread to stop the search.

    Returns
    -------
    array
        The complex window, of shape (δ,) or (δ, δ), with unit energy.

    Raises
    ------
    InputError
        If a value is out of range, or if every window under this constraint is singular.
    CancelledError
        If `cancel` was set.

    Examples
    --------
    >>> window = optimize_window(32, 4, starts=2)
    >>> Instrument.from_window((32,), window).condition_number() < 10
    True
    """
    search = WindowSearch.create(
        {"objective": objective, "constraint": constraint, "starts": starts, "seed": seed}
    )
    shape = checked_shape(length, "The specimen")
    if not isinstance(size, numbers.Integral) or not 1 <= size <= min(shape):
        raise InputError(f"size = {size!r} is not allowed. Give the window's δ, from 1 to d = {min(shape)}.")
    check_size("A window to optimise", (size,), MAX_SIZE, "Use a smaller one.", "window.size")
    if constraint == "phase" and any(math.gcd(int(size), d) > 1 for d in shape):
        raise InputError(
            f"A window of even magnitude is singular whatever its phases when δ = {size} and d = "
            f"{format_shape(shape)} "
            "share a factor. Change δ so that they share none, or let the magnitude vary.",
            "window.size",
        )
    lengths, lines = sorted(set(shape)), {}
    for done, d in enumerate(lengths):

        def report(share: float, done: int = done) -> None:
            if progress:
                progress((done + share) / len(lengths))

        with cancellable(cancel), computing():
            lines[d] = _best_line(min(d, _FREQUENCIES), int(size), search, report)
    return reduce(np.multiply.outer, [lines[d] for d in shape])


def loss_and_gradient(window: Array, length: int, sharpness: float | None) -> tuple[float, Array]:
    """The loss, and g such that loss(w + dw) ≈ loss + Re⟨g, dw⟩.

    With r = σ_max/σ over all singular values, the loss is log(mean rᵖ)/p. That is half the log of the noise
    gain for p = 2, which `sharpness` None stands for, and tends to log κ as p grows.
    σ_max is the window's energy.
    """
    size, p = len(window), sharpness or 2
    ahead = np.lib.stride_tricks.sliding_window_view(np.pad(window, (0, size - 1)), size)  # [s, k] = w[k+s]
    spectra = np.fft.fft(ahead * window.conj(), length)
    power = spectra.real**2 + spectra.imag**2 + 1e-30 * energy(window) ** 2
    weights = (power.min() / power) ** (p / 2)
    weights[1:] *= 2  # lags ±s
    total = weights.sum()
    loss = (
        math.log(energy(window)) - math.log(power.min()) / 2 + math.log(total / ((2 * size - 1) * length)) / p
    )
    lag_gradient = (
        np.fft.ifft(spectra * (weights / power), norm="forward")[:, :size] / -total
    )  # on each h_s[k]
    gradient = 2 * window / energy(window) + (lag_gradient.conj() * ahead).sum(axis=0)
    for lag in range(size):
        gradient[lag:] += (lag_gradient[lag] * window)[: size - lag]
    return loss, gradient


def _best_line(length: int, size: int, search: WindowSearch, report: Callable[[float], None]) -> Array:
    """Every start descends a smooth loss, and the best few then follow it as it sharpens into κ.

    There are many local minima. A window with one bright end is never far from a good one, so starts are
    drawn about such windows, and later ones about the best so far.
    """
    rng = random_stream(search.seed, "optimiser")
    stages = _SHARPNESS if search.objective == "condition" else (None,)
    field: list[tuple[float, Array]] = []
    best = []
    for start in range(search.starts):
        centre = np.where(np.arange(size) == 0, rng.uniform(1, 1 + size / 2), 1.0)
        if 2 * start > search.starts:
            centre = min(field, key=lambda pair: pair[0])[1]
        shake = complex_normal(rng, (size,)) * rng.uniform(0.1, 1.5) * np.median(np.abs(centre))
        field.append(_descend(centre + shake, length, stages[:2], search.constraint))
        report((start + 1) / (search.starts + min(3, search.starts)))
    for place, (_, window) in enumerate(sorted(field, key=lambda pair: pair[0])[:3], 1):
        best.append(_descend(window, length, stages[2:] or stages, search.constraint))
        report((search.starts + place) / (search.starts + min(3, search.starts)))
    window = min(best, key=lambda pair: pair[0])[1]
    return window / math.sqrt(energy(window))


def _descend(
    window: Array, length: int, stages: Sequence[float | None], constraint: str
) -> tuple[float, Array]:
    from scipy.optimize import minimize

    def build(values: Array) -> Array:
        if constraint == "free":
            return values.view(complex)
        return np.exp(1j * values) if constraint == "phase" else values**2 + 0j

    def evaluate(values: Array, sharpness: float | None) -> tuple[float, Array]:
        checkpoint()
        window = build(values)
        loss, gradient = loss_and_gradient(window, length, sharpness)
        if constraint == "free":
            return loss, gradient.view(float)
        if constraint == "phase":
            return loss, np.imag(gradient * window.conj())
        return loss, 2 * values * gradient.real

    values = {"free": window.view(float), "phase": np.angle(window), "magnitude": np.sqrt(np.abs(window))}[
        constraint
    ]
    loss = math.inf
    for sharpness in stages:
        found: Any = minimize(evaluate, values, (sharpness,), "BFGS", jac=True, options={"maxiter": 300})
        loss, values = float(found.fun), found.x
    return loss, build(values)
