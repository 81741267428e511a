"""Reading the specimen between its samples, by a separable filter of six taps. Indices wrap at the edges.

Arrays are complex ones viewed as pairs of reals. `down` and `across` are (frames, taps); a line has one tap
down. `lines` is (8, 2·width + 20) of scratch.
"""

from ...arrays import Array
from ...numerics.compiled import index, kernel


@kernel
def interpolate(
    specimen: Array, origins: Array, down: Array, across: Array, lines: Array, patches: Array
) -> None:
    """Each row is filtered into a ring of six lines, which are then blended."""
    (rows, columns), width, taps = specimen.shape, patches.shape[2], down.shape[1]
    for n in range(len(patches)):
        row, left = origins[n, 0], 2 * origins[n, 1]
        a, b, c, d, e, f = across[n, 0], across[n, 1], across[n, 2], across[n, 3], across[n, 4], across[n, 5]
        for i in range(patches.shape[1] + taps - 1):
            if left + width + 10 <= columns:
                source = specimen[row, left:]
            else:
                source = lines[6]
                for k in range(width + 10):
                    source[k] = specimen[row, (left + k) % columns]
            line = lines[i % 6] if taps > 1 else patches[n, i]
            for k in range(width):
                near = a * source[k] + b * source[index(k + 2)] + c * source[index(k + 4)]
                line[k] = (
                    near + d * source[index(k + 6)] + e * source[index(k + 8)] + f * source[index(k + 10)]
                )
            if taps > 1 and i >= 5:
                first = 5 - i % 6  # the tap of line 0
                t0, t1, t2 = down[n, first], down[n, (first + 1) % 6], down[n, (first + 2) % 6]
                t3, t4, t5 = down[n, (first + 3) % 6], down[n, (first + 4) % 6], down[n, (first + 5) % 6]
                out = patches[n, i - 5]
                for k in range(width):
                    upper = t0 * lines[0, k] + t1 * lines[1, k] + t2 * lines[2, k]
                    out[k] = upper + t3 * lines[3, k] + t4 * lines[4, k] + t5 * lines[5, k]
            row = row + 1 if row + 1 < rows else 0


@kernel
def spread(patches: Array, origins: Array, down: Array, across: Array, lines: Array, specimen: Array) -> None:
    """The adjoint of `interpolate`, added to `specimen`."""
    (rows, columns), (height, width), taps = specimen.shape, patches.shape[1:], down.shape[1]
    lines[:] = 0
    blank, line, wrapped = lines[0], lines[1], lines[2]
    for n in range(len(patches)):
        row, left = origins[n, 0], 2 * origins[n, 1]
        a, b, c, d, e, f = across[n, 5], across[n, 4], across[n, 3], across[n, 2], across[n, 1], across[n, 0]
        t0, t1, t2 = down[n, 0], down[n, 1 % taps], down[n, 2 % taps]
        t3, t4, t5 = down[n, 3 % taps], down[n, 4 % taps], down[n, 5 % taps]
        for i in range(height + taps - 1):
            r0 = patches[n, i] if i < height else blank
            r1 = patches[n, i - 1] if 0 <= i - 1 < height else blank
            r2 = patches[n, i - 2] if 0 <= i - 2 < height else blank
            r3 = patches[n, i - 3] if 0 <= i - 3 < height else blank
            r4 = patches[n, i - 4] if 0 <= i - 4 < height else blank
            r5 = patches[n, i - 5] if 0 <= i - 5 < height else blank
            for k in range(width):
                line[index(k + 10)] = (
                    t0 * r0[k] + t1 * r1[k] + t2 * r2[k] + t3 * r3[k] + t4 * r4[k] + t5 * r5[k]
                )
            inside = left + width + 10 <= columns
            target = specimen[row, left:] if inside else wrapped
            for k in range(width + 10):
                near = a * line[k] + b * line[index(k + 2)] + c * line[index(k + 4)]
                target[k] += near + d * line[index(k + 6)] + e * line[index(k + 8)] + f * line[index(k + 10)]
            if not inside:
                for k in range(width + 10):
                    specimen[row, (left + k) % columns] += wrapped[k]
                    wrapped[k] = 0
            row = row + 1 if row + 1 < rows else 0
