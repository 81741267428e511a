"""What a batch of frames asks of the specimen, the probe and the positions, summed in reusable buffers."""

import numpy as np

from ..arrays import Array
from ..numerics.compiled import as_plane
from .data import Data
from .kernels.specimen import apply_pie_update
from .operator import Action, Operator, Sums


class Corrections:
    """For changes Δψ of the exit waves ψ = P·x, the sums Σ conj(P)·Δψ and Σ|P|², and their like for P.

    Each update uses up the sums that it needs.
    """

    def __init__(
        self, operator: Operator, data: Data, batch: int, *, probe: bool = False, positions: bool = False
    ) -> None:
        self._operator, self._frames = operator, operator.layout.frames
        self._sums = sums = operator.new_sums(data.dtype, batch, probe=probe, positions=positions)
        sums.illumination = np.zeros(sums.specimen.shape, data.intensities.dtype)

    def gather(self, operator: Operator, specimen: Array, action: Action, frames: Array) -> float:
        """Add these frames, whose fields `action` turns into changes. Returns what it sums."""
        self._operator, self._frames = operator, frames
        return float(operator.visit(specimen, action, self._sums, frames))

    def update_specimen(self, specimen: Array, *, step: float, alpha: float) -> None:
        """x += step · Σ conj(P)·Δψ / ((1 − α)·L + α·max(L, max|P|²)), with L = Σ|P|², in place."""
        operator, sums, plane = self._operator, self._sums, as_plane(specimen.shape)
        assert sums.illumination is not None
        footprint, corners = operator.footprint
        boxes, box = np.array([[0, 0, *plane]]), np.minimum(footprint.shape, plane)
        if len(self._frames) * box.prod() < specimen.size:  # only the patches need a look
            boxes = np.hstack([corners[self._frames], np.tile(box, (len(self._frames), 1))])
        length, peak = step / operator.propagator.norm, float(footprint.max())
        apply_pie_update(
            specimen.reshape(plane), sums.specimen, sums.illumination, boxes, length, alpha, peak
        )

    def probe_change(self, *, alpha: float) -> Array:
        return probe_change(self._sums, self._operator, alpha)

    def position_terms(self) -> tuple[Array, Array]:
        """Re Σ conj(∂ψ)·Δψ and Σ|∂ψ|², each (shifts, ndim), with ∂ the derivative in the position."""
        assert self._sums.positions is not None
        return self._sums.positions[..., 0], self._sums.positions[..., 1] * self._operator.propagator.norm


def probe_change(sums: Sums, operator: Operator, alpha: float) -> Array:
    """Σ conj(x)·Δψ / ((1 − α)·L + α·max L), with L = Σ|x|². It clears both sums."""
    assert sums.probe is not None
    assert sums.probe_illumination is not None
    illumination = sums.probe_illumination.sum(axis=0)
    weight = ((1 - alpha) * illumination + alpha * illumination.max()) * operator.propagator.norm
    change = sums.probe.sum(axis=0) * (1 / (weight + np.finfo(weight.dtype).tiny))
    sums.probe.fill(0)
    sums.probe_illumination.fill(0)
    return change.reshape(operator.probe.shape)
