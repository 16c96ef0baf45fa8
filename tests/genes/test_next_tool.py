"""What is passed on from the genes: their leads, their thresholds, and the priors for fine-mapping."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mtcli
from tests.genes.oracle import counts_of, genes_by_definition, scan_of_genes, with_weights


def with_heavy_weights():
    """Each gene's first variant is nearly always the causal one, so that a p-value above alpha could pass."""
    rng = np.random.default_rng(0)
    gene = np.repeat(np.arange(200), 100)
    distance = np.tile(np.arange(100), 200)
    p = rng.random(len(gene)) ** np.where((distance == 0) & (gene % 5 > 0), 30, 1)
    p = np.where((distance < 40) & (gene % 5 == 1), 1e-9, p)  # so many are chosen that the bar is high
    p[(distance == 0) & (gene % 10 == 1)] = 0.3
    p[(distance == 0) & (gene % 10 == 0)] = 0.055
    columns = {"gene": gene.astype(str), "chrom": gene // 50 + 1, "distance": distance, "pvalue": p}
    return pl.DataFrame(columns).with_columns(variant=pl.format("v{}", pl.int_range(pl.len())))


@pytest.mark.parametrize("options", [{}, {"storey": True}, {"combine": "bonferroni", "storey": True}], ids=str)
def test_no_p_value_above_alpha_is_listed_or_makes_a_discovery(options, tmp_path):
    table = with_heavy_weights()
    result = mtcli.genes(table, variants=tmp_path / "pairs.parquet", **options)
    tests = with_weights(table, result)
    genes, variants = genes_by_definition(tests, **options)
    assert set(result.table["gene"]) == {name for name, gene in genes.items() if gene["padj"] <= 0.05}
    pairs = pl.read_parquet(tmp_path / "pairs.parquet")
    assert set(pairs["variant"]) == variants
    assert result.table["mt_variants"].sum() == len(variants)
    assert max(pairs["pvalue"].max(), result.table["pvalue"].max()) <= 0.05
    under_the_bar = tests.join(result.table["gene", "mt_threshold"], on="gene")
    under_the_bar = under_the_bar.filter(pl.col("pvalue") <= pl.col("w") * pl.col("mt_threshold"))
    assert under_the_bar["pvalue"].max() > 0.05
    assert set(under_the_bar.filter(pl.col("pvalue") <= 0.05)["variant"]) == variants
    assert pairs.columns[-2:] == ["mt_weight", "mt_threshold"]


def test_a_gene_without_a_chosen_variant_is_counted():
    result = mtcli.genes(scan_of_genes(300), storey=True)
    lacking = (result.table["mt_variants"] == 0).sum()
    assert lacking > 0
    assert any(note.startswith(f"{lacking} of the discovered genes have no") for note in result.summary["notes"])
    assert not any("no chosen" in note for note in mtcli.genes(scan_of_genes(300)).summary["notes"])


@pytest.mark.parametrize("every_gene", [False, True])
def test_the_smallest_lead_changes_only_whose_row_is_written(every_gene):
    table = scan_of_genes()
    weighted, smallest = (mtcli.genes(table, lead=lead, all=every_gene) for lead in ("weighted", "smallest"))
    rows = smallest.table.sort("gene")
    assert (rows["variant"] == rows["mt_top_id"]).all() and (rows["pvalue"] == rows["mt_top_p"]).all()
    assert (weighted.table["variant"] != weighted.table["mt_top_id"]).any()
    of_genes = pl.selectors.starts_with("mt_") - pl.selectors.by_name("mt_weight")
    assert_frame_equal(rows.select(of_genes), weighted.table.sort("gene").select(of_genes))
    assert_frame_equal(smallest.weights, weighted.weights)
    expected = rows.join(with_weights(table.drop_nulls("pvalue"), smallest), on="variant")
    np.testing.assert_allclose(expected["mt_weight"], expected["w"])


def test_tied_smallest_p_values_do_not_favour_the_nearest_variant():
    table = pl.DataFrame({"gene": "g", "variant": ["c", "a", "b", "d"], "distance": [1, 900, 5, 7]})
    (row,) = mtcli.genes(table.with_columns(pvalue=pl.Series([1e-9, 1e-9, 1e-9, 0.99]))).table.rows(named=True)
    assert (row["variant"], row["mt_top_id"]) == ("c", "a")


def test_without_ids_the_top_id_is_empty():
    result = mtcli.genes(scan_of_genes().drop("variant").with_columns(ref=pl.lit("A")))
    assert result.table["mt_top_id"].null_count() == result.discoveries > result.table["mt_top_p"].null_count() == 0


def test_priors_are_each_discovered_genes_weights_over_their_sum(tmp_path, tiny_buffers):
    table = scan_of_genes()
    tiny_buffers(400)
    result = mtcli.genes(table, priors=tmp_path / "priors.parquet")
    found = pl.read_parquet(tmp_path / "priors.parquet")
    tests = with_weights(table.drop_nulls("pvalue"), result).join(result.table, on="gene", how="semi")
    expected = tests.select("variant", mt_prior=pl.col("w") / pl.col("w").sum().over("gene"))
    assert_frame_equal(found.select(expected.columns), expected, check_row_order=False)
    assert found.columns == [*table.columns, "mt_fold", "mt_bin", "mt_weight", "mt_prior"]


def test_priors_are_not_sharpened_as_bonferronis_weights_are(tmp_path):
    for combine in ("simes", "bonferroni"):
        mtcli.genes(scan_of_genes(), combine=combine, priors=tmp_path / f"{combine}.parquet")
    both = pl.read_parquet(tmp_path / "simes.parquet").join(
        pl.read_parquet(tmp_path / "bonferroni.parquet"), on="variant"
    )
    np.testing.assert_allclose(both["mt_prior"], both["mt_prior_right"])
    assert not np.allclose(both["mt_weight"], both["mt_weight_right"])


def test_a_folds_p_values_do_not_touch_its_priors(tmp_path):
    table = scan_of_genes(200).drop_nulls("pvalue")
    changed = table.with_columns(pvalue=pl.when(chrom=2).then(pl.col("pvalue") ** 3).otherwise("pvalue"))
    for name, data in (("a", table), ("b", changed)):
        mtcli.genes(data, priors=tmp_path / f"{name}.parquet")
    both = pl.read_parquet(tmp_path / "a.parquet").join(pl.read_parquet(tmp_path / "b.parquet"), on="variant")
    is_same = both.group_by("chrom").agg((pl.col("mt_prior") == pl.col("mt_prior_right")).all())
    assert dict(is_same.rows()) == {1: False, 2: True, 3: False, 4: False}


RNG = np.random.default_rng(0)
SNPS = pl.DataFrame(
    {"SNP": [f"s{n}" for n in range(400)], "chr": RNG.integers(1, 4, 400), "pos": RNG.integers(1, 10**5, 400)}
)
GENES = pl.DataFrame(
    {"gene": [f"g{n}" for n in range(90)], "chr": RNG.integers(1, 4, 90), "left": RNG.integers(1, 10**5, 90)}
)
GENES = GENES.with_columns(right=pl.col("left") + 500)
MARKS = SNPS.select("SNP", mark=RNG.random(400))


def pairs_of(snps, reach):
    gap = pl.max_horizontal(pl.col("left") - pl.col("pos"), pl.col("pos") - pl.col("right"), 0)
    pairs = snps.join(GENES, on="chr", maintain_order="left_right").with_columns(gap=gap).filter(pl.col("gap") <= reach)
    return pairs.with_columns(pvalue=np.random.default_rng(1).random(len(pairs)) ** np.where(pairs["gap"] < 500, 20, 1))


@pytest.mark.parametrize(
    ("snps", "options"),
    [
        (SNPS, {"pairs": "cis", "cis_dist": 20_000}),
        (SNPS, {"pairs": "chromosome"}),
        (pl.concat([SNPS, SNPS[::4], SNPS[::8]]), {"pairs": "cis", "cis_dist": 20_000}),
        (SNPS, {"pairs": "cis", "cis_dist": 20_000, "join": MARKS, "on": "SNP", "covariate_col": ["distance", "mark"]}),
    ],
    ids=["cis", "chromosome", "repeated ids", "joined"],
)
def test_location_files_list_the_variants_without_a_row(snps, options, tmp_path, tiny_buffers):
    pairs = pairs_of(snps, options.get("cis_dist", np.inf))
    rows = pairs.filter(pl.col("pvalue") <= 0.1).select("SNP", "gene", "pvalue")
    tiny_buffers(500)
    result = mtcli.genes(rows, snps=snps, genes=GENES, priors=tmp_path / "priors.parquet", **options)
    found = pl.read_parquet(tmp_path / "priors.parquet")
    expected = pairs.join(result.table, on="gene", how="semi")
    expected = expected.select("SNP", "gene", pl.when(pl.col("pvalue") <= 0.1).then("pvalue"), distance="gap")
    assert_frame_equal(found.select(expected.columns), expected, check_row_order=False)
    np.testing.assert_allclose(found.group_by("gene").agg(pl.col("mt_prior").sum())["mt_prior"], 1)
    assert found["mt_prior"].max() > 10 * found["mt_prior"].median()


def test_each_part_has_priors_of_its_own(tmp_path):
    rows = pairs_of(SNPS, 20_000).filter(pl.col("pvalue") <= 0.1).select("SNP", "gene", "pvalue")
    both = pl.concat([rows.with_columns(tissue=pl.lit(name)) for name in ("liver", "lung")])
    options = {"snps": SNPS, "genes": GENES, "pairs": "cis", "cis_dist": 20_000}
    result = mtcli.genes(both, each="tissue", priors=tmp_path / "priors.tsv", **options)
    sums = pl.read_csv(tmp_path / "priors.tsv", separator="\t").group_by("tissue", "gene").agg(pl.col("mt_prior").sum())
    np.testing.assert_allclose(sums["mt_prior"], np.ones(result.discoveries))


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"counts": counts_of(scan_of_genes())}, "only counted in --counts"),
        ({"snps": SNPS, "genes": GENES, "pairs": "all"}, "with --pairs cis"),
    ],
)
def test_priors_that_cannot_be_listed_are_refused(options, says, tmp_path):
    rows = scan_of_genes() if "counts" in options else pairs_of(SNPS, 20_000).select("SNP", "gene", "pvalue")
    with pytest.raises(mtcli.UsageError, match=says):
        mtcli.genes(
            rows.filter(pl.col("pvalue") < 0.1), priors=tmp_path / "a.tsv", output=tmp_path / "b.tsv", **options
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("gene_col", ["group_id", "substr(gene, 1, 2)"])
def test_a_group_of_phenotypes_has_the_pairs_of_them_all(gene_col, tmp_path):
    one_chromosome = {"chr": pl.lit(1)}
    introns = GENES.with_columns(**one_chromosome, group_id=pl.col("gene").str.slice(0, 2))
    pairs = SNPS.join(introns.drop("chr"), how="cross").select("SNP", "gene")
    rows = pairs.with_columns(pvalue=np.random.default_rng(0).random(len(pairs))).filter(pl.col("pvalue") < 0.05)
    rows = rows.with_columns(pvalue=pl.when(gene="g11").then(1e-12).otherwise("pvalue"))
    options = {"snps": SNPS.with_columns(**one_chromosome), "genes": introns, "pairs": "chromosome"}
    result = mtcli.genes(rows, gene_col=gene_col, priors=tmp_path / "priors.parquet", **options)
    found = pl.read_parquet(tmp_path / "priors.parquet")
    assert len(found.unique(["SNP", "gene"])) == len(found) == result.table["mt_tests"].sum() > 0
    assert found["mt_prior"].sum() == pytest.approx(result.discoveries)
