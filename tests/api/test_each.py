"""Under --each, each part's result is that of a run on the part alone."""

import contextlib
import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mtcli
from mtcli.runtime.resources import Resources
from mtcli.runtime.spool import Spool
from mtcli.tables import parts_by_label
from mtcli.tables.table import open_table
from mtcli.tables.text.dialect import TextOptions
from mtcli.tables.values import to_labels
from tests.support import cli, scan

SIZES = {"liver": 3000, "T cell/CD4": 2000, "10": 1500, "9": 40}
LONG = pl.concat(
    scan(rows, seed).with_columns(
        tissue=pl.lit(name), gene=np.arange(rows) // 20, distance=pl.col("distance") * (1 + seed)
    )
    for seed, (name, rows) in enumerate(SIZES.items())
).with_columns(pvalue=pl.when(pl.col("distance") % 17 > 0).then("pvalue"))
MIXED = LONG.sample(fraction=1, shuffle=True, seed=1)


@pytest.mark.parametrize("table", [LONG, MIXED], ids=["in turn", "mixed"])
@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("ihw", {}),
        ("ihw", {"fold_col": "chrom", "method": "block", "all": True, "where": "distance % 5 > 0"}),
        ("ihw", {"fold_col": "gene", "threshold": 1e-3}),
        ("adjust", {"method": "by", "all": True}),
        ("genes", {"gene_col": "gene"}),
    ],
)
def test_each_part_equals_the_run_on_it_alone(tiny_buffers, table, command, options):
    alone = {name: getattr(mtcli, command)(table.filter(tissue=name), **options) for name in SIZES}
    tiny_buffers(600)
    found = getattr(mtcli, command)(table, each="tissue", **options)
    assert [part["value"] for part in found.summary["each"]] == ["9", "10", "T cell/CD4", "liver"]
    as_text = pl.col("^(mt_)?fold$").cast(str)
    for part in found.summary["each"]:
        own = alone[part["value"]]
        rows = found.table.filter(tissue=part["value"]).with_columns(as_text)
        assert_frame_equal(rows, own.table.with_columns(as_text), check_exact=True)
        assert all(own.summary[key] == value for key, value in part.items() if key != "value")
        if command != "adjust":
            weights = found.weights.filter(each=part["value"]).drop("each").with_columns(as_text)
            assert_frame_equal(weights, own.weights.with_columns(as_text), check_exact=True)
    assert found.discoveries == sum(own.discoveries for own in alone.values()) > 50
    assert "within each value of tissue, not over all of them" in found.guarantee
    if command != "genes":
        in_order = table.join(found.table, on=["id", "tissue"], how="semi", maintain_order="left")
        assert_frame_equal(found.table[table.columns], in_order)


def test_a_pipe_is_parted_and_every_output_is_written(tmp_path):
    outputs = [
        "-o",
        "hits.tsv",
        "--weights",
        "w.csv",
        "--variants",
        "v.parquet",
        "--summary",
        "s.json",
        "--report",
        "r.html",
    ]
    told = cli(
        "genes", "--gene-col", "gene", "--each", "tissue", *outputs, input=MIXED.write_csv(), cwd=tmp_path
    ).stderr
    summary, expected = (
        json.loads((tmp_path / "s.json").read_text()),
        mtcli.genes(MIXED, gene_col="gene", each="tissue"),
    )
    assert (summary["each_col"], summary["output"], summary["report"]) == ("tissue", "hits.tsv", "r.html")
    assert pl.read_csv(tmp_path / "hits.tsv", separator="\t")["mt_p"].equals(expected.table["mt_p"])
    assert len(pl.read_parquet(tmp_path / "v.parquet")) == summary["chosen_variants"]
    assert len(pl.read_csv(tmp_path / "w.csv", infer_schema=False)) == len(expected.weights)
    assert {path.name for path in tmp_path.glob("*.html")} == {
        f"r.{name}.html" for name in ("9", "10", "liver", "T_cell_CD4")
    }
    assert told.count("p-values: pvalue") == told.count("covariate: distance") == 1
    assert f"tissue = liver: {summary['each'][3]['tests']:,} tests" in told


def test_parts_may_be_files_or_joined_labels(tmp_path):
    for name in ("liver", "10"):
        LONG.filter(tissue=name).write_parquet(tmp_path / f"{name}.parquet")
    two = LONG.filter(pl.col("tissue").is_in(["liver", "10"]))
    expected = mtcli.ihw(two, each="tissue").table["id", "mt_padj"]
    by_file = mtcli.ihw([tmp_path / "liver.parquet", tmp_path / "10.parquet"], each="file")
    organs = pl.DataFrame({"tissue": ["liver", "10"], "organ": ["a", "b"]})
    for found in (by_file, mtcli.ihw(two, join=organs, on="tissue", each="organ")):
        assert_frame_equal(found.table["id", "mt_padj"], expected, check_row_order=False)


@pytest.fixture
def copied(monkeypatch):
    """The numbers of rows that are copied to part the input."""
    counts = []
    store = parts_by_label.store_rows
    monkeypatch.setattr(
        parts_by_label, "store_rows", lambda spool, rows: counts.append(len(rows)) or store(spool, rows)
    )
    return counts


def assert_same_results(found, expected):
    assert_frame_equal(found.table.select(expected.table.columns), expected.table, check_exact=True)
    for key in ("rows", "tests", "filtered", "discoveries", "checksum"):
        assert found.summary[key] == expected.summary[key]


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("ihw", {"all": True}),
        ("adjust", {"where": "distance % 5 > 0 AND tissue <> '10'"}),
        ("genes", {"gene_col": "gene"}),
    ],
)
def test_only_row_groups_of_several_parts_are_copied(tmp_path, tiny_buffers, copied, command, options):
    table = pl.concat([LONG[:1000], LONG[3500:], LONG[1000:3500]])
    expected = getattr(mtcli, command)(table, each="tissue", **options)
    table.write_parquet(tmp_path / "long.parquet", row_group_size=400)
    tiny_buffers(150)
    copied.clear()
    assert_same_results(getattr(mtcli, command)(tmp_path / "long.parquet", each="tissue", **options), expected)
    assert 0 < sum(copied) <= 4 * 400


def test_rows_that_were_not_copied_know_their_place(tmp_path):
    LONG.with_row_index().write_parquet(tmp_path / "long.parquet", row_group_size=400)
    resources = Resources(batch_rows=150)
    with contextlib.ExitStack() as cleanup, contextlib.closing(Spool(None, 0)) as spool:
        table = open_table(tmp_path / "long.parquet", TextOptions(), resources, cleanup)
        split = parts_by_label.split(
            table, table, lambda batch: (None, to_labels(batch.column("tissue"))), True, spool, resources
        )
        for label in SIZES:
            rows = pl.concat(split.table_of(label).read(lambda batch: pl.DataFrame(batch.records(None))))
            assert rows[parts_by_label.ROW].to_list() == rows["index"].to_list()
            assert rows["tissue"].to_list() == [label] * SIZES[label]


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_files_are_not_copied_and_keep_their_order(tmp_path, copied, suffix):
    paths = [tmp_path / f"{number}.{suffix}" for number in (3, 1, 4, 2)]
    for path, name in zip(paths, SIZES, strict=True):
        getattr(LONG.filter(tissue=name), f"write_{suffix}")(path)
    options = {"where": "distance % 5 > 0 AND gene > 0 AND tissue <> '10'", "typed": True}
    found = mtcli.ihw(paths, each="file", **options)
    assert not copied
    expected = mtcli.ihw(LONG, each="tissue", **options)
    assert found.table["id", "mt_padj"].equals(expected.table["id", "mt_padj"])
    assert (len(found.summary["each"]), found.summary["filtered"]) == (3, expected.summary["filtered"])


def test_the_report_of_one_file_does_not_replace_another(tmp_path):
    paths = [tmp_path / "a", tmp_path / "r.a.html"]
    for path in paths:
        LONG.filter(tissue="10").write_csv(path)
    with contextlib.chdir(tmp_path), pytest.raises(mtcli.UsageError, match=r"r\.a\.html"):
        mtcli.adjust([path.name for path in paths], each="file", report="r.html")
    assert paths[0].read_text() == paths[1].read_text()


def test_parts_side_by_side_say_what_they_say_in_turn(tmp_path, cli_in_process):
    LONG.write_parquet(tmp_path / "long.parquet")
    told = [
        cli_in_process("ihw", "long.parquet", "--each", "tissue", "--threads", threads).err.replace(
            "compiling, once\n", ""
        )
        for threads in (1, 3)
    ]
    assert told[0] == told[1]
    assert "note: tissue = 9: " in told[0]


def test_an_error_in_a_row_group_that_was_not_copied_names_its_row(tmp_path, tiny_buffers):
    table = LONG.clone()
    table[3700, "pvalue"] = 7.3
    table.write_parquet(tmp_path / "long.parquet", row_group_size=400)
    tiny_buffers(30)
    with pytest.raises(mtcli.DataError, match=r"for tissue = T cell/CD4: pvalue is 7.3 at .* row 3701;"):
        mtcli.adjust(tmp_path / "long.parquet", each="tissue", threads=2)


def test_an_error_names_the_part_and_the_line_of_the_input(tmp_path, tiny_buffers):
    table = MIXED.clone()
    table[5000, "pvalue"] = 7.3
    (tmp_path / "long.csv").write_text("# a comment\n" + table.write_csv())
    tiny_buffers()
    with pytest.raises(mtcli.DataError, match=rf"for tissue = {table['tissue'][5000]}: pvalue is 7.3 at .* line 5003;"):
        mtcli.ihw(tmp_path / "long.csv", each="tissue", output=tmp_path / "hits.tsv", report=tmp_path / "r.html")
    assert [path.name for path in tmp_path.iterdir()] == ["long.csv"]


def test_a_failed_check_names_its_part():
    rounded = LONG.with_columns(pvalue=pl.when(tissue="liver").then(pl.col("pvalue").round(2)).otherwise("pvalue"))
    found = mtcli.adjust(rounded, each="tissue")
    assert found.guarantee.startswith("does not hold for liver; otherwise within each value of tissue")
    assert found.failed_checks == ["unrounded"]
    assert found.warnings[0].startswith("tissue = liver: ")
    with pytest.raises(mtcli.DataError, match="does not hold for liver"):
        mtcli.adjust(rounded, each="tissue", strict=True)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (LONG, {"each": "pvalue < 0.05"}, "--each uses pvalue"),
        (LONG, {"each": "id"}, "more than 1,000 values"),
        (
            LONG.with_columns(tissue=pl.when(pl.col("gene") != 3).then("tissue")),
            {},
            "row 61, but every test needs a part",
        ),
        (LONG[:0], {}, "has no rows"),
        (LONG, {"tests": 10**6}, "--tests .* does not go with --each"),
    ],
)
def test_what_cannot_be_parted_is_refused(table, options, message):
    with pytest.raises(mtcli.MtcliError, match=message):
        mtcli.adjust(table, **{"each": "tissue"} | options)


@pytest.mark.parametrize("command", ["adjust", "ihw", "genes"])
def test_rows_name_the_file_that_they_came_from(tmp_path, cli_in_process, command):
    for name in ("liver", "10"):
        LONG.filter(tissue=name).drop("chrom").write_csv(tmp_path / f"{name}.csv")
    variants = ["--variants", "pairs.tsv"] if command == "genes" else []
    printed = cli_in_process(command, "liver.csv", "10.csv", "--each", "file", *variants).out
    for source in [printed.encode(), *(tmp_path / name for name in variants[1:])]:
        rows = pl.read_csv(source, separator="\t", infer_schema=False)
        assert rows.columns[-1] == "mt_each"
        assert set(rows.select("tissue", "mt_each").rows()) == {("liver", "liver.csv"), ("10", "10.csv")}


def test_a_part_gets_a_column_only_if_it_has_none():
    found = mtcli.adjust(MIXED.to_pandas(), each="upper(tissue)", all=True, prefix="x_")
    assert found.table.columns[-1] == "x_each"
    assert found.to_pandas()["x_each"].tolist() == MIXED["tissue"].str.to_uppercase().to_list()
    assert "mt_each" not in mtcli.adjust(MIXED, each="TISSUE").table.columns
    organs = pl.DataFrame({"tissue": list(SIZES), "organ": list("aabb")})
    joined = mtcli.adjust(MIXED, join=organs, on="tissue", each="organ")
    assert joined.table.columns == [*MIXED.columns, "organ", "mt_padj", "mt_rejected"]


def test_a_taken_name_for_the_part_asks_for_a_prefix():
    table = LONG.with_columns(mt_each=1)
    with pytest.raises(mtcli.DataError, match=r"already has a column mt_each\. Choose another prefix"):
        mtcli.adjust(table, each="upper(tissue)")
    assert mtcli.adjust(table, each="upper(tissue)", prefix="b_").table.columns[-1] == "b_each"


@pytest.mark.parametrize(("each", "column"), [("tissue", "tissue"), ("lower(tissue)", "mt_each")])
def test_a_gene_without_a_row_has_its_part(each, column):
    snps = pl.DataFrame({"snp": ["s1", "s2"], "chr": "1", "pos": [100, 200]})
    genes = pl.DataFrame({"geneid": ["g1", "g2"], "chr": "1", "left": [150, 160], "right": [170, 180]})
    cut = pl.DataFrame({"SNP": "s1", "gene": ["g1", "g2"], "p-value": 1e-5, "tissue": ["a", "b"]})
    found = mtcli.genes(cut, snps=snps, genes=genes, pairs="cis", each=each, all=True)
    assert found.table.select("gene", column).rows() == [("g1", "a"), ("g2", "a"), ("g2", "b"), ("g1", "b")]
