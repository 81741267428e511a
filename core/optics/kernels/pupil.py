"""Kernels that pass a spectrum through a pupil which stands between its samples, and back.

The aperture's edge is one sample wide. At row i and column k of frame n it is a smooth step in
`down[n, i] + across[n, k]`, from 0 to 1 as that sum goes from 0 to 1. No patch wraps round the spectrum.
"""

from ...arrays import Array
from ...numerics.compiled import index, kernel


@kernel
def _edge(down: Array, across: Array, n: int, i: int, k: int) -> tuple[float, float]:
    """The step, and its slope."""
    real = down.dtype.type
    depth = min(max(down[n, i] + across[n, k], real(0)), real(1))
    return depth * depth * (real(3) - real(2) * depth), real(6) * depth * (real(1) - depth)


@kernel
def through_pupils(
    spectrum: Array, origins: Array, down: Array, across: Array, lenses: Array, waves: Array
) -> None:
    """waves[n] ← aperture · lenses[n] · the patch of `spectrum` at origins[n]."""
    for n in range(len(lenses)):
        for i in range(lenses.shape[1]):
            row, left = index(origins[n, 0] + i), origins[n, 1]
            for k in range(lenses.shape[2]):
                edge, wave = _edge(down, across, n, i, k)[0], lenses[n, i, k] * spectrum[row, index(left + k)]
                waves[n, i, k] = complex(edge * wave.real, edge * wave.imag)


@kernel
def back_to_spectrum(
    waves: Array, origins: Array, down: Array, across: Array, lenses: Array, spectrum: Array
) -> None:
    """The adjoint of `through_pupils` in the spectrum, added to `spectrum`."""
    for n in range(len(lenses)):
        for i in range(lenses.shape[1]):
            row, left = index(origins[n, 0] + i), origins[n, 1]
            for k in range(lenses.shape[2]):
                edge, wave = _edge(down, across, n, i, k)[0], lenses[n, i, k].conjugate() * waves[n, i, k]
                spectrum[row, index(left + k)] += spectrum.dtype.type(
                    complex(edge * wave.real, edge * wave.imag)
                )


@kernel
def back_to_pupils(
    waves: Array, spectrum: Array, origins: Array, down: Array, across: Array, lenses: Array, rim: Array
) -> None:
    """lenses ← the adjoint in the lenses, and rim ← that in `down` + `across`."""
    for n in range(len(lenses)):
        for i in range(lenses.shape[1]):
            row, left = index(origins[n, 0] + i), origins[n, 1]
            for k in range(lenses.shape[2]):
                edge, slope = _edge(down, across, n, i, k)
                pull, lens = spectrum[row, index(left + k)].conjugate() * waves[n, i, k], lenses[n, i, k]
                rim[n, i, k] = slope * (pull.real * lens.real + pull.imag * lens.imag)
                lenses[n, i, k] = complex(edge * pull.real, edge * pull.imag)
