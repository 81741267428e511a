"""Record a release, with that release's own code on the path.

python pin.py surface FILE.json    its names, arguments, fields, flags, presets' data and --json keys
python pin.py samples FOLDER       one file of each kind that it writes
"""

import contextlib
import inspect
import io
import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import typer.main

from ptychobench import core
from ptychobench.app import cli
from ptychobench.app.cli.commands import _app
from ptychobench.core.formats.experiment import save_experiment
from ptychobench.core.solvers.registry import BUILT_IN, SOLVERS

ROOT = Path(core.__file__).resolve().parents[1]

FAULTY = {
    "specimen": {"kind": "smooth", "ndim": 2, "size": 20, "periodic": False},
    "window": {"kind": "hann", "size": 6},
    "scan": {"kind": "stride", "stride": 2},
    "noise": {"kind": "poisson", "photons": 1e5},
    "faults": {
        "probe_error": 0.1,
        "position_error": 0.2,
        "incoherence": 0.1,
        "background": 0.01,
        "saturation": 0.9,
        "dead_pixels": 0.02,
    },
    "solvers": [{"kind": "rpie", "iterations": 3, "probe": "refine", "modes": 2, "correct_positions": True}],
}


FITTED = {
    "flawed": ({"blur": 0.5, "flux": 0.1, "scan_distortion": 0.3}, {"fit": "blur,flux,scan-distortion"}),
    "thick": ({"thickness": 10, "slices": 2}, {"slices": 2, "spread": 10}),
}


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert cli.main([str(each) for each in arguments]) == 0
    return text.getvalue()


def arguments_of(function):
    return [
        [name, each.kind.name, "required" if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    ]


def sums_of(dataset):
    truth, instrument = dataset.truth, dataset.instrument
    arrays = truth.clean, truth.specimen + 1, instrument.window + 1, instrument.positions
    return [np.abs(each).ravel().astype(float) @ np.cos(np.arange(each.size)) ** 2 for each in arrays]


def members_of(kind):
    """The public attributes that the project gives a class."""
    own = [each for each in kind.__mro__ if each.__module__.startswith("ptychobench")]
    names = {name for each in own for name in (*vars(each), *vars(each).get("__annotations__", ()))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def documented(kind):
    """Those of its attributes that the manual, the examples or the template of a solver name."""
    files = [*ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.*"), *ROOT.glob("resources/templates/*.py")]
    text = "".join(file.read_text(encoding="utf-8") for file in files if file.name != "reference.md")
    return [name for name in members_of(kind) if re.search(rf"[.`]{name}\b", text)]


def fit_of(outcome):
    """What a result holds since version 3. The frames show that each block's values keep their meaning."""
    frames = outcome.instrument.measure(outcome.estimate)
    return {
        "fitted": dict(outcome.fitted),
        "misfit": outcome.misfit,
        "diagnosis": [flaw.sentence for flaw in outcome.diagnosis],
        "slices": 0 if outcome.slices is None else len(outcome.slices),
        "frames": float(frames.ravel().astype(float) @ np.cos(np.arange(frames.size)) ** 2),
    }


def surface():
    exports = {name: getattr(core, name) for name in core.__all__}
    classes = {name: each for name, each in exports.items() if inspect.isclass(each)}
    calls = {name: each for name, each in exports.items() if inspect.isfunction(each)}
    calls |= {name: classes[name] for name in ("Step", "Flattening", "SparseSketch")}
    for name, kind in classes.items():
        methods = {each: getattr(kind, each, None) for each in documented(kind)}
        calls |= {f"{name}.{each}": method for each, method in methods.items() if callable(method)}
    presets = {}
    for file in sorted(ROOT.glob("resources/presets/*.toml")):
        dataset = core.simulate(core.load(file.stem))
        first = dataset.intensities.ravel()[:4].tolist()
        presets[file.stem] = {"shape": dataset.intensities.shape, "first": first, "sums": sums_of(dataset)}
    commands = typer.main.get_command(_app).commands
    return {
        "exports": {name: documented(each) if name in classes else [] for name, each in exports.items()},
        "calls": {name: arguments_of(each) for name, each in calls.items()},
        "solvers": {name: list(SOLVERS[name].model_fields) for name in BUILT_IN},
        "flags": {
            name: [flag for each in command.params for flag in each.opts if flag.startswith("--")]
            for name, command in commands.items()
        },
        "presets": presets,
        "json": {"run": list(json.loads(printed("run", "paper-1d", "--json"))["results"][0])},
    }


def samples(folder):
    sys.path.insert(0, str(ROOT / "tests"))
    from scanning import Simulated, lens, pinhole

    folder.mkdir(parents=True)
    core.run(core.Experiment(**FAULTY), progress=False).save(folder / "result.h5")
    geometry = ("geometry.energy_kev=8", "geometry.distance_m=2", "geometry.pixel_um=75")
    save_experiment(core.Experiment(**FAULTY), folder / "faults.toml")
    for name in ("scan.cxi", "scan.h5"):
        settings = [word for each in geometry for word in ("--set", each)]
        printed("run", folder / "faults.toml", *settings, "--data", folder / name)
    specimen = np.exp(1j * np.sin(np.arange(200) / 5))
    with tempfile.TemporaryDirectory() as scratch:
        np.save(Path(scratch) / "x.npy", specimen)
        path = (Path(scratch) / "x.npy").as_posix()
        (Path(scratch) / "e.toml").write_text(f'[specimen]\nkind = "array"\nvalues = "{path}"\n')
        save_experiment(core.load(Path(scratch) / "e.toml"), folder / "experiment.toml")
        far, near = Simulated(lens(16, 0.25), 2, side=6), Simulated(pinhole(16, 0.4), 2, side=6, spread=8)
        frames = far.rng.poisson(far.clean * far.rng.normal(1, 0.2, (36, 1, 1))) + 20
        frames[:, 1, 2], frames[7] = 10**5, 20
        spoilt = {"data": frames, "positions": far.stored_in(1), "energy": 200}
        for name, scan, arrays in (("far", far, spoilt), ("near", near, {"probe": near.probe})):
            experiment = scan.load(Path(scratch), **arrays).replace({"solvers.0.iterations": 3})
            core.run(experiment, progress=False).save(folder / f"{name}-field-result.h5")
    fits = {}
    for name, (faults, options) in FITTED.items():
        solver = {"kind": "blockpr-plus", "iterations": 150} | options
        result = core.run(core.Experiment(**FAULTY | {"faults": faults, "solvers": [solver]}), progress=False)
        result.save(folder / f"{name}-result.h5")
        fits[f"{name}-result.h5"] = fit_of(result.outcomes[0])
    (folder / "fits.json").write_text(json.dumps(fits, indent=1) + "\n", encoding="utf-8")
    small = core.Experiment(**FAULTY | {"solvers": ["rpie", "blockpr-plus"]})
    small = small.replace({"solvers.0.iterations": 3, "solvers.1.iterations": 3})
    core.sweep(small, {"faults.background": [0, 0.1]}, trials=1, workers=1, out=folder / "sweep")


if __name__ == "__main__":
    what, where = sys.argv[1:]
    if what == "samples":
        samples(Path(where))
    else:
        tables = [
            f' "{title}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in table.items()) + "\n }"
            for title, table in surface().items()
        ]
        Path(where).write_text("{\n" + ",\n".join(tables) + "\n}\n", encoding="utf-8")
