"""Run by `instruments.py` in Pty-Chi's own environment: 200 passes of its LSQML, with the estimate every 10.

It gets three modes and position correction on a thin scan, and the true slices and gaps on a thick one.
"""

import json
import logging
import sys
import time
import types
from importlib.util import find_spec

import numpy as np
import torch

if find_spec("torchvision") is None or "+cpu" in torch.__version__:  # LSQML has no use for it
    from unittest.mock import MagicMock

    sys.modules |= {
        f"torchvision{name}": MagicMock() for name in ("", ".transforms", ".transforms.functional")
    }

from ptychi import api
from ptychi.api.task import PtychographyTask

path, facts = sys.argv[1], types.SimpleNamespace(**json.loads(sys.argv[2]))
with np.load(path) as file:
    counts, probe, corners = file["counts"], file["probe"], file["positions"]
logging.disable(logging.WARNING)

options = api.LSQMLOptions()
running, specimen, stage = (
    options.reconstructor_options,
    options.object_options,
    options.probe_position_options,
)
running.default_device, running.batch_size, running.random_seed = api.Devices.CPU, 16, 0
running.allow_nondeterministic_algorithms = options.data_options.fft_shift = False
specimen.optimizable = options.probe_options.optimizable = True
modes = [probe]
if facts.slices > 1:
    specimen.slice_spacings_m = [facts.thickness / (facts.slices - 1)] * (facts.slices - 1)
    specimen.pixel_size_m, options.data_options.wavelength_m = facts.scale[0][0], facts.scale[1]
else:
    stage.optimizable, stage.optimization_plan.start = True, 10
    modes += [slope / 2 for slope in np.gradient(probe)]
down, across = (corners + (np.array(probe.shape) - facts.shape) / 2).T
task = PtychographyTask(
    options,
    diffraction_data=counts,
    object_data=torch.ones(facts.slices, *facts.shape, dtype=torch.complex64),
    probe_data=torch.from_numpy(np.array([modes], np.complex64)),
    probe_position_y_px=down,
    probe_position_x_px=across,
)
seconds, estimates = [], []
for _ in range(20):
    start = time.perf_counter()
    task.run(10)
    seconds.append(time.perf_counter() - start)
    estimates.append(task.get_data_to_cpu("object", as_numpy=True).prod(axis=0))
np.savez(path, seconds=np.cumsum(seconds), estimates=estimates)
