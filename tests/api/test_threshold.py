import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mtcli
from mtcli.stats import loci as chaining

BAR = 1e-4


def gwas(seed=0, rows=20_000, signal=0.02):
    rng = np.random.default_rng(seed)
    maf = rng.random(rows) / 2
    is_alt = rng.random(rows) < signal * (maf > 0.35)
    columns = {"chrom": rng.choice(["1", "2", "10", "X"], rows), "pos": rng.integers(1, 2000, rows) * 1000}
    return pl.DataFrame(columns | {"maf": maf, "pvalue": rng.random(rows) ** np.where(is_alt, 12, 1), "is_alt": is_alt})


def chained(hits, distance):
    """Loci as lists of (chromosome, position)."""
    loci = []
    for hit in sorted(hits["chrom", "pos"].rows()):
        if loci and loci[-1][-1][0] == hit[0] and hit[1] - loci[-1][-1][1] <= distance:
            loci[-1].append(hit)
        else:
            loci.append([hit])
    return loci


@pytest.mark.parametrize("options", [{"fold_col": "chrom"}, {"splits": 3}])
def test_a_test_is_rejected_at_its_weight_times_the_threshold(options):
    table = gwas().with_columns(pvalue=pl.when(pl.col("pos") == 5000).then(BAR).otherwise("pvalue"))
    found = mtcli.ihw(table, threshold=BAR, all=True, **options)
    rows = found.table
    assert "mt_padj" not in rows.columns
    np.testing.assert_array_equal(rows["mt_pweighted"], np.minimum(rows["pvalue"] / rows["mt_weight"], 1))
    assert rows["mt_rejected"].equals(rows["mt_pweighted"] <= BAR, check_names=False)
    assert rows["mt_weight"].mean() == pytest.approx(1)
    assert found.discoveries == rows["mt_rejected"].sum()
    assert found.baseline_discoveries == (table["pvalue"] <= BAR).sum()
    assert_frame_equal(mtcli.ihw(table, threshold=BAR, **options).table, rows.filter("mt_rejected"))
    assert (found.summary["alpha"], found.summary["method"], found.summary["expected_false"]) == (None, "threshold", 2)
    assert "expected number of false variants <= 2 " in found.guarantee
    assert "not an FWER of 0.05" in found.guarantee


@pytest.mark.long
def test_the_expected_number_of_false_variants_holds_and_weights_gain():
    runs = [mtcli.ihw(gwas(seed), threshold=BAR, fold_col="chrom") for seed in range(40)]
    false = [(~run.table["is_alt"]).sum() for run in runs]
    assert np.mean(false) <= 2 + 3.5 * np.std(false) / np.sqrt(len(runs))
    assert sum(run.discoveries for run in runs) > 1.04 * sum(run.baseline_discoveries for run in runs)


@pytest.mark.parametrize("distance", [0, 20_000, 1e6])
def test_loci_are_those_of_a_plain_chaining(tmp_path, tiny_buffers, monkeypatch, distance):
    monkeypatch.setattr(chaining, "_FEWEST_WAITING", 1)
    tiny_buffers(700)
    table = gwas(signal=0.05)
    table.write_csv(tmp_path / "gwas.csv")
    options = {"threshold": BAR, "fold_col": "chrom", "locus_dist": distance, "loci": tmp_path / "loci.parquet"}
    found = mtcli.ihw(tmp_path / "gwas.csv", **options)
    weighted = chained(found.table.with_columns(pl.col("pos").cast(int)), distance)
    plain = chained(table.filter(pl.col("pvalue") <= BAR), distance)

    def is_apart(locus, others):
        return not any(a[0] == b[0] and abs(a[1] - b[1]) <= distance for a in locus for own in others for b in own)

    expected = [(own[0][0], own[0][1], own[-1][1], len(own), is_apart(own, plain)) for own in weighted]
    written = pl.read_parquet(tmp_path / "loci.parquet")
    assert sorted(written["chrom", "start", "end", "variants", "new"].rows()) == expected
    assert written["chrom"].unique(maintain_order=True).to_list() == ["1", "2", "10", "X"]
    assert written["least_pweighted"].min() == found.table["mt_pweighted"].min()
    counts = [found.summary[key] for key in ("loci", "baseline_loci", "new_loci", "lost_loci")]
    assert counts == [len(weighted), len(plain), written["new"].sum(), sum(is_apart(own, weighted) for own in plain)]


def test_the_command_tells_the_loci_and_writes_a_report(tmp_path, cli_in_process):
    gwas().write_parquet(tmp_path / "a.parquet")
    told = cli_in_process("ihw", "a.parquet", "--threshold", BAR, "--fold-col", "chrom", "--report", "r.html").err
    assert "at the threshold 0.0001" in told
    assert "4 loci, against 4 without weights: 0 new, 0 lost" in told
    assert "a test at the fixed threshold 0.0001" in (tmp_path / "r.html").read_text()


def test_no_hit_and_no_position_are_no_error():
    assert mtcli.ihw(gwas(signal=0), threshold=1e-12).summary["loci"] == 0
    assert "loci" not in mtcli.ihw(gwas().drop("pos"), threshold=BAR).summary


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": BAR, "alpha": 0.1}, "--alpha does not go with --threshold"),
        ({"threshold": BAR, "method": "by"}, "--method does not go with --threshold"),
        ({"threshold": BAR, "storey": True}, "--storey does not go with --threshold"),
        ({"threshold": 7.3}, "--threshold is 7.3"),
        ({"locus_dist": 5}, "loci need each test's chromosome and position"),
        ({"threshold": BAR, "locus_dist": 5}, "loci need each test's chromosome and position"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(mtcli.UsageError, match=message):
        mtcli.ihw(gwas(rows=50).drop("pos"), **options)
