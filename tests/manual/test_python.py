"""The Python page runs, and `help()` and editors show every parameter."""

import ast
import inspect
import io

import polars as pl
import pytest

import mtcli
from scripts import stub
from tests.manual.pages import blocks, egenes_of_the_tutorial
from tests.support import FIXTURES, ROOT, cli

FUNCTIONS = [getattr(mtcli, name) for name in mtcli.__all__ if name.islower()]


def test_the_page_gives_the_numbers_of_the_command_line(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec("".join(blocks("python.md", "python")), names)
    written = cli("ihw", FIXTURES / "eqtl.parquet", "--fold-col", "chrom", "--method", "block", "--all").stdout
    expected = pl.read_csv(io.StringIO(written), separator="\t")
    assert names["df"]["padj"].tolist() == expected["mt_padj"].to_list()
    assert names["weighted"].tolist() == expected["mt_rejected"].to_list()
    assert names["hits"].index.tolist() == expected["mt_rejected"].arg_true().to_list()
    assert len(names["egenes"].table) == egenes_of_the_tutorial()


@pytest.mark.parametrize("function", FUNCTIONS)
def test_help_explains_every_parameter(function):
    parameters = inspect.signature(function).parameters
    assert "options" not in parameters
    assert [name for name in parameters if f"\n{name}\n    " not in function.__doc__] == []
    assert function.__doc__.count("Example:") == len(parameters)


def test_the_stub_is_up_to_date():
    assert ast.dump(ast.parse(stub.PATH.read_text())) == ast.dump(ast.parse(stub.stub())), "run `make stub`"
