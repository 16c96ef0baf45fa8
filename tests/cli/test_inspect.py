"""mtcli inspect says what a file holds, and gives a command that runs."""

import gzip
import json
import shlex

import numpy as np
import polars as pl
import pytest
from scipy.stats import false_discovery_control, norm

import mtcli
from tests.study.advice import run
from tests.support import SHARED, cli, needs_shared, scan

RNG = np.random.default_rng(0)
P = scan()["pvalue"].to_numpy()
DESEQ2 = pl.DataFrame({"gene": scan()["id"], "baseMean": RNG.random(len(P)), "log2FoldChange": RNG.normal(size=len(P))})
DESEQ2 = DESEQ2.with_columns(lfcSE=0.5, pvalue=P, padj=false_discovery_control(P))
LINKED = scan().with_columns(pos=pl.int_range(3000) * 10**4, pvalue=np.repeat(P[:600], 5) * RNG.uniform(0.99, 1, 3000))
PAIRS = mtcli.simulate("genes", rows=3000, variants=50).drop("is_alt", "is_causal")


def pasted(command):
    return run(*shlex.split(command)[1:])


def test_the_page_and_the_summary(tmp_path, cli_in_process):
    (tmp_path / "de.csv.gz").write_bytes(gzip.compress(DESEQ2.write_csv().encode()))
    printed = cli_in_process("inspect", "de.csv.gz", "--summary", "de.json")
    summary = json.loads((tmp_path / "de.json").read_text())
    assert (summary["format"], summary["tool"]) == ("text separated by commas, compressed (gz)", "DESeq2")
    assert (summary["tests"], summary["whole"], summary["p_col"]) == (len(P), True, "pvalue")
    assert [column["role"] for column in summary["roles"]] == "id covariate effect statistic raw_p adjusted_p".split()
    assert summary["histogram"] == np.histogram(P, 16, (0, 1))[0].tolist()
    assert printed.out.endswith("\n  mtcli ihw de.csv.gz\n")
    assert "discoveries at" not in printed.out + printed.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["de.csv.gz", "de.json"]
    returned = mtcli.inspect(tmp_path / "de.csv.gz")
    assert returned.keys() == summary.keys()
    assert str(returned).replace(f"{tmp_path}/", "") + "\n" == printed.out


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (DESEQ2.drop("baseMean"), "adjust"),
        (DESEQ2.sort("pvalue").head(100), "adjust --tests 3000"),
        (pl.DataFrame({"z": norm.isf(P / 2) * RNG.choice([-1, 1], len(P))}), "adjust --z-col z"),
        (pl.DataFrame({"ID": 1, "TEST": ["ADD", "it's"] * 1500, "P": P}), "adjust --where \"TEST = 'ADD'\""),
        (pl.concat([DESEQ2, DESEQ2]).drop("padj"), "ihw --once-per gene"),
        (LINKED, "ihw --fold-col chrom --method block"),
        (LINKED.drop("distance"), "adjust --fold-col chrom --method block"),
        (LINKED.with_columns(chrom=1, pos=pl.col("pos") * 5), 'ihw --fold-col "floor(pos / 5e6)" --method block'),
        (LINKED.with_columns(chrom=1, pos=pl.col("pos") // 100), "adjust --method by"),
        (PAIRS, "genes"),
        (PAIRS.drop("distance"), "genes --bins 1"),
    ],
)
def test_the_suggested_command_runs_and_fails_no_check(table, expected, tmp_path):
    path = tmp_path / "my results.tsv"
    table.write_csv(path, separator="\t")
    found = mtcli.inspect(path)
    command, *options = shlex.split(expected)
    assert shlex.split(found["suggested_command"]) == ["mtcli", command, str(path), *options]
    for suggestion in found["suggested_commands"]:
        result = pasted(suggestion["command"])
        assert (result.tests, result.failed_checks) == (found["tests"], [])


def test_a_cut_file_without_a_total_gets_no_command():
    found = mtcli.inspect(P[P < 0.01])
    assert (found["whole"], found["tests"], found["suggested_command"]) == (False, None, None)
    assert found["histogram"][0] == found["rows"] == (P < 0.01).sum()
    assert "no command fits yet: the table looks cut" in str(found)


def test_a_table_without_p_values_still_shows_its_columns():
    found = mtcli.inspect({"snp": ["a"], "chr": [1], "pos": [5]})
    assert [column["meaning"] for column in found["roles"]] == ["variant", "chromosome", "position"]
    assert "no p-value column" in found["problem"]
    assert "mtcli inspect" not in str(found)


def test_a_shard_is_known(tmp_path):
    mtcli.censor(scan(), at=0.1, fold_col="chrom", output=tmp_path / "part.parquet")
    found = mtcli.inspect(tmp_path / "part.parquet")
    assert (found["format"], found["whole"], found["tests"]) == ("shards of mtcli censor", False, 3000)
    assert pasted(found["suggested_command"]).summary["method"] == "block"


def test_a_pipe_is_read_again_and_its_text_stays_text():
    table = pl.concat([DESEQ2, DESEQ2]).drop("padj").rename({"lfcSE": "\x1b[31m"})
    printed = cli("inspect", input=table.write_csv()).stdout
    assert "mtcli ihw INPUT --once-per gene" in printed
    assert "\x1b" not in printed


def test_a_bad_row_is_an_error():
    with pytest.raises(mtcli.DataError, match="p-values lie between 0 and 1"):
        mtcli.inspect(np.append(P, 7.3))


@pytest.mark.parametrize(
    ("command", "options"), [("adjust", {"p_col": "nope"}), ("ihw", {}), ("genes", {}), ("adjust", {"where": "nope"})]
)
def test_errors_about_columns_point_to_it(command, options):
    with pytest.raises(mtcli.DataError, match="`mtcli inspect` shows"):
        getattr(mtcli, command)({"pvalue": P}, **options)


@needs_shared
@pytest.mark.long
def test_every_real_result_gets_a_command_that_runs():
    paths = sorted([*(SHARED / "data/studies").iterdir(), *(SHARED / "data/tools").glob("*/*")])
    is_no_result = ("_counts", "_samples", "gene_annotations", "loc.txt")
    for path in (path for path in paths if not any(word in path.name for word in is_no_result)):
        found = mtcli.inspect(path)
        assert found["suggested_command"], found["problem"]
        assert pasted(found["suggested_command"]).tests == found["tests"]
