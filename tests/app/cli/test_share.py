import shutil
import subprocess
import sys

import pytest
from reference import SAMPLES

from ptychobench.app.cli import main


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "result-v2.h5", "r.h5")
    shutil.copy(SAMPLES / "experiment-v2.toml", "e.toml")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["result-v1.h5", "measured-result-v2.h5", "sweep-v1", "sweep-v2"])
def test_what_earlier_releases_wrote_can_be_shared(name, tmp_path):
    assert main(["share", str(SAMPLES / name), "--out", "p.html", "--title", "A & B", "--note", "<i>"]) == 0
    page = (tmp_path / "p.html").read_text("utf-8")
    assert [each for each in ("<title>A &amp; B<", ">&lt;i&gt;<", 'id="packed-0"') if each not in page] == []


@pytest.mark.slow
def test_it_needs_no_qt():
    code = (
        "import sys; from ptychobench.app.cli import main; "
        "assert main(['share', 'r.h5', '--out', 'p.html']) == 0; assert 'PySide6' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("none.h5 --out p.html", "There is no none.h5"),
        ("e.toml --out p.html", "neither a result nor a sweep"),
        (". --out p.html", "neither a result nor a sweep"),
        ("r.h5 --out r.h5", "End its name with .html"),
        ("r.h5 --out none/p.html", "There is no folder"),
        ("r.h5 --out p.html --megabytes 0", "from 1 to 400"),
        ("r.h5 --out p.html --megabytes nan", "from 1 to 400"),
        ("r.h5", "--out"),
    ],
)
def test_a_slip_is_named_and_nothing_is_written(line, words, capsys, tmp_path):
    assert main(["share", *line.split()]) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.glob("*.html"))
    assert (tmp_path / "r.h5").read_bytes() == (SAMPLES / "result-v2.h5").read_bytes()
