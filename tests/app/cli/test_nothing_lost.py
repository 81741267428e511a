"""The command line on a bad day: full disks, odd names, old terminals and missing libraries."""

import ctypes
import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import SAMPLES

from ptychobench import core
from ptychobench.app.cli import main
from ptychobench.app.shell import qt_libraries
from ptychobench.core.ascii import printable
from ptychobench.core.formats.arrays import write_arrays

RUN = "run paper-1d --set solvers=blockpr"
PLANE = "run cell-2d --set specimen.size=16 --set window.size=4 --set solvers=blockpr"
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs links, or a limit on files")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


LIMITED = """
import resource, sys
from ptychobench.app.cli import main
for line, kilobytes in zip(sys.argv[1::2], sys.argv[2::2]):
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(kilobytes) * 1024, resource.RLIM_INFINITY))
    print("status", main(line.split()), flush=True)
"""


@pytest.mark.slow
@posix
def test_a_write_that_fails_keeps_the_scores_and_the_old_file(tmp_path):
    (tmp_path / "r.h5").write_text("yesterday's")
    cases = [f"{PLANE} --out r.h5", "20", f"{PLANE} --data d.cxi", "20", f"{PLANE} --data d.h5", "20"]
    cases += [each for kilobytes in ("8", "12", "20") for each in (f"{RUN} --out r.h5", kilobytes)]
    done = subprocess.run(
        [sys.executable, "-c", LIMITED, *cases], cwd=tmp_path, capture_output=True, text=True
    )
    printed = done.stdout.split("status 2\n")
    assert done.returncode == 0
    assert ["BlockPR" in each for each in printed] == [False] * 3 + [True] * 3 + [False]  # 3 before the run
    assert done.stderr.count("cannot be written: File too large") == done.stderr.count("\n") == 6
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.h5", "yesterday's")]


@posix
@pytest.mark.parametrize("flag", ["--out", "--data"])
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("dangling.h5", "is a link to"),
        ("circle.h5", "not an ordinary file"),
        ("n" * 300 + ".h5", "too long"),
        ("n" * 300 + "/r.h5", "too long"),
    ],
    ids=["dangling", "circle", "long", "long folder"],
)
def test_an_impossible_name_is_refused_before_the_run(command, monkeypatch, flag, name, words):
    Path("dangling.h5").symlink_to("gone/r.h5")
    Path("circle.h5").symlink_to("circle.h5")
    monkeypatch.setattr("ptychobench.app.cli.run.simulate", None)
    status, out, err = command(f"{PLANE} {flag} {name}")
    assert (status, out, err.count("\n"), files()) == (2, "", 1, {})
    assert words in err


@pytest.mark.parametrize(
    "line",
    [
        "run X",
        "run X.toml",
        "reconstruct X.cxi",
        "sweep X",
        "X",
        f"{RUN} --plugin X.py",
        "sweep paper-1d --axis noise.snr=1,2 --out X",
        "paper 3 --quick --out X",
    ],
)
def test_every_command_takes_a_name_that_is_too_long_calmly(command, line):
    status, _, err = command(line.replace("X", "n" * 300))
    assert (status, err.count("\n")) == (2, 1)


@posix
@pytest.mark.slow
def test_a_link_to_a_file_that_is_still_to_come_is_followed(command):
    Path("latest.h5").symlink_to("monday.h5")
    assert command(f"{RUN} --out latest.h5")[0] == 0
    assert Path("latest.h5").is_symlink()
    assert core.load_result("monday.h5")[0].iterations == 1


@pytest.mark.parametrize(
    "line",
    [
        f"{RUN} --set window.kind=array --set window.values=w.csv --out w.csv",
        f"{RUN} --set window.kind=array --set window.values=w.csv --out sub/../w.csv",
        "run named.toml --out w.csv",
        "run named.toml --out named.toml",
        "run experiment-v1.toml --out experiment-v1.arrays/acab311a54e60a63.npy",
        f"{RUN} --plugin mine.py --out mine.py",
        f"{PLANE} --data a.h5 --out a.h5",
        f"{PLANE} --data a.h5 --out sub/../a.h5",
    ],
)
def test_an_output_replaces_no_input_and_no_other_output(command, line):
    Path("sub").mkdir()
    Path("w.csv").write_text("1\n0.5\n0.25\n")
    Path("named.toml").write_text('[window]\nkind = "array"\nvalues = "w.csv"\n')
    Path("mine.py").write_text("from ptychobench.core import solver\n@solver('mine')\ndef f(a, b): yield 0\n")
    shutil.copy(SAMPLES / "experiment-v1.toml", ".")
    shutil.copytree(SAMPLES / "experiment-v1.arrays", "experiment-v1.arrays")
    before = files()
    status, out, err = command(line)
    assert (status, out, files()) == (2, "", before)
    assert "would be lost" in err


def test_a_result_replaces_no_file_that_a_scan_links_to(command):
    assert command(f"{PLANE} --data frames.h5")[0] == 0
    with h5py.File("frames.h5") as frames, h5py.File("master.h5", "w") as master:
        master.update({name: h5py.ExternalLink("frames.h5", name) for name in frames})
    before = files()
    status, _, err = command("reconstruct master.h5 --iterations 1 --out frames.h5")
    assert (status, files()) == (2, before)
    assert "would be lost" in err


def test_an_npz_holds_only_its_arrays_with_numpy_2_0(tmp_path, monkeypatch):
    """There, every keyword of `savez_compressed` names an array."""
    real, keywords = np.savez_compressed, []
    monkeypatch.setattr(
        np, "savez_compressed", lambda file, **named: (keywords.extend(named), real(file, **named))
    )
    write_arrays(tmp_path / "a.npz", {"truth": np.ones(2)})
    assert keywords == ["truth"]


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437"])
def test_a_terminal_without_unicode_gets_ascii(monkeypatch, encoding):
    streams = [io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2)]
    monkeypatch.setattr(sys, "stdout", streams[0])
    monkeypatch.setattr(sys, "stderr", streams[1])
    print(core.run(core.load("paper-1d").replace({"solvers": "blockpr"})))
    for line in (RUN, "presets", "reconstruct --help", f"{RUN} --out −1×2/r.h5"):
        main(line.split())
    out, err = (stream.buffer.getvalue().decode(encoding) for stream in streams)
    assert out.count("BlockPR  -") == 2
    assert "-1x2" in err
    assert "\\u" not in out
    assert "\\x" not in out


def test_signs_are_spelled_and_letters_are_kept():
    text = "−31.4 dB, 2²⁰ of 8×8, 5 µm⁻¹, Δ, Müller"
    assert printable(text, "ascii") == "-31.4 dB, 2^20 of 8x8, 5 um^-1, Delta, Muller"
    assert printable(text, "cp1252") == "-31.4 dB, 2^20 of 8x8, 5 um^-1, Delta, Müller"
    assert printable(text, "UTF-8") == text


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere Qt brings its libraries")
@pytest.mark.parametrize(
    ("platform", "packages"),
    [("xcb", "libegl1 libxcb-cursor0 libxcb-icccm4"), ("wayland", "libegl1 libwayland-cursor0")],
)
def test_all_of_qts_missing_libraries_are_named_at_once(capsys, monkeypatch, platform, packages):
    def load(library):
        if any(word in library for word in ("EGL", "cursor", "icccm")):
            raise OSError(library)

    monkeypatch.setattr(ctypes, "CDLL", load)
    monkeypatch.setattr("gc.disable", lambda: None)
    monkeypatch.setitem(sys.modules, "PySide6.QtWidgets", None)
    monkeypatch.setitem(os.environ, "QT_QPA_PLATFORM", platform)
    assert main([]) == 2
    assert f"    sudo apt install {packages}\n" in capsys.readouterr().err


@pytest.mark.skipif(
    not shutil.which("readelf") or sys.platform != "linux", reason="it reads Linux's binaries"
)
def test_the_list_of_qts_libraries_is_whole():

    import PySide6

    qt = Path(PySide6.__file__).parent / "Qt"
    binaries = [qt / f"lib/libQt6{name}.so.6" for name in ("Core", "Gui", "Widgets", "Svg", "DBus", "XcbQpa")]
    needed = re.findall(r"NEEDED.*\[(.*)\]", subprocess.check_output(["readelf", "-d", *binaries], text=True))
    brought = r"lib(Qt6|icu|(c|m|z|dl|rt|pthread|stdc\+\+|gcc_s|xcb|gthread-2\.0)\.so)|ld-linux"
    listed = qt_libraries.ALWAYS | qt_libraries.FOR_X11
    assert {name for name in needed if not re.match(brought, name)} <= listed.keys()
