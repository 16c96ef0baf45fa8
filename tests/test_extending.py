"""The tables of learners and methods are the only lists of them."""

import json
import os
import shutil

from tests.support import ROOT, cli, scan

LEARNER = """
import numpy as np

from mtcli.stats.weights.problem import Fit


def learn(training, sizes):
    return Fit(1 / (1.0 + np.arange(len(sizes))))
"""
ROW = 'LEARNERS = {\n    "falling": Learner("mtcli.stats.learners.falling", "a rule that halves the second bin"),'


def test_a_learner_is_one_file_and_one_row(tmp_path):
    package = shutil.copytree(ROOT / "src" / "mtcli", tmp_path / "mtcli")
    (package / "stats" / "learners" / "falling.py").write_text(LEARNER)
    table = package / "methods" / "learners.py"
    table.write_text(table.read_text().replace("LEARNERS = {", ROW))
    scan().write_parquet(tmp_path / "scan.parquet")

    outputs = ["--report", "report.html", "--summary", "summary.json", "--weights", "weights.tsv"]
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    cli("ihw", "scan.parquet", "--learner", "falling", "--bins", 2, *outputs, **options)

    assert json.loads((tmp_path / "summary.json").read_text())["learner"] == "falling"
    assert "with a rule that halves the second bin" in (tmp_path / "report.html").read_text()
    header, *rows = (line.split("\t") for line in (tmp_path / "weights.tsv").read_text().splitlines())
    first, second = (float(row[header.index("weight")]) for row in rows[:2])
    assert first == 2 * second
