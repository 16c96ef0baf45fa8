"""The tutorial and the README's example run as written, and the tutorial prints what it shows."""

import re

import pytest

from tests.manual.pages import blocks, run_shell
from tests.support import ROOT


@pytest.fixture
def clone(tmp_path):
    (tmp_path / "data").symlink_to(ROOT / "data")
    return tmp_path


def words(text):
    """Without the digits that may differ between machines."""
    return re.sub(r"(\.\d{3})\d+", r"\1", text).split()


def test_the_tutorial(clone):
    done = run_shell("exec 2>&1\n" + "".join(blocks("tutorial.md", "sh")), clone)
    assert words(done.stdout.replace("compiling, once", "")) == words("".join(blocks("tutorial.md", "text")))
    page = (clone / "tutorial" / "report.html").read_text()
    for shown in ("No check of the guarantee failed", "Top discoveries", "Manhattan plot"):
        assert shown in page


def test_the_first_example_of_the_readme(clone):
    lines = blocks("../README.md", "sh")[0].splitlines()
    told = run_shell("\n".join(line for line in lines if line.startswith("mtcli")), clone).stderr
    assert "finite-sample FDR" in told
    assert "warning" not in told
