"""Kernels on the detector's side. Each changes a batch of fields in place, and returns sums over it.

`fields` is (frames, pixels) complex. `measured` is (shifts, pixels), indexed by `frames`. `valid` has one row
for all frames or one for each. Sums run in the data's precision along a frame, and in double across frames.
Some conditions are written as a factor of 0 or 1, where a branch would keep the loop from vectorising.
"""

import numpy as np

from ...arrays import Array
from ...numerics.compiled import index, kernel, kernel_with_twin
from . import twins


@kernel
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def _constants(like: Array) -> tuple[float, float, float]:
    """0, 1 and a tiny number in the precision of `like`. Literals would turn a loop into double precision."""
    kind = like.dtype.type
    return kind(0), kind(1), kind(np.finfo(like.dtype).tiny)


@kernel_with_twin(twins.intensities, exact=True)
def intensities(fields: Array, out: Array) -> None:
    """out = Σ|fields|² over the modes, which are consecutive rows."""
    modes = len(fields) // len(out)
    for n in range(len(out)):
        out[n] = 0
        for m in range(n * modes, (n + 1) * modes):
            for k in range(out.shape[1]):
                value = fields[index(m), k]  # `_power` would round in its own way
                out[n, k] += value.real * value.real + value.imag * value.imag


@kernel_with_twin(twins.magnitude_misfit)
def magnitude_misfit(fields: Array, frames: Array, measured: Array, valid: Array) -> float:
    """Σ(|a| − √b)², leaving the fields a as they are."""
    zero, _, _ = _constants(measured)
    total = 0.0
    for n in range(len(frames)):
        frame, mask, misfit = index(frames[n]), index(frames[n] if len(valid) > 1 else 0), zero
        for k in range(fields.shape[1]):
            gap = np.sqrt(max(measured[frame, k], zero)) - np.sqrt(_power(fields[n, k]))
            misfit += gap * gap if valid[mask, k] else zero
        total += misfit
    return total


@kernel
def root_misfit(model: Array, frames: Array, measured: Array, valid: Array) -> float:
    """`magnitude_misfit` for a model of intensities."""
    zero, _, _ = _constants(measured)
    total = 0.0
    for n in range(len(frames)):
        frame, mask, misfit = index(frames[n]), index(frames[n] if len(valid) > 1 else 0), zero
        for k in range(model.shape[1]):
            gap = np.sqrt(max(measured[frame, k], zero)) - np.sqrt(max(model[n, k], zero))
            misfit += gap * gap if valid[mask, k] else zero
        total += misfit
    return total


@kernel
def magnitude_correction(fields: Array, frames: Array, measured: Array, valid: Array) -> float:
    """a ← √b·a/|a| − a, which is 0 on bad pixels. Returns Σ(|a| − √b)²."""
    zero, _, tiny = _constants(measured)
    total, least = 0.0, np.sqrt(tiny)
    for n in range(len(frames)):
        frame, mask, misfit = index(frames[n]), index(frames[n] if len(valid) > 1 else 0), zero
        for k in range(fields.shape[1]):
            size = np.sqrt(_power(fields[n, k]))
            gap = np.sqrt(max(measured[frame, k], zero)) - size
            gap = gap if valid[mask, k] else zero
            misfit += gap * gap
            fields[n, k] *= gap / max(size, least)
        total += misfit
    return total


@kernel
def mixed_magnitude_correction(
    fields: Array, frames: Array, measured: Array, valid: Array, factor: Array
) -> float:
    """`magnitude_correction` for several modes, whose intensities add. `factor` is (1, pixels) of scratch."""
    zero, _, tiny = _constants(measured)
    modes, total = len(fields) // len(frames), 0.0
    for n in range(len(frames)):
        frame, mask, misfit = index(frames[n]), index(frames[n] if len(valid) > 1 else 0), zero
        intensities(fields[n * modes : (n + 1) * modes], factor)
        for k in range(fields.shape[1]):
            size = np.sqrt(factor[0, k])
            gap = np.sqrt(max(measured[frame, k], zero)) - size
            gap = gap if valid[mask, k] else zero
            misfit += gap * gap
            factor[0, k] = gap / size if factor[0, k] > tiny else zero
        for m in range(n * modes, (n + 1) * modes):
            for k in range(fields.shape[1]):
                fields[index(m), k] *= factor[0, k]
        total += misfit
    return total


@kernel
def intensity_gradient(
    fields: Array, frames: Array, measured: Array, valid: Array, scale: float
) -> tuple[float, float]:
    """a ← e·a with e = scale·(|a|² − b). Returns Σ(|a| − √b)² and Σe²."""
    zero, _, _ = _constants(measured)
    factor = measured.dtype.type(scale)
    total, total_loss = 0.0, 0.0
    for n in range(len(frames)):
        frame, mask, misfit, loss = index(frames[n]), index(frames[n] if len(valid) > 1 else 0), zero, zero
        for k in range(fields.shape[1]):
            power, seen = _power(fields[n, k]), measured[frame, k]
            gap = np.sqrt(max(seen, zero)) - np.sqrt(power)
            excess = factor * (power - seen) if valid[mask, k] else zero
            misfit += gap * gap if valid[mask, k] else zero
            loss += excess * excess
            fields[n, k] *= excess
        total += misfit
        total_loss += loss
    return total, total_loss


@kernel
def intensity_deviation(fields: Array, frames: Array, measured: Array, valid: Array) -> tuple[float, float]:
    """Σ(|a| − √b)² and Σ||a|² − b|, leaving the fields as they are."""
    zero, _, _ = _constants(measured)
    total = 0.0
    for n in range(len(frames)):
        frame, mask, deviation = index(frames[n]), index(frames[n] if len(valid) > 1 else 0), zero
        for k in range(fields.shape[1]):
            deviation += abs(_power(fields[n, k]) - measured[frame, k]) * measured.dtype.type(valid[mask, k])
        total += deviation
    return magnitude_misfit(fields, frames, measured, valid), total


@kernel
def truncated_gradient(fields: Array, frames: Array, measured: Array, valid: Array, bounds: Array) -> None:
    """a ← (b − |a|²)·a/|a|² where low < |a| ≤ high and |b − |a|²| ≤ slope·|a|, and 0 elsewhere."""
    _, _, tiny = _constants(measured)
    low, high, slope = bounds[0], bounds[1], bounds[2]
    for n in range(len(frames)):
        frame, mask = index(frames[n]), index(frames[n] if len(valid) > 1 else 0)
        for k in range(fields.shape[1]):
            power = _power(fields[n, k])
            size, lack = np.sqrt(power), measured[frame, k] - power
            kept = (valid[mask, k] != 0) & (size > low) & (size <= high) & (abs(lack) <= slope * size)
            fields[n, k] *= lack * measured.dtype.type(kept) / max(power, tiny)


@kernel
def weight_by_data(fields: Array, frames: Array, measured: Array, scale: float, cap: float) -> None:
    """a ← scale·b·a where 0 < scale·b ≤ cap, and 0 elsewhere."""
    zero, _, _ = _constants(measured)
    factor, most = measured.dtype.type(scale), measured.dtype.type(cap)
    for n in range(len(frames)):
        for k in range(fields.shape[1]):
            weight = max(factor * measured[index(frames[n]), k], zero)
            fields[n, k] *= weight * measured.dtype.type(weight <= most)


@kernel
def reflect(
    fields: Array, frames: Array, measured: Array, valid: Array, state: Array, blends: Array
) -> float:
    """One step of a method that keeps fields y of its own, with P the projection onto the magnitudes.

    Each row of `blends` weighs (a, y, Py). y becomes the first blend, and then a the second, less a.
    Returns Σ(|a| − √b)² of the a given.
    """
    zero, one, tiny = _constants(measured)
    fresh, old, old_projected = blends[0, 0], blends[0, 1], blends[0, 2]
    rest, new, new_projected = blends[1, 0] - one, blends[1, 1], blends[1, 2]
    total = magnitude_misfit(fields, frames, measured, valid)
    for n in range(len(frames)):
        frame, mask = index(frames[n]), index(frames[n] if len(valid) > 1 else 0)
        for k in range(fields.shape[1]):
            wanted, y = np.sqrt(max(measured[frame, k], zero)), state[frame, k]
            good = valid[mask, k] != 0
            ratio = wanted / np.sqrt(_power(y)) if good & (_power(y) > tiny) else one
            y = fields[n, k] * fresh + y * (old + old_projected * ratio)
            ratio = wanted / np.sqrt(_power(y)) if good & (_power(y) > tiny) else one
            state[frame, k] = y
            fields[n, k] = y * (new + new_projected * ratio) + fields[n, k] * rest
    return total


@kernel
def project_on_slopes(fields: Array, frames: Array, slopes: Array) -> None:
    """a ← g·Re(conj(g)·a), the detector's part of JᵀJ."""
    for n in range(len(frames)):
        for k in range(fields.shape[1]):
            slope = slopes[index(frames[n]), k]
            fields[n, k] = slope * (slope.real * fields[n, k].real + slope.imag * fields[n, k].imag)


@kernel
def scale_modes(fields: Array, factors: Array) -> None:
    """a ← 2·factor·a for each mode: the step back through the squared modulus."""
    modes = len(fields) // len(factors)
    for n in range(len(factors)):
        for m in range(n * modes, (n + 1) * modes):
            for k in range(fields.shape[1]):
                value, factor = fields[index(m), k], factors[n, k] + factors[n, k]
                fields[index(m), k] = complex(value.real * factor, value.imag * factor)


@kernel
def likelihood_slopes(
    model: Array, frames: Array, measured: Array, valid: Array, scale: float, ratio: float
) -> float:
    """model ← scale·(I − b)/(1 + ratio·I), with I = scale·model, and b scaled alike.

    Returns the loss with that slope, the sum of ∫(I − b)/(1 + ratio·I)·dI from I = max(b, 0): the negative
    log-likelihood of noise whose variance is 1 + ratio·I. A model below zero has the variance of zero.
    """
    real = measured.dtype.type
    zero, one, two, unit, rho = real(0), real(1), real(2), real(scale), real(ratio)
    total = 0.0
    for n in range(len(frames)):
        frame, mask, loss = index(frames[n]), index(frames[n] if len(valid) > 1 else 0), zero
        for k in range(model.shape[1]):
            level, seen, good = model[n, k] * unit, measured[frame, k] * unit, real(valid[mask, k])
            above, below = max(level, zero), rho * min(level, zero)
            anchor = one + rho * max(seen, zero)
            excess = rho * (above - max(seen, zero)) / anchor
            # log(1 + excess) = e·log 2 + 2·artanh t, by a series: a call to `log` would not vectorise.
            quotient = (one + rho * above) / anchor
            e = np.int32((np.float32(quotient).view(np.int32) - np.int32(0x3F3504F3)) >> np.int32(23))
            power = real(np.int32((e + np.int32(127)) << np.int32(23)).view(np.float32))
            t = (excess if e == 0 else quotient - power) / (quotient + power)
            s = t * t
            tail = real(2 / 7) + s * (real(2 / 9) + s * real(2 / 11))
            tail = t * s * (real(2 / 3) + s * (real(2 / 5) + s * tail))
            logarithm = real(e) * real(0.6931471805599453) + two * t + tail
            shortfall = excess * t - tail if e == 0 else excess - logarithm
            continued = below * (below * real(0.5) - rho * seen)
            loss += good * (anchor * shortfall - rho * min(seen, zero) * logarithm + continued)
            model[n, k] = good * unit * (level - seen) / (one + rho * above)
        total += loss
    return total / ratio**2


@kernel
def noise_slopes(
    model: Array, frames: Array, valid: Array, scale: float, ratio: float, signs: Array, starts: Array
) -> None:
    """`likelihood_slopes` for misfits of one deviation. Each frame reads their `signs` from its own start."""
    real = model.dtype.type
    zero, one, unit, rho = real(0), real(1), real(scale), real(ratio * scale)
    for n in range(len(frames)):
        own, mask = signs[starts[frames[n]] :], index(frames[n] if len(valid) > 1 else 0)
        for k in range(model.shape[1]):
            model[n, k] = real(valid[mask, k]) * own[k] * unit / np.sqrt(one + rho * max(model[n, k], zero))


@kernel
def likelihood_gradient(
    fields: Array, frames: Array, measured: Array, valid: Array, scale: float, ratio: float, factor: Array
) -> float:
    """`likelihood_slopes` from the fields and back to them. `factor` is (1, pixels) of scratch."""
    modes, total = len(fields) // len(frames), 0.0
    for n in range(len(frames)):
        intensities(fields[n * modes : (n + 1) * modes], factor)
        total += likelihood_slopes(factor, frames[n : n + 1], measured, valid, scale, ratio)
        scale_modes(fields[n * modes : (n + 1) * modes], factor)
    return total


@kernel_with_twin(twins.positive_sum)
def positive_sum(measured: Array) -> tuple[float, float]:
    """Σ max(b, 0), and Σb, which is finite only if every b is."""
    zero, _, _ = _constants(measured)
    positive, plain = 0.0, 0.0
    for k in range(len(measured)):
        positive += max(measured[k], zero)
        plain += measured[k]
    return positive, plain
