"""TOML and JSON that Python's own parsers would choke on."""

import shutil
from pathlib import Path

import pytest
from reference import SAMPLES

from ptychobench.core import InputError, load
from ptychobench.core.formats.axes import parse_axis
from ptychobench.core.formats.experiment import apply_settings, parse_toml
from ptychobench.core.formats.sweep_folder import load_sweep

TOO_MUCH = pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("[" * 600 + "]" * 600, "64 levels"),
        ("{" + "a." * 3000 + "b=1}", "64 levels"),
        ("9" * 5000, "300 digits"),
    ],
    ids=["brackets", "keys", "digits"],
)


@TOO_MUCH
def test_a_typed_value_or_a_file_past_a_limit_is_refused_by_it(text, limit):
    with pytest.raises(InputError, match=f"the limit is {limit}"):
        apply_settings(load("paper-1d"), {"window.size": text}, Path(), None, typed=True)
    with pytest.raises(InputError, match=f"the limit is {limit}"):
        parse_axis("window.size", text)
    with pytest.raises(InputError, match=f"the limit is {limit}"):
        parse_toml(f"size = {text}")


def test_text_in_quotes_and_comments_is_free():
    words = "[" * 600 + "9" * 5000
    assert parse_toml(f"# {words}\ntitle = '''\n{words}'''\nx = \"\\\"{words}\"") == {
        "title": words,
        "x": f'"{words}',
    }


@TOO_MUCH
def test_such_a_line_in_a_journal_is_named(tmp_path, text, limit):
    folder = shutil.copytree(SAMPLES / "sweep-v2", tmp_path / "s")
    with (folder / "trials.jsonl").open("a") as journal:
        journal.write(text + "\n")
    with pytest.raises(InputError, match=f"line 5: .*the limit is {limit}"):
        load_sweep(folder, None)


def test_nan_is_no_value_for_a_sweeps_axis(tmp_path):
    definition = shutil.copytree(SAMPLES / "sweep-v2", tmp_path / "s") / "sweep.json"
    definition.write_text(definition.read_text().replace('"values": [', '"values": [NaN, '))
    with pytest.raises(InputError, match="NaN cannot be a value in a sweep"):
        load_sweep(definition.parent, None)
