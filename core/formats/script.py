"""An experiment as a Python script that needs only the public names of `ptychobench.core`."""

import base64
import io
import textwrap
from typing import Any

import numpy as np

from ..arrays import Array
from ..design.encodings import Flatten, Sketch
from ..design.noise import GaussianNoise
from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..limits import format_bytes
from ..optics.layout import raster
from ..solvers.plugins.define import PluginOptions

MAX_BYTES = 2**25


def as_python(experiment: Experiment, dataset: Dataset) -> str:
    """The arrays travel inside the script, so it runs anywhere and gives the same numbers."""
    if dataset.instrument.propagator.images:
        raise InputError("A script cannot rebuild an LED microscope. Save the result, and `load` that.")
    arrays: dict[str, Array] = {}
    lines = [*_encoding(experiment, dataset), f"instrument = {_instrument(dataset, arrays)}"]
    lines += _intensities(experiment, dataset, arrays)
    if sum(array.nbytes for array in arrays.values()) > MAX_BYTES:
        raise InputError(
            f"The script would hold over {format_bytes(MAX_BYTES)} of arrays. "
            "Save the result instead, and read that with h5py."
        )
    plugins = [each.plugin for each in experiment.solvers if isinstance(each, PluginOptions)]
    files = dict.fromkeys(plugin.source.path for plugin in plugins if plugin.source)
    lines += [f"core.load_plugin({path!r})" for path in files]
    solvers = []
    for solver, (label, _) in zip(experiment.solvers, experiment.names, strict=True):
        options = solver.model_dump(exclude_defaults=True, exclude={"label"})
        solvers.append(f"    {label!r}: ({solver.kind!r}, {options!r}),")
    estimate = "encoding.decode(result.estimate)" if dataset.encoding else "result.estimate"
    valid = ', valid=arrays["valid"]' if "valid" in arrays else ""
    lines += [
        "",
        "solvers = {",
        *solvers,
        "}",
        "for label, (solver, options) in solvers.items():",
        "    try:",
    ]
    lines += [f"        result = core.reconstruct(instrument, b, solver{valid}, **options)"]
    lines += [
        "    except core.InputError as error:",
        '        print(f"{label}: {error}")',
        "        continue",
    ]
    blind = dataset.probe_is_guess
    if dataset.truth and not blind:
        lit = '[arrays["lit"]]' if "lit" in arrays else ""
        lines.append(f"    error = core.error_db({estimate}{lit}, x{lit})")
    score = "error {error:.2f} dB, " if dataset.truth and not blind else ""
    lines.append(
        f'    print(f"{{label}}: {score}residual {{result.residual:.6g}}, {{result.iteration}} iterations")'
    )
    packed = io.BytesIO()
    np.savez_compressed(packed, **arrays)  # pyright: ignore[reportArgumentType]
    text = base64.b64encode(packed.getvalue()).decode()
    blob = "\n".join(text[start : start + 100] for start in range(0, len(text), 100))
    body = textwrap.indent("\n".join(lines), "    ")
    return (
        "import base64\nimport io\n\nimport numpy as np\n\nfrom ptychobench import core\n\n\n"
        f'def main(arrays):\n{body}\n\n\nARRAYS = """\n{blob}\n"""\n\n'
        "main(np.load(io.BytesIO(base64.b64decode(ARRAYS))))\n"
    )


def _encoding(experiment: Experiment, dataset: Dataset) -> list[str]:
    shape = dataset.truth.specimen.shape if dataset.truth else dataset.instrument.shape
    encoder = None if experiment.measured else experiment.encoding
    if isinstance(encoder, Flatten):
        return [f"encoding = core.Flattening({shape}, seed={encoder.seed})"]
    if isinstance(encoder, Sketch):
        return [f"encoding = core.SparseSketch({shape[0]}, {encoder.sparsity}, seed={encoder.seed})"]
    return []


def _instrument(dataset: Dataset, arrays: dict[str, Any]) -> str:
    instrument = dataset.instrument
    propagator, shape = instrument.propagator, instrument.shape
    if propagator.pattern_name == "code":
        arrays["codes"] = propagator.patterns
        return 'core.Instrument.from_codes(arrays["codes"])'
    scan = f"periodic={instrument.periodic}"
    if not np.array_equal(instrument.positions, raster(instrument.layout.extent)):
        arrays["positions"], scan = instrument.positions, f'positions=arrays["positions"], {scan}'
    if propagator.pattern_name == "mask":
        arrays["masks"] = propagator.patterns
        return f'core.Instrument.from_masks({shape}, arrays["masks"], {scan})'
    arrays["window"] = instrument.window
    guess = ".as_guess()" if instrument.probe_is_guess else ""
    if propagator.spread is not None:
        spread = propagator.spread
        return f'core.Instrument.from_near_field({shape}, arrays["window"], {spread}, {scan}){guess}'
    detector = f"detector={instrument.detector}"
    return f'core.Instrument.from_window({shape}, arrays["window"], {detector}, {scan}){guess}'


def _intensities(experiment: Experiment, dataset: Dataset, arrays: dict[str, Any]) -> list[str]:
    """Lines that define x and b: by simulating where a few lines do it exactly, and else from stored data."""
    truth, noise = dataset.truth, experiment.noise
    if dataset.valid is not None:
        arrays["valid"] = dataset.valid
    if truth is None:
        arrays["intensities"] = dataset.intensities
        return ['b = arrays["intensities"]']
    arrays["specimen"] = truth.specimen
    if not dataset.scored.all():
        arrays["lit"] = dataset.scored
    lines = ['x = arrays["specimen"]']
    faultless = not experiment.faults.model_dump(exclude_defaults=True, exclude={"seed", "flag_bad"})
    sigma, photon = truth.noise
    detector = experiment.detector
    ideal = not (detector.camera or detector.bits or detector.full_well) and len(truth.instrument.probe) == 1
    if not (faultless and ideal) or detector.precision == "single" or (sigma and photon):
        arrays["intensities"] = dataset.intensities
        return [*lines, 'b = arrays["intensities"]']
    lines.append(f"b = instrument.measure({'encoding.encode(x)' if dataset.encoding else 'x'})")
    if sigma or photon:
        lines.append(f'rng = np.random.default_rng([{getattr(noise, "seed", 0)}, *b"noise"])')
        remark = f"  # an SNR of {noise.snr:g} dB" if isinstance(noise, GaussianNoise) else ""
        lines.append(
            f"b = b + {sigma!r} * rng.standard_normal(b.shape){remark}"
            if sigma
            else f"b = {photon!r} * rng.poisson(b / {photon!r})"
        )
    return lines
