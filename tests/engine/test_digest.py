"""A digest changes how often the keys are read, and nothing else."""

import dataclasses
import gzip

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy.stats import false_discovery_control

import mtcli
from mtcli.engine.bins import NumericBins
from mtcli.engine.digest import counts
from mtcli.engine.key_columns import KeyReader
from mtcli.runtime import resources
from mtcli.stats.weights import binning, round_breaks
from mtcli.study import inflation
from mtcli.tables.parquet import row_groups
from mtcli.tables.text import file

ROWS, SAMPLE = 300_000, 30_000


def scan(seed=0, rows=ROWS):
    rng = np.random.default_rng(seed)
    distance = rng.integers(-(10**6), 10**6, rows)
    is_alt = rng.random(rows) < 0.2 * np.exp(-np.abs(distance) / 1e5)
    return pl.DataFrame(
        {
            "id": np.arange(rows),
            "chrom": np.sort(rng.integers(1, 8, rows)),
            "block": np.arange(rows) // 1000,
            "kind": np.minimum(np.abs(distance) // 200_000, 3),
            "distance": distance,
            "score": rng.lognormal(size=rows) + is_alt,
            "pvalue": rng.random(rows) ** np.where(is_alt, 8, 1),
        }
    )


SCAN = scan()
UNTIDY = SCAN.with_columns(
    pvalue=pl.when(pl.col("id") % 7 > 0).then(pl.col("pvalue").round_sig_figs(2)),
    distance=pl.when(pl.col("id") % 11 > 0).then("distance"),
    kind=pl.when(pl.col("id") % 13 > 0).then(pl.col("kind") + 5 * (pl.col("id") > 0.98 * ROWS)),
    chrom=pl.when(pl.col("id") % 7 > 0).then(pl.col("id") % 5),
)


@pytest.fixture
def compare(monkeypatch, tmp_path):
    """Runs a command with a digest and without, and returns the result and how often the first read the keys."""
    allot, read, rows_read = resources.allot, KeyReader.__call__, []
    monkeypatch.setattr(inflation, "_MOST_SORTED", 0)  # as for a large input

    def counted(reader, filtered, *known):
        rows_read.append(filtered.batch.rows)
        return read(reader, filtered, *known)

    def run(command, data, sample_rows, **options):
        sizes = {"sample_rows": sample_rows, "batch_rows": 5000, "block_bytes": 1 << 19}
        monkeypatch.setattr(resources, "allot", lambda *given: dataclasses.replace(allot(*given), **sizes))
        rows_read.clear()
        return getattr(mtcli, command)(data, **options)

    def both(command, data, **options):
        if isinstance(data, pl.DataFrame):  # of a frame, every row is adjusted for `Result.padj`
            data.write_ipc(tmp_path / "scan.arrow", record_batch_size=5000)
            data = tmp_path / "scan.arrow"
        plain = run(command, data, 10**9, **options | {"threads": 1})
        digested = run(command, data, SAMPLE, **options | {"threads": 3})
        assert_frame_equal(digested.table, plain.table, check_exact=True)
        for key in (
            "discoveries",
            "baseline_discoveries",
            "equal_weight_discoveries",
            "checksum",
            "checks",
            "tuning",
            "null_share",
            "chosen_variants",
        ):
            assert digested.summary.get(key) == plain.summary.get(key)
        if command != "adjust":
            assert_frame_equal(digested.weights, plain.weights, check_exact=True)
        assert digested.discoveries > 100
        return digested, sum(rows_read) // ROWS

    monkeypatch.setattr(KeyReader, "__call__", counted)
    monkeypatch.setattr(round_breaks, "FEWEST_TESTS", 2 * SAMPLE)
    return both


DISTANCE = {"covariate_col": "distance"}


@pytest.mark.parametrize("table", [pytest.param(SCAN, marks=pytest.mark.long), UNTIDY], ids=["tidy", "untidy"])
@pytest.mark.parametrize(
    "options",
    [
        DISTANCE | {"fold_col": "chrom"},
        DISTANCE | {"seed": 3, "folds": 7},
        DISTANCE | {"fold_col": "block"},
        DISTANCE | {"fold_col": "chrom", "method": "block"},
        DISTANCE | {"method": "bonferroni", "bins": 10},
        DISTANCE | {"breaks": [-1e5, -777, 0, 12_345.5], "storey_tau": 0.61},
        DISTANCE | {"fold_col": "chrom", "where": "id % 3 > 0", "method": "by"},
        {"covariate_col": "score", "fold_col": "chrom"},
        {"covariate_col": "kind", "fold_col": "chrom"},
        {"categorical": "kind", "learner": "gbh"},
    ],
    ids=str,
)
def test_ihw_reads_the_keys_once(compare, table, options):
    _, passes = compare("ihw", table, **options)
    assert passes <= 1


@pytest.mark.parametrize("method", ["bh", "by", "holm", "bonferroni"])
def test_adjust_reads_the_keys_once(compare, method):
    result, passes = compare("adjust", UNTIDY, method=method)
    assert passes == 1
    if method in ("bh", "by"):
        expected = false_discovery_control(UNTIDY["pvalue"].drop_nulls(), method=method)
        assert np.allclose(result.table["mt_padj"], expected[expected <= 0.05], rtol=1e-12, atol=0)


def of_genes(table):
    """Genes of 150 variants in the order of their positions. Linked variants tie, and some p-values lie on an edge."""
    p = pl.when(pl.col("id") % 29 == 0).then((pl.col("pvalue") * 40).ceil() / 40).otherwise("pvalue")
    table = table.with_columns(gene=pl.format("g{}", pl.col("id") // 150), chrom=pl.col("id") // 45_000 + 1, pvalue=p)
    variant = pl.format("chr{}_{}", "chrom", pl.col("id") * 7 % ROWS)
    is_null = (pl.col("id") // 150 % 2 == 0) & pl.col("pvalue").is_not_null()
    p = pl.when(is_null).then(np.random.default_rng(3).random(ROWS)).otherwise("pvalue")
    return table.with_columns(variant_id=variant, pvalue=p).sort(pl.col("id") // 150, "distance").drop("block")


GENES = of_genes(SCAN)
UNTIDY_GENES = of_genes(UNTIDY).sample(fraction=1, shuffle=True, seed=0)


@pytest.mark.parametrize("table", [GENES, UNTIDY_GENES], ids=["tidy", "untidy"])
@pytest.mark.parametrize(
    "options",
    [
        DISTANCE | {"fold_col": "chrom", "method": "block", "combine": "bonferroni"},
        DISTANCE | {"where": "id % 3 > 0", "alpha": 0.03, "lead": "smallest"},
        {"categorical": "kind"},
        {"bins": 1},
    ],
    ids=str,
)
def test_genes_reads_the_keys_once(compare, table, options):
    assert compare("genes", table, **options)[1] <= 1


@pytest.mark.parametrize(("name", "storey"), [("scan.parquet", False), ("scan.tsv", False), ("scan.tsv", True)])
def test_the_variants_of_genes_come_from_the_digest(compare, tmp_path, name, storey):
    table = GENES.drop("chrom")
    table.write_parquet(tmp_path / "scan.parquet", row_group_size=20_000)
    table.write_csv(tmp_path / "scan.tsv", separator="\t")
    _, passes = compare("genes", tmp_path / name, variants=tmp_path / "digested.tsv", storey=storey, **DISTANCE)
    assert passes == 1
    mtcli.genes(tmp_path / name, variants=tmp_path / "plain.tsv", all=True, storey=storey, **DISTANCE)
    assert (tmp_path / "digested.tsv").read_text() == (tmp_path / "plain.tsv").read_text()


LATE_SIGNAL = SCAN.with_columns(
    pvalue=pl.col("pvalue") ** pl.when(pl.col("id") > ROWS / 2, kind=0).then(9).otherwise(1)
)
DENSE_AT_THE_END = SCAN.with_columns(pl.col("pvalue") ** (1 + 9 * (pl.col("chrom") > 4)))
SHIFTED = SCAN.with_columns(pl.col("distance") // pl.when(pl.col("id") > 2 * SAMPLE).then(1000).otherwise(1) + 500_000)


@pytest.mark.parametrize(
    ("command", "table", "options"),
    [
        ("ihw", SCAN.sort("distance"), DISTANCE),
        ("ihw", SCAN.sort("pvalue"), DISTANCE),
        ("ihw", SHIFTED, DISTANCE),
        ("ihw", LATE_SIGNAL, DISTANCE | {"fold_col": "block"}),
        ("ihw", LATE_SIGNAL, DISTANCE | {"fold_col": "block", "method": "block", "alpha": 0.1}),
        ("ihw", SCAN, {"covariate_col": ["distance", "score"], "bins": [5, 4]}),
        ("ihw", SCAN, DISTANCE | {"splits": 3}),
        ("ihw", UNTIDY, DISTANCE | {"all": True}),
        ("adjust", DENSE_AT_THE_END, {}),
        ("genes", of_genes(SHIFTED), DISTANCE),
        ("genes", GENES, {"covariate_col": ["distance", "score"], "bins": [5, 4]}),
        ("genes", GENES, DISTANCE | {"storey": True}),
        ("ihw", DENSE_AT_THE_END, DISTANCE | {"tau": 1e-3}),  # only the unweighted count reaches far
        ("adjust", LATE_SIGNAL, {"method": "stratified", "group_col": "kind"}),
        ("adjust", SCAN, {"weight_col": "score"}),
    ],
    ids=lambda each: "" if isinstance(each, pl.DataFrame) else str(each),
)
@pytest.mark.long
def test_keys_are_read_again_where_the_digest_falls_short(compare, command, table, options):
    _, passes = compare(command, table, **options)
    assert passes > 1


@pytest.mark.parametrize("name", ["scan.tsv", "scan.tsv.gz"])
@pytest.mark.parametrize(("table", "most_parses"), [(UNTIDY, 1.5), (SHIFTED, 2.5)], ids=["foreseen", "not foreseen"])
def test_text_is_parsed_once(compare, monkeypatch, tmp_path, name, table, most_parses):
    content = table.write_csv(separator="\t").encode()
    (tmp_path / name).write_bytes(gzip.compress(content, 1) if name.endswith("gz") else content)
    parsed, parse = [], file.TextBatch.__init__
    monkeypatch.setattr(file.TextBatch, "__init__", lambda *given: (parsed.append(len(given[1])), parse(*given))[1])
    # What a run without a digest parses is not counted, nor are the first rows that the checks look at.
    mtcli.adjust(tmp_path / name, p_col="pvalue", method="block", fold_col="chrom")
    without = sum(parsed)
    compare("ihw", tmp_path / name, fold_col="chrom", **DISTANCE)
    assert sum(parsed) - 2 * without < most_parses * len(content)


def test_only_row_groups_with_discoveries_are_read_again_and_without_their_keys(compare, monkeypatch, tmp_path):
    in_third_group = pl.col("id") // 50_000 == 2
    noise = np.random.default_rng(1).uniform(1e-3, 1, ROWS)
    table = SCAN.with_columns(pvalue=pl.when(in_third_group).then("pvalue").otherwise(noise))
    table.write_parquet(tmp_path / "scan.parquet", row_group_size=50_000)
    taken, take = set(), row_groups._ParquetBatch.take

    def spy(batch, rows, names):
        taken.add((*batch._cursors.part.groups, "pvalue" in names))
        return take(batch, rows, names)

    monkeypatch.setattr(row_groups._ParquetBatch, "take", spy)
    compare("adjust", tmp_path / "scan.parquet")
    assert {group for group, has_keys in taken if not has_keys} == {2}


def test_counters_do_not_overflow(monkeypatch):
    monkeypatch.setattr(counts, "_MOST_COUNTED", 10)
    counted = counts.SlotCounts(2, 3)
    for _ in range(9):
        counted.add(np.array([0, 2, 2, 1], np.int32), np.array([0, 1, 1, 1], np.int32))
        assert counted._counters.sum() <= 10
    assert [counted.plane(index).tolist() for index in (0, 1)] == [[9, 0, 0], [0, 9, 18]]


FLOATS = st.floats(allow_nan=False) | st.integers(-9, 9).map(float)


@given(st.lists(FLOATS, min_size=3, max_size=3))
def test_no_value_of_an_interval_is_rounder_than_its_roundest(values):
    def zeros(value):
        bits = int(np.float64(abs(value)).view(np.int64))
        return (bits & -bits).bit_length() if bits else 99

    low, other, high = sorted(values)
    found = round_breaks.roundest(low, high)
    assert low <= found <= high
    assert zeros(found) >= max(map(zeros, (low, other, high)))


@given(st.lists(FLOATS, max_size=12, unique=True), st.lists(FLOATS, max_size=12))
def test_a_value_on_or_beside_a_break_is_in_the_right_bin(breaks, others):
    breaks = np.unique(breaks)
    with np.errstate(over="ignore"):
        values = np.concatenate([breaks, np.nextafter(breaks, np.inf), np.nextafter(breaks, -np.inf), others, [-0.0]])
    found = np.zeros(len(values), np.int32)
    NumericBins("x", breaks, False).refine(found, values)
    assert found.tolist() == np.searchsorted(breaks, values).tolist()


@pytest.mark.parametrize("law", ["uniform", "standard_normal", "standard_cauchy", "lognormal"])
def test_rounded_breaks_move_little_and_are_foreseen(law):
    values = getattr(np.random.default_rng(5), law)(size=2_000_000)
    uppers, sizes = np.unique(values, return_counts=True)
    breaks = binning.automatic_breaks(uppers, sizes, len(values))
    rounded = round_breaks.rounded(breaks, uppers, sizes)
    before, after = (np.bincount(np.searchsorted(each, values)) for each in (breaks, rounded))
    assert (after >= 0.5 * before).all()
    assert np.abs(np.cumsum(after) - np.cumsum(before)).max() <= 0.004 * len(values)
    edges, is_unsure = round_breaks.foresee(np.sort(values[: 1 << 18]))
    assert len(edges) < 1200
    assert (np.isin(rounded, edges) | is_unsure[np.searchsorted(edges, rounded)]).all()


@pytest.mark.parametrize("options", [{}, {"inflation": 1.2}], ids=str)
def test_a_digest_serves_neither_folds_by_id_nor_corrected_p_values(compare, options):
    result, _ = compare("ihw", SCAN.rename({"id": "gene_id"}), covariate_col="distance", **options)
    assert result.summary["fold_ids"] == ["gene_id"]
