"""Kernels on light that differs from frame to frame. `light` has a row for each frame, or one for all."""

from ...arrays import Array
from ...numerics.compiled import kernel


@kernel
def screen(light: Array, down: Array, across: Array, out: Array) -> None:
    """out[n, m, i, k] = light[n, m, i, k] · down[n, i] · across[n, k]."""
    for n in range(len(out)):
        given = light[n % len(light)]
        for m in range(out.shape[1]):
            for i in range(out.shape[2]):
                factor = down[n, i]
                for k in range(out.shape[3]):
                    out[n, m, i, k] = given[m, i, k] * (factor * across[n, k])


@kernel
def screen_back(
    light: Array, down: Array, across: Array, change: Array, by_row: Array, by_column: Array
) -> None:
    """The adjoint of `screen`, in place. It adds the gradients in the phases of `down` and `across`."""
    zero = by_row.dtype.type(0)
    for n in range(len(change)):
        given = light[n % len(light)]
        for m in range(change.shape[1]):
            for i in range(change.shape[2]):
                factor, total = down[n, i], zero
                for k in range(change.shape[3]):
                    back = change[n, m, i, k] * (factor * across[n, k]).conjugate()
                    change[n, m, i, k] = back
                    turn = given[m, i, k].real * back.imag - given[m, i, k].imag * back.real
                    by_column[n, k] += turn
                    total += turn
                by_row[n, i] += total


@kernel
def add_shapes(light: Array, weights: Array, shapes: Array, out: Array) -> None:
    """out[n] = light[n], with Σ weights[n, s] · shapes[s] added to its first mode. All are flat and real."""
    for n in range(len(out)):
        given, total = light[n % len(light)], out[n]
        for k in range(len(total)):
            total[k] = given[k]
        for s in range(len(shapes)):
            weight = weights[n, s]
            for k in range(shapes.shape[1]):
                total[k] += weight * shapes[s, k]


@kernel
def multiply(light: Array, patches: Array, waves: Array) -> None:
    """waves[n, m] = light[n, m] · patches[n], on flattened patches."""
    for n in range(len(patches)):
        given = light[n % len(light)]
        for m in range(waves.shape[1]):
            for k in range(patches.shape[1]):
                waves[n, m, k] = given[m, k] * patches[n, k]


@kernel
def multiply_back(light: Array, patches: Array, change: Array, of_patches: Array) -> None:
    """The adjoint of `multiply`: in the light, in place of `change`, and in the patches."""
    for n in range(len(patches)):
        given = light[n % len(light)]
        for k in range(patches.shape[1]):
            of_patches[n, k] = given[0, k].conjugate() * change[n, 0, k]
        for m in range(1, change.shape[1]):
            for k in range(patches.shape[1]):
                of_patches[n, k] += given[m, k].conjugate() * change[n, m, k]
        for m in range(change.shape[1]):
            for k in range(patches.shape[1]):
                change[n, m, k] *= patches[n, k].conjugate()
