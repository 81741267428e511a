"""Stopping a command from outside."""

import signal
import subprocess
import sys

import pytest

from ptychobench.app.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")]

# The signal is sent from within, so that it arrives at a known point.
STOPPED_AT = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
event, ending, number, *arguments = sys.argv[1:]
def stop(name, details):
    if name == event and str(details[0]).endswith(ending) and not sent:
        sent.append(True)
        os.kill(os.getpid(), int(number))
sent = []
sys.addaudithook(stop)
from ptychobench.app.cli import main
sys.exit(main(arguments))
"""


def stopped(folder, event, ending, number, line):
    command = [sys.executable, "-c", STOPPED_AT, event, ending, str(int(number)), *line.split()]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 130
    return done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("line", ["run paper-1d", ""])
def test_a_signal_while_the_libraries_load_gives_one_line(tmp_path, number, line):
    assert stopped(tmp_path, "import", "numpy", number, line) == "ptychobench: Stopped before it began.\n"


def test_term_during_a_write_leaves_the_old_file_and_no_other(tmp_path):
    (tmp_path / "r.h5").write_text("yesterday's")
    line = "run paper-1d --set solvers=blockpr --out r.h5"
    assert "Traceback" not in stopped(tmp_path, "shutil.copymode", "r.h5", signal.SIGTERM, line)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.h5", "yesterday's")]


def test_the_callers_handlers_are_put_back(capsys):
    before = [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)]
    assert main(["--version"]) == 0
    assert [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)] == before
