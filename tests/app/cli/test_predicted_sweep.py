import csv

import pytest

from ptychobench.app.cli import main
from ptychobench.core import load, simulate


@pytest.mark.slow
def test_a_predicted_sweep_prints_and_draws_without_trials(capsys, tmp_path):
    arguments = ["sweep", "paper-1d", "--axis", "noise.snr=20,40", "--metric", "predicted"]
    assert main([*arguments, "--out", str(tmp_path)]) == 0
    assert "predicted error (dB)" in capsys.readouterr().out
    with (tmp_path / "predicted.csv").open(encoding="utf-8") as file:
        _, _, (_, snr, error, *_), *_ = csv.reader(file)
    assert float(error) == pytest.approx(
        simulate(load("paper-1d").replace({"noise.snr": snr})).bound().db, abs=1
    )
    assert main([*arguments, "--trials", "3"]) == 2
