"""Where the error lies: by spatial frequency, as curves and as maps, and by sample."""

import math

import numpy as np
from PySide6.QtWidgets import QWidget

from ....core.arrays import Array
from ....core.optics.fisher import Bound
from ....core.studies.outlook import Outlook
from ....core.units import convert
from ...model.display import sample_width
from ...widgets.basics import column, holder, row
from ...widgets.curves import Curve
from ...widgets.pane import Pane
from ...widgets.plot import padded
from ...widgets.scales import ColourScale, fitted_scale
from ...widgets.theme import INK, MARK
from ...wording import length

_EVEN_DB = 0.5  # a map that varies less is said to be even
_DEPTH_DB = 30  # how far below the least noise the specimen's spectrum is followed


class NoisePage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.curves, self.samples = Pane("Noise and specimen by spatial frequency"), Pane("By sample")
        self.maps = Pane("Magnitude, by frequency"), Pane("Phase, by frequency")
        self._below = holder(row(*((pane, 1) for pane in (*self.maps, self.samples))))
        self.setLayout(column((self.curves, 6), (self._below, 5)))
        self._shown: tuple[object, ...] = ()

    def say(self, text: str) -> None:
        self._shown = ()
        self.curves.entitle("")
        self.curves.say(text)
        self._below.hide()

    def show_outlook(self, outlook: Outlook, bound: Bound | None) -> None:
        """An exact bound takes the place of the prediction by sample."""
        if math.isinf(outlook.error_db) or not len(outlook.rings.frequency):
            self.say("The error has no bound: these data leave a part of the specimen open.")
            return
        exact = bound.variance if bound and bound.exact and math.isfinite(bound.db) else None
        if self._shown == (outlook, exact is None):
            return
        self._shown = outlook, exact is None
        self._below.show()
        self._draw_curves(outlook)
        self._draw_maps(outlook)
        variance = outlook.prediction.variance if exact is None else exact
        errors = _in_db(np.where(outlook.prediction.scored, variance, np.nan) / outlook.power)
        self.samples.entitle("Noise by sample" if exact is None else "Bound by sample")
        if errors.ndim == 2 and np.ptp(errors) < _EVEN_DB:  # false where a sample is not scored
            errors = np.full(errors.shape, errors.mean())
        self.samples.draw(errors, _scale("error (dB)", errors), sample_m=sample_width(outlook.dataset))

    def _draw_curves(self, outlook: Outlook) -> None:
        rings, (per_sample, unit) = outlook.rings, _frequency_unit(sample_width(outlook.dataset))
        x, (specimen, magnitude, phase) = (
            rings.frequency * per_sample,
            map(_in_db, (rings.specimen, rings.magnitude, rings.phase)),
        )
        noise = np.concatenate([magnitude, phase])
        heights = np.concatenate([noise, np.maximum(specimen, noise.min() - _DEPTH_DB)])
        y = padded((float(heights.min()), float(heights.max())))
        curves = [
            Curve(specimen, None, x, "Specimen"),
            Curve(magnitude, INK, x, "Noise in magnitude"),
            Curve(phase, MARK, x, "Noise in phase"),
        ]
        if 0.5 / rings.frequency[-1] < outlook.resolution < math.inf:
            place = np.full(2, 0.5 / outlook.resolution * per_sample)
            curves.append(Curve(np.array(y), None, place, "Resolution", dashed=True))
        self.curves.entitle("Noise and specimen by spatial frequency")
        self.curves.draw_chart(
            curves, (f"spatial frequency ({unit})", "power (dB)"), (0, 0.5 * per_sample), y
        )

    def _draw_maps(self, outlook: Outlook) -> None:
        from scipy.ndimage import uniform_filter

        spectra = outlook.prediction.magnitude_variance, outlook.prediction.phase_variance
        for pane in self.maps:
            pane.setVisible(spectra[0].ndim == 2)
        if spectra[0].ndim == 2:  # each frequency is from 16 draws, so it is shown with its neighbours
            maps = [
                uniform_filter(
                    _in_db(np.fft.fftshift(np.maximum(each, each.flat[1] * (each == 0))) / outlook.power), 3
                )
                for each in spectra
            ]
            scale = _scale("noise (dB)", np.stack(maps))
            for pane, values in zip(self.maps, maps, strict=True):
                pane.draw(values, scale, "frequency")


def _in_db(power: Array) -> Array:
    return 10 * np.log10(np.maximum(power, 1e-33))


def _scale(label: str, values: Array) -> ColourScale:
    """At least 6 dB deep, so that even noise looks even. A plane of it lies at the pale end."""
    fitted = fitted_scale(label, values, "error")
    spare = max(0.0, 6 - (fitted.high - fitted.low))
    below = spare / 2 if values.ndim == 1 else spare / 8
    return ColourScale(label, fitted.low - below, fitted.high + spare - below, "error")


def _frequency_unit(sample_m: float | None) -> tuple[float, str]:
    """One cycle per sample in a handy unit, and that unit."""
    if not sample_m:
        return 1.0, "1/sample"
    unit = length(100 * sample_m).split()[-1]
    return convert(1, unit, "m") / sample_m, f"1/{unit}"
