"""Stopping a command from outside."""

import logging
import signal
import subprocess
import sys

import pytest

from ptychobench.app.cli import commands, main
from ptychobench.core import InputError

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


@pytest.mark.parametrize("line", ["run paper-1d", ""])
def test_ctrl_c_while_the_libraries_load_gives_one_line(tmp_path, line):
    assert (
        stopped(tmp_path, "import", "numpy", signal.SIGINT, line) == "ptychobench: Stopped before it began.\n"
    )


def test_term_during_a_write_leaves_the_old_file_and_no_other(tmp_path):
    (tmp_path / "r.h5").write_text("yesterday's")
    line = "run paper-1d --set solvers=blockpr --out r.h5"
    assert "Traceback" not in stopped(tmp_path, "shutil.copymode", "r.h5", signal.SIGTERM, line)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.h5", "yesterday's")]


def test_a_scheduler_that_stops_is_not_followed_by_dasks_own_tracebacks(monkeypatch, caplog, capsys):
    def lose_the_scheduler(*_, **__):
        logging.getLogger("distributed.client").error("Traceback")
        raise InputError("The Dask scheduler has stopped answering.")

    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    monkeypatch.setattr(commands, "_app", lose_the_scheduler)
    assert main(["sweep", "folder", "--scheduler=somewhere"]) == 2
    assert (capsys.readouterr().err.count("\n"), caplog.records) == (1, [])


def test_the_callers_handlers_are_put_back(capsys):
    before = [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)]
    assert main(["--version"]) == 0
    assert [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)] == before
