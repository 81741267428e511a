"""PtyLab on an LED scan, for `benchmarks.led`.

Arguments: SCAN.npz ENGINE free|fixed denoised|plain OUT.npz.
"""

import contextlib
import io
import sys
import time
from typing import Any

import numpy as np

_PASSES = 30


def main(scan: str, engine: str, pupil: str, frames: str, out: str) -> None:
    """Saves the specimen after each pass, and the seconds until then."""
    ptylab: Any = __import__("PtyLab")
    stored, data, settings = np.load(scan), ptylab.ExperimentalData(None, "FPM"), ptylab.Params()
    data.ptychogram, data.encoder = np.maximum(stored["images"], 0), stored["led_positions"]
    data.wavelength, data.dxd, data.zled, data.magnification, data.NA = (
        float(stored[name]) for name in ("wavelength", "pixel_size", "led_height", "magnification", "na")
    )
    data._setData()
    settings.gpuSwitch, settings.positionOrder = False, "NA"
    settings.probeBoundary, settings.adaptiveDenoisingSwitch = True, frames == "denoised"
    state = ptylab.Reconstruction(data, settings)
    state.initializeObjectProbe()
    # Its own first pupil is half a sample off the axis if the frames' side is even, which costs it 10 dB.
    lags, radius = np.arange(state.Np) - state.Np // 2, data.NA * state.Np * data.dxd / data.wavelength
    state.probe[...] = np.hypot(lags[:, None], lags) <= radius / data.magnification
    solver = getattr(ptylab.Engines, engine)(state, data, settings, ptylab.DummyMonitor())
    solver.betaProbe *= pupil == "free"
    solver.numIterations, spectra, times = _PASSES, [], []

    def record(_: int) -> None:
        spectra.append(np.array(state.object).squeeze())
        times.append(time.perf_counter() - start)

    solver.showReconstruction, start = record, time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        solver.reconstruct()
    centred = np.fft.ifftshift(spectra, (1, 2))
    np.savez(out, specimens=np.fft.fftshift(np.fft.fft2(centred), (1, 2)), seconds=times)


if __name__ == "__main__":
    main(*sys.argv[1:])
