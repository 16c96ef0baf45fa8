"""The tables in `interface/` are the only lists of learners, options and commands."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, cli, scan

LEARNER = """
import numpy as np

from mtcli.stats.weights.problem import Fit


def learn(training, sizes):
    return Fit(1 / (1.0 + np.arange(len(sizes))))
"""
LEARNER_ROW = '\n    "falling": Learner("mtcli.stats.learners.falling", "a rule that halves the second bin"),'
OPTION = '    margin: float = _method("Divide alpha by this.", "4", 2.0, reads=float, check=non_negative)\n'
COMMAND = """
from dataclasses import replace

from mtcli.methods.adjust import analyse


def checked(options):
    return replace(options, alpha=options.alpha / options.margin)
"""
COMMAND_ROW = """
COMMANDS["wary"] = Command(
    "wary", "mtcli.methods.wary", "BH with a margin.", "BH at alpha over --margin.", (), f"margin {_TESTING}", "margin"
)
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A copy of the source that may be edited, and that subprocesses import."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.fspath(tmp_path))
    scan().write_parquet("scan.parquet")
    return shutil.copytree(ROOT / "src" / "mtcli", tmp_path / "mtcli")


def insert(path, after, text):
    before = path.read_text()
    assert before.count(after) == 1
    path.write_text(before.replace(after, after + text))


def test_a_learner_is_one_file_and_one_row(package, tmp_path):
    (package / "stats" / "learners" / "falling.py").write_text(LEARNER)
    insert(package / "interface" / "learners.py", "LEARNERS = {", LEARNER_ROW)

    outputs = ["--report", "report.html", "--summary", "summary.json", "--weights", "weights.tsv"]
    cli("ihw", "scan.parquet", "--learner", "falling", "--bins", 2, *outputs)

    assert json.loads((tmp_path / "summary.json").read_text())["learner"] == "falling"
    assert "with a rule that halves the second bin" in (tmp_path / "report.html").read_text()
    header, *rows = (line.split("\t") for line in (tmp_path / "weights.tsv").read_text().splitlines())
    first, second = (float(row[header.index("weight")]) for row in rows[:2])
    assert first == 2 * second


def test_an_option_is_one_field_and_a_command_one_file_and_one_row(package, tmp_path):
    insert(package / "interface" / "options.py", 'keeps its default."""\n\n', OPTION)
    (package / "methods" / "wary.py").write_text(COMMAND)
    with (package / "interface" / "commands.py").open("a") as table:
        table.write(COMMAND_ROW)

    cli("wary", "scan.parquet", "--margin", 5, "--summary", "summary.json")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["command"], summary["alpha"]) == ("wary", 0.01)

    program = "import mtcli; print(mtcli.wary.__doc__, mtcli.wary('scan.parquet').summary['alpha'])"
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert "BH at alpha over `margin`." in printed
    assert "Divide alpha by this. Example: margin=4" in printed
    assert printed.split()[-1] == "0.025"
