"""Every public name is documented, with an example that runs."""

import doctest
import inspect
import re

import numpy as np
import pytest

from ptychobench import core

BY_TRIALS = ("plan", "sweep", "tolerances")


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name.lower() in BY_TRIALS)) for name in core.__all__],
)
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public, runner = getattr(core, name), doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    assert ">>>" in public.__doc__
    if inspect.isfunction(public):
        shared = re.search(r"parameters are those of `(\w+)`", public.__doc__)
        described = getattr(core, shared[1]).__doc__ if shared else public.__doc__
        assert [each for each in inspect.signature(public).parameters if each not in described] == []
    for test in doctest.DocTestFinder().find(public, name, globs=vars(core) | {"np": np}):
        assert runner.run(test).failed == 0
