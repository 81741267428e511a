"""The FFT as a kernel. It has a file of its own because importing rocket-fft imports numba."""

from rocket_fft import c2c

from ..arrays import Array


def transform(values: Array, axes: Array, forward: bool) -> None:
    c2c(values, values, axes, forward, 1.0, 1)
