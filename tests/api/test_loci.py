"""The table of loci, against a plain chaining of the rows that the run wrote and of those that `adjust` finds."""

import html
import json
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mtcli
from mtcli.stats import loci as chaining

DISTANCE = 4000
CHROMOSOMES = ["1", "2", "10", "X"]
OF_A_LOST_LOCUS = ["chrom", "start", "end", "variants", "lead_id", "lead_pos", "lead_p"]
BY_CHROM = {"fold_col": "chrom"}


def gwas(seed=0, rows=6000):
    """Unsorted, with p-values of one digit, so that many tie, and with positions that repeat."""
    rng = np.random.default_rng(seed)
    maf = rng.random(rows) / 2
    is_alt = rng.random(rows) < np.where(maf > 0.35, 0.5, 0.03)
    p = np.maximum(rng.random(rows) ** np.where(is_alt, 10, 1), 1e-9)
    columns = {
        "snp": [f"rs{number}" for number in rng.permutation(rows)],
        "chrom": rng.choice(CHROMOSOMES, rows),
        "pos": rng.integers(1, 1000, rows) * 1000,
        "maf": maf,
        "pvalue": [float(f"{value:.0e}") for value in p],
    }
    return pl.DataFrame(columns)


def chained(hits, p_col):
    loci = []
    for hit in sorted(hits.to_dicts(), key=lambda hit: (CHROMOSOMES.index(hit["chrom"]), hit["pos"])):
        hit |= {"p": hit[p_col], "weight": hit.get("mt_weight", 1.0)}
        if loci and loci[-1][-1]["chrom"] == hit["chrom"] and hit["pos"] - loci[-1][-1]["pos"] <= DISTANCE:
            loci[-1].append(hit)
        else:
            loci.append([hit])
    return loci


def described(hits, others, p_col):
    """A row for each locus of the hits. It is new if none of the others is near any of its variants."""
    taken = set(others["chrom", "pos"].rows())
    rows = []
    for locus in chained(hits, p_col):
        lead = min(locus, key=lambda hit: (hit["p"], hit["pos"], hit["snp"]))
        near = {(hit["chrom"], hit["pos"] + gap) for hit in locus for gap in range(-DISTANCE, DISTANCE + 1, 1000)}
        row = {
            "chrom": lead["chrom"],
            "start": locus[0]["pos"],
            "end": locus[-1]["pos"],
            "variants": len(locus),
            "least_pweighted": min(hit["p"] / hit["weight"] for hit in locus),
            "new": near.isdisjoint(taken),
            "lead_id": lead["snp"],
            "lead_pos": lead["pos"],
            "lead_p": lead["p"],
            "lead_weight": lead["weight"],
        }
        rows.append(row)
    return rows


def assert_loci(written, summary, hits, plain, p_col="pvalue"):
    """`hits` are the run's discoveries, and `plain` those at equal weights."""
    expected = described(hits, plain, p_col)
    assert len(expected) > 10
    assert written.columns == list(expected[0])
    assert written.to_dicts() == expected
    assert summary["equal_weight_discoveries"] == len(plain)
    baseline = described(plain, hits, p_col)
    lost = [{key: locus[key] for key in OF_A_LOST_LOCUS} for locus in baseline if locus["new"]]
    assert summary["lost_loci_list"] == lost
    counts = [summary[key] for key in ("loci", "baseline_loci", "new_loci", "lost_loci")]
    assert counts == [len(expected), len(baseline), written["new"].sum(), len(lost)]


@pytest.fixture
def run(tmp_path):
    """Runs a command with --loci, and returns its result and that table."""

    def run_with_loci(command, data, **options):
        result = command(data, loci=tmp_path / "loci.parquet", locus_dist=DISTANCE, **options)
        return result, pl.read_parquet(tmp_path / "loci.parquet")

    return run_with_loci


@pytest.mark.parametrize(
    ("options", "at_equal_weights"),
    [
        (BY_CHROM, {}),
        (BY_CHROM | {"method": "by"}, {"method": "by"}),
        (BY_CHROM | {"method": "block"}, BY_CHROM | {"method": "block"}),
        (BY_CHROM | {"method": "bonferroni", "k": 2}, {"method": "bonferroni", "k": 2}),
        (BY_CHROM | {"storey": True}, {"method": "storey"}),
        (BY_CHROM | {"tau": 0.01}, {"tau": 0.01}),
        (BY_CHROM | {"inflation": 1.3}, {"inflation": 1.3}),
        (BY_CHROM | {"all": True}, {}),
        ({"splits": 3}, {}),
    ],
    ids=str,
)
def test_the_loci_of_each_method_of_ihw(run, options, at_equal_weights):
    table = gwas().with_columns(pvalue=pl.when(pl.col("pos") != 7000).then("pvalue"))
    result, written = run(mtcli.ihw, table, bins=4, **options)
    hits = result.table.filter("mt_rejected")
    p_col = "mt_pcorrected" if "inflation" in options else "pvalue"
    assert_loci(written, result.summary, hits, mtcli.adjust(table, **at_equal_weights).table, p_col)
    assert result.summary["new_loci"]
    assert result.summary["lost_loci"]


def test_at_equal_weights_each_fold_keeps_its_own_threshold(run):
    """The fold that holds most of the signal gets the strictest one."""
    table = gwas().filter((pl.col("chrom") == "1") | (pl.col("pvalue") > 0.01) | (pl.col("pos") < 50_000))
    options = BY_CHROM | {"method": "block"}
    result, written = run(mtcli.ihw, table, bins=4, **options)
    assert_loci(written, result.summary, result.table, mtcli.adjust(table, **options).table)


@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({"method": "hochberg"}, {}),
        ({"method": "stratified", "group_col": "chrom"}, {}),
        (BY_CHROM | {"method": "block"}, {}),
        ({"method": "holm"}, {"weight_col": "maf"}),
        ({"method": "storey"}, {"weight_col": "maf"}),
        ({}, {"cost_col": "maf"}),
        ({}, {"method": "gbh", "group_col": "maf > 0.35"}),
    ],
    ids=str,
)
def test_the_loci_of_adjust(run, options, weights):
    result, written = run(mtcli.adjust, gwas(), **options, **weights)
    assert_loci(written, result.summary, result.table, mtcli.adjust(gwas(), **options).table)


@pytest.mark.parametrize("method", ["bh", "by", "holm"])
def test_a_test_on_the_threshold_is_a_discovery_at_equal_weights(run, method):
    """Each list ends in a test on its threshold, and the next lies just over its own."""
    thresholds = {"bh": np.arange(1, 9) / 8, "by": np.arange(1, 9) / 8 / (761 / 280), "holm": 1 / np.arange(8, 0, -1)}
    p = 0.05 * thresholds[method] * np.array([0.1, 0.1, 0.1, 0.1, 1 - 1e-15, 1 + 1e-12, 9, 9])
    table = pl.DataFrame({"chrom": "1", "pos": np.arange(1, 9) * 10**6, "pvalue": p, "w": [1.0] * 7 + [2.0]})
    result, _ = run(mtcli.adjust, table, method=method, weight_col="w", complete=True)
    assert result.summary["baseline_loci"] == result.summary["equal_weight_discoveries"] == 5


def test_neither_the_order_of_the_rows_nor_threads_nor_batches_matter(run, tmp_path, tiny_buffers, monkeypatch):
    _, expected = run(mtcli.ihw, gwas(), bins=4, **BY_CHROM)
    monkeypatch.setattr(chaining, "_FEWEST_WAITING", 1)
    tiny_buffers(500)
    gwas().sort("snp", descending=True).write_csv(tmp_path / "gwas.csv")
    _, written = run(mtcli.ihw, tmp_path / "gwas.csv", bins=4, threads=3, **BY_CHROM)
    assert_frame_equal(written, expected, check_exact=True)


def test_each_part_has_its_own_loci(run):
    traits = {"height": gwas(1), "weight": gwas(2)}
    table = pl.concat([rows.with_columns(trait=pl.lit(name)) for name, rows in traits.items()])
    result, written = run(mtcli.ihw, table, each="trait", bins=4, **BY_CHROM)
    lost = []
    for (name, rows), part in zip(traits.items(), result.summary["each"], strict=True):
        hits = result.table.filter(trait=name)
        assert_loci(written.filter(each=name).drop("each"), part, hits, mtcli.adjust(rows).table)
        lost += [{"each": name} | locus for locus in part["lost_loci_list"]]
    assert result.summary["lost_loci_list"] == lost
    assert (result.summary["loci"], result.summary["lost_loci"]) == (len(written), len(lost))


@pytest.mark.parametrize("p_col", ["pvalue", "pvalue * 1"])  # a shard hides the values of an expression
def test_the_loci_of_shards(run, tmp_path, p_col):
    shard = tmp_path / "shard.parquet"
    table = gwas().rename({"chrom": "contig"})
    mtcli.censor(table, at=0.2, p_col=p_col, covariate_col="maf", fold_col="contig", output=shard)
    result, written = run(mtcli.ihw, shard, bins=4, chrom_col="contig", pos_col="pos")
    assert_loci(written, result.summary, result.table.rename({"contig": "chrom"}), mtcli.adjust(gwas()).table)


def test_the_loci_of_a_cut_file_with_its_number_of_tests(run):
    result, written = run(mtcli.adjust, gwas().filter(pl.col("pvalue") < 0.05), tests=6000)
    assert_loci(written, result.summary, mtcli.adjust(gwas()).table, result.table)


def test_location_files_give_the_positions_of_a_cut_scan(run, tmp_path):
    table = gwas().with_columns(gene=pl.format("g{}", "chrom"))
    table = table.with_columns(pos=(pl.col("maf") * -2000 + 1001).cast(int) * 1000)
    table.filter(pl.col("pvalue") < 0.2)["snp", "gene", "pvalue"].write_csv(tmp_path / "cis.csv")
    genes = pl.DataFrame({"gene": [f"g{name}" for name in CHROMOSOMES], "chr": CHROMOSOMES, "left": 1, "right": 1})
    locations = {"snps": table["snp", "chrom", "pos"], "genes": genes, "pairs": "chromosome"}
    result, written = run(mtcli.ihw, tmp_path / "cis.csv", bins=4, method="by", typed=True, **locations)
    hits = result.table.join(table["snp", "pos"], on="snp").with_columns(pl.col("chrom").cast(str))
    assert_loci(written, result.summary, hits, mtcli.adjust(table, method="by").table)


def peak(**columns):
    """Three neighbours, among null tests far away."""
    nulls = {name: [values[-1]] * 20 for name, values in columns.items()}
    values = {name: values[:3] + nulls[name] for name, values in columns.items()}
    return pl.DataFrame({"chrom": "1", "pos": [100, 200, 300, *range(10**6, 10**6 + 20)]} | values)


@pytest.mark.parametrize(
    ("column", "options"),
    [
        ({"pvalue": ["9e-400", "1.5E-400", "2e-390", "0.9"]}, {}),
        ({"LOG10P": [400.0, 900.0, 500.0, 0.1]}, {}),
        ({"ln_p": [-900.0, -2000.0, -1000.0, -0.1]}, {}),
        ({"z": [50.0, -70.0, 60.0, 0.1]}, {"z_col": "z"}),
        ({"pvalue": [1e-20, 1e-40, 1e-30, 0.9]}, {"p_floor": 1e-10}),
    ],
    ids=str,
)
def test_the_lead_is_the_strongest_where_p_values_are_too_small_to_differ(run, column, options):
    result, written = run(mtcli.adjust, peak(**column), complete=True, **options)
    assert written["lead_pos", "lead_p"].rows() == [(200, options.get("p_floor", 0))]
    assert ("lead_p is 0 for 1 locus" in str(result.summary["notes"])) == ("p_floor" not in options)


def test_the_row_of_a_lead_keeps_a_p_value_that_is_too_small_to_hold(run):
    result, written = run(mtcli.adjust, peak(pvalue=["9e-400", "1.5E-400", "2e-390", "0.9"]), complete=True)
    assert Decimal(result.table.filter(pos=written["lead_pos"][0])["pvalue"][0]) == Decimal("1.5e-400")


def test_a_weight_does_not_choose_the_lead(run):
    table = peak(pvalue=[2e-9, 1e-9, 1e-9, 0.9], w=[9.0, 1.0, 5.0, 1.0])
    _, written = run(mtcli.adjust, table, weight_col="w", complete=True)
    mean = table["w"].mean()
    assert written["lead_pos", "lead_weight", "least_pweighted"].row(0) == pytest.approx((200, 1 / mean, 2e-10 * mean))


@pytest.mark.parametrize(
    ("names", "expected"), [(["ID"], "ID"), (["MarkerID"], "MarkerID"), (["ID", "rsid"], "rsid"), (["label"], None)]
)
def test_the_column_of_ids(run, names, expected):
    table = peak(pvalue=[1e-8, 1e-9, 1e-7, 0.9], **{name: ["a", name, "c", "d"] for name in names})
    result, written = run(mtcli.adjust, table, complete=True)
    assert written["lead_id"].to_list() == [expected]
    assert result.summary["lead_id_col"] == expected
    assert ("Call their column ID" in str(result.summary["notes"])) == (expected is None)


def test_a_discovery_without_a_place_is_counted_in_a_note(run):
    table = peak(pvalue=[1e-8, 1e-9, 1e-7, 0.9]).with_columns(pl.col("pos").replace(200, None))
    result, written = run(mtcli.adjust, table, complete=True)
    assert written["variants", "lead_pos"].rows() == [(2, 100)]
    assert "1 discovery has no chromosome or position" in str(result.summary["notes"])


def test_a_position_that_is_no_number_leaves_no_file(tmp_path):
    table = peak(pvalue=[1e-8, 1e-9, 1e-7, 0.9]).with_columns(pl.col("pos").cast(str).replace("200", "far"))
    with pytest.raises(mtcli.DataError, match=r"pos is far in a significant row .* not a number"):
        mtcli.adjust(table, complete=True, loci=tmp_path / "loci.tsv", output=tmp_path / "hits.tsv")
    assert not list(tmp_path.iterdir())


def test_no_discovery_gives_a_table_without_rows(run):
    result, written = run(mtcli.adjust, peak(pvalue=[0.5, 0.6, 0.7, 0.9]), complete=True)
    assert written.shape == (0, 10)
    assert (result.summary["loci"], result.summary["lost_loci_list"]) == (0, [])


def test_loci_are_counted_only_on_request():
    assert "loci" not in mtcli.adjust(gwas()).summary
    assert mtcli.adjust(gwas(), locus_dist=1e7).summary["loci"] == 4


@pytest.mark.parametrize("method", ["block", "bonferroni"])
def test_the_console_and_the_report_tell_what_happened(tmp_path, cli_in_process, no_figures, method):
    gwas().write_parquet(tmp_path / "a.parquet")
    options = f"--method {method} --fold-col chrom --bins 4 --locus-dist {DISTANCE} --report r.html --summary s.json"
    told = cli_in_process("ihw", "a.parquet", *options.split()).err
    page = html.unescape((tmp_path / "r.html").read_text())
    summary = json.loads((tmp_path / "s.json").read_text())
    lost = summary["lost_loci_list"][0]
    counts = "{loci} loci, against {baseline_loci} without weights: {new_loci} new, {lost_loci} lost".format(**summary)
    assert f"{counts}\n  lost: {lost['lead_id']} at {lost['chrom']}:{lost['lead_pos']}, p = " in told
    assert counts in page
    assert f"<td>{lost['lead_id']}</td>" in page
    assert "{new_loci} appeared only with our weights and {lost_loci} only at equal weights".format(**summary) in page
    assert ("note: the FDR is that of variants, not of loci" in told) == (method == "block")
    assert ("does not bound the share of false loci" in page) == (method == "block")


def test_a_run_without_weights_is_compared_with_nothing(tmp_path, cli_in_process, no_figures):
    gwas().write_parquet(tmp_path / "a.parquet")
    assert "\n4 loci\n" in cli_in_process("adjust", "a.parquet", "--loci", "loci.tsv", "--report", "r.html").err
    assert "at equal weights gave" not in (tmp_path / "r.html").read_text()
