"""What other files repeat of pyproject.toml agrees with it."""

import tomllib

import mtcli
from tests.support import ROOT

RECIPE = (ROOT / "packaging" / "conda" / "recipe.yaml").read_text()


def test_the_recipe_has_the_same_requirements():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = RECIPE.partition("run:")[2].partition("tests:")[0].replace("-base", "").replace(" ", "").split()
    assert listed[1:] == [f"-{each}" for each in needed]


def test_versions_agree():
    for text in (RECIPE, (ROOT / "CITATION.cff").read_text()):
        assert f"version: {mtcli.__version__}\n" in text
