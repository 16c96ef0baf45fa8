"""A user who mistypes is told what to type."""

import pytest

from tests.support import FIXTURES, cli

SCAN = FIXTURES / "eqtl.parquet"


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        (["IHW"], "`mtcli ihw`"),
        (["bh"], "`mtcli adjust --method bh`"),
        (["ajust"], "`mtcli adjust`"),
        ([SCAN], "A command comes before the file"),
        (["ihw", "--fdr", "0.1"], "Did you mean --alpha?"),
        (["ihw", "--fold_col", "chrom"], "Did you mean --fold-col?"),
        (["ihw", SCAN, "--report", "r.pdf"], "End it in .html"),
    ],
)
def test_hints(words, hint, tmp_path):
    assert hint in cli(*words, status=2, cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == []


def test_help_is_a_command():
    assert cli("help").stdout == cli("--help").stdout
    assert "--gene-col" in cli("help", "genes").stdout


def test_the_last_line_names_the_files(tmp_path):
    told = cli("adjust", SCAN, "-o", "hits.tsv", "--summary", "run.json", cwd=tmp_path).stderr
    assert told.splitlines()[-1] == "wrote hits.tsv, run.json"
