"""`reconstruct` prints its report, and the flags that the report names do what it says."""

import json
import re

import pytest
from scanning import Simulated, lens

from ptychobench.app.cli import main
from ptychobench.core import load_result

SCAN = Simulated(lens(32, 0.25), 4, side=7, seed=41)


@pytest.mark.slow
def test_the_report_names_flags_that_undo_it(tmp_path, capsys):
    frames = SCAN.frames + 50
    frames[:, 3, 27], frames[20] = 10**5, 50
    command = ["reconstruct", str(SCAN.save(tmp_path, data=frames)), "--iterations", "2"]
    assert main([*command, "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["results"][0]["solver"] == "rpie"
    undo = " ".join(re.findall(r"\[Undo: (.*)]", printed.err)).split()
    assert undo == ["--keep-pixels", "--keep-frames", "--dark", "0"]
    assert (
        main([*command, *undo, "--orientation", "0", "--flux", "steady", "--out", str(tmp_path / "r.h5")])
        == 0
    )
    solved = load_result(tmp_path / "r.h5").dataset
    assert (solved.valid, solved.intensities.sum(dtype=float)) == (None, frames.sum())


@pytest.mark.slow
def test_rpie_comes_first_and_a_solvers_flag_leaves_it_alone(tmp_path, capsys):
    command = ["reconstruct", str(SCAN.save(tmp_path)), "--json"]
    brief = ["--set", "solvers.blockpr-plus.iterations=1"]
    for flags, expected in ((brief, ["rpie", "blockpr-plus"]), (["--iterations", "1"], ["rpie"])):
        assert main([*command, *flags]) == 0
        assert [row["solver"] for row in json.loads(capsys.readouterr().out)["results"]] == expected


def test_lengths_and_energies_take_units(tmp_path, capsys):
    command = ["reconstruct", str(SCAN.save(tmp_path)), "--iterations", "1", "--position-unit", "px"]
    assert main([*command, "--energy", "12398.42 eV", "--distance", "320cm", "--pixel-size", "0.1mm"]) == 0
    assert "a sample is 100 nm" in capsys.readouterr().err
    assert main([*command, "--distance", "3 keV"]) == 2
    assert re.search("no unit of length.*--distance", capsys.readouterr().err, re.DOTALL)
