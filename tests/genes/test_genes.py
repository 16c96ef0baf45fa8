import contextlib
import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import false_discovery_control

import mtcli
from mtcli.engine.groups.within import SmallValues
from mtcli.runtime.resources import Resources
from tests.genes.oracle import counts_of, genes_by_definition, scan_of_genes, with_weights
from tests.support import assert_controlled

ADDED = ["mt_tests", "mt_fold", "mt_weight", "mt_p", "mt_padj", "mt_variants", "mt_rejected"]
ADDED += ["mt_top_p", "mt_top_id", "mt_threshold"]


def assert_as_defined(result, expected, chosen, variants_file, every_gene):
    wanted = {name: gene for name, gene in expected.items() if every_gene or gene["padj"] <= 0.05}
    assert sorted(result.table["gene"]) == sorted(wanted)
    for row in result.table.iter_rows(named=True):
        for key, value in wanted[row["gene"]].items():
            assert row[f"mt_{key}"] == (pytest.approx(value, rel=1e-8, abs=0) if isinstance(value, float) else value)
        assert row["mt_rejected"] == (row["mt_padj"] <= 0.05)
    assert sorted(pl.read_parquet(variants_file)["variant"]) == sorted(chosen)
    assert result.summary["chosen_variants"] == len(chosen) > 0


@pytest.mark.parametrize("every_gene", [False, True])
@pytest.mark.parametrize("combine", ["simes", "bonferroni"])
@pytest.mark.parametrize("options", [{}, {"method": "by"}, {"method": "bonferroni"}, {"storey": True}], ids=str)
def test_genes_and_variants_are_as_defined(options, combine, every_gene, tmp_path, tiny_buffers):
    table, file = scan_of_genes(), tmp_path / "pairs.parquet"
    tiny_buffers(400)
    result = mtcli.genes(table, combine=combine, all=every_gene, variants=file, **options)
    tests = with_weights(table.drop_nulls("pvalue"), result)
    assert tests["w"].max() > 3
    assert_as_defined(result, *genes_by_definition(tests, combine, **options), file, every_gene)
    equal, _ = genes_by_definition(tests.with_columns(w=1.0), combine, **options)
    assert result.baseline_discoveries == sum(gene["padj"] <= 0.05 for gene in equal.values())
    q = pl.col("pvalue") / pl.col("w")
    best = tests.group_by("gene").agg(q=q.filter(pl.col("pvalue") <= 0.05).min().fill_null(q.min()))
    best = best.join(result.table, on="gene")
    assert np.allclose(best["pvalue"] / best["mt_weight"], best["q"], rtol=1e-9, atol=0)
    assert result.table.columns == [*table.columns, *ADDED]


@pytest.mark.parametrize("by_bin", [False, True])
@pytest.mark.parametrize("cut", [0.002, 0.2])
def test_a_test_without_a_row_has_p_1(cut, by_bin, tmp_path):
    table, file = scan_of_genes(seed=1), tmp_path / "pairs.parquet"
    rows = table.filter(pl.col("pvalue") <= cut)
    result = mtcli.genes(rows, counts=counts_of(table, by_bin), all=True, variants=file)
    tests = with_weights(table.drop_nulls("pvalue"), result)
    assert_as_defined(result, *genes_by_definition(tests, cut=cut), file, True)
    assert result.table["pvalue"].null_count() == tests["gene"].n_unique() - rows["gene"].n_unique() > 0


@pytest.mark.parametrize("cut", [None, 0.01])
def test_a_folds_p_values_do_not_touch_its_weights(cut):
    table = scan_of_genes(200).drop_nulls("pvalue")
    changed = table.with_columns(
        pl.when(chrom=2).then(pl.col("pvalue").reverse() ** 3).otherwise("pvalue").alias("pvalue")
    )
    options = {} if cut is None else {"counts": counts_of(table)}
    before, after = (
        mtcli.genes(each.filter(pl.col("pvalue") <= (cut or 1)), **options).weights for each in (table, changed)
    )
    is_same = before.with_columns(same=before["weight"] == after["weight"]).group_by("fold").agg(pl.col("same").all())
    assert dict(is_same.rows()) == {"1": False, "2": True, "3": False, "4": False}


def test_results_do_not_depend_on_how_the_rows_arrive(tmp_path, tiny_buffers):
    table = scan_of_genes()
    table = pl.concat([table, table.with_columns(pl.col("variant") + "b")])  # every best test is tied
    expected = mtcli.genes(table, all=True, threads=1).table.sort("gene")
    shuffled = table.sample(fraction=1, shuffle=True, seed=1)
    for number, part in enumerate(shuffled.iter_slices(2000)):
        part.write_csv(tmp_path / f"{number}.csv")
    tiny_buffers(300)
    for data in (shuffled, tmp_path):
        found = mtcli.genes(data, all=True, threads=2).table.sort("gene")
        assert_frame_equal(found.select("variant", *ADDED), expected.select("variant", *ADDED), check_exact=True)


@pytest.mark.parametrize(
    ("change", "made_of", "folds"),
    [
        ({}, "chromosomes", 4),
        ({"variant": pl.format("chr{}_{}_A_G", "chrom", "distance"), "chrom": None}, "chromosomes", 4),
        ({"variant": pl.format("X:{}", pl.int_range(pl.len())), "chrom": None}, "blocks of neighbouring genes", 5),
        ({"chrom": pl.lit(7), "pos": pl.int_range(pl.len())}, "blocks of neighbouring genes", 5),
        ({"chrom": None}, "made by a hash", 5),
        ({"chrom": pl.col("distance") % 3}, "made by a hash", 5),  # the variant's, as in a trans scan
    ],
)
def test_folds_hold_whole_genes_and_the_guarantee_says_how(change, made_of, folds):
    table = scan_of_genes().with_columns(**{name: value for name, value in change.items() if value is not None})
    result = mtcli.genes(table.drop(name for name, value in change.items() if value is None), all=True)
    assert f"the folds are {made_of}" in result.guarantee
    assert result.table["mt_fold"].n_unique() == folds
    assert result.table["mt_fold"].is_sorted() == ("hash" not in made_of)


def test_an_expression_can_be_the_gene():
    table = scan_of_genes().rename({"gene": "peak"})
    by_name = mtcli.genes(table, gene_col="peak").table
    found = mtcli.genes(table, gene_col="upper(peak)").table
    assert_frame_equal(found.drop("mt_gene"), by_name)
    assert found["mt_gene"].equals(by_name["peak"].str.to_uppercase(), check_names=False)


def test_a_second_covariate_adds_what_it_knows():
    table = mtcli.simulate("genes", rows=100_000, variants=100)
    noise = np.random.default_rng(0).random(len(table))
    table = table.with_columns(mark=(pl.col("is_causal") & (noise < 0.8)) | (noise < 0.03), noise=noise)
    alone, marked, noisy = (
        mtcli.genes(table, covariate_col=names) for names in (["distance"], ["distance", "mark"], ["noise", "distance"])
    )
    assert marked.discoveries > alone.discoveries > alone.baseline_discoveries
    assert noisy.discoveries >= 0.97 * alone.discoveries
    assert (mtcli.genes(table, covariate_col="noise").weights["weight"] == 1).all()


@pytest.mark.parametrize("egenes", [0, 0.5])
@pytest.mark.long
def test_the_fdr_of_genes_is_controlled_where_that_of_pairs_says_nothing(egenes):
    shares, from_pairs = [], []
    for seed in range(25):
        table = mtcli.simulate("genes", rows=10_000, variants=50, egenes=egenes, seed=seed)
        found = mtcli.genes(table, alpha=0.1, threads=1).table
        shares.append((~found["is_alt"]).sum() / max(len(found), 1))
        touched = mtcli.adjust(table, alpha=0.1, threads=1).table.unique("gene")
        from_pairs.append((~touched["is_alt"]).sum() / max(len(touched), 1))
    assert_controlled(shares, 0.1)
    assert not egenes or np.mean(from_pairs) > 0.15


def test_few_genes_get_equal_weights_and_a_note():
    result = mtcli.genes(scan_of_genes(20))
    assert "too few" in result.summary["notes"][0]
    assert (result.table["mt_weight"] == 1).all()
    assert result.guarantee.startswith("finite-sample")
    assert not result.warnings


def test_no_rows_is_a_success(tmp_path):
    result = mtcli.genes(scan_of_genes().clear(), all=True, report=tmp_path / "r.html", variants=tmp_path / "v.tsv")
    assert (result.summary["genes"], result.table.columns[-len(ADDED) :]) == (0, ADDED)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {"fold_col": "distance % 2"}, "the gene g0 is in two folds.*leave it out"),
        (lambda t: t.with_columns(chrom=1), {"fold_col": "chrom"}, "single fold.*Leave out --fold-col"),
        (lambda t: t.with_columns(pl.col("gene").replace("g3", "NA")), {}, "gene is NA at .* row.*gene IS NOT NULL"),
        (lambda t: t.filter(pl.col("pvalue") < 0.01), {}, "(?s)looks cut.*mtcli censor --gene-col"),
        (lambda t: t.sort("pvalue").unique("gene"), {}, "(?s)one row for each gene.*mtcli adjust"),
        (lambda t: t.drop("gene"), {}, "no gene column.*--gene-col"),
        (lambda t: t.drop("distance"), {}, "--bins 1"),
        (lambda t: t, {"gene_col": "pvalue"}, "the p-value column"),
        (lambda t: t, {"counts": {"upper": [1e5], "tests": [10**5]}}, "no column `gene`"),
        (lambda t: t, {"counts": {"gene": ["g0"], "tests": [10**5]}}, "gene is g1 at .* no tests of that gene"),
        (lambda t: t.filter(gene="g0"), {"counts": {"gene": ["g0", "g1"], "tests": [2, 99]}}, "more rows .* gene g0"),
        (lambda t: t, {"counts": {"gene": ["g0", "g0"], "tests": [5, 5]}}, "lists the gene g0 more than once"),
        (lambda t: t, {"counts": counts_of(scan_of_genes()), "storey": True}, "without --storey"),
        (lambda t: t, {"storey": True, "method": "by"}, "belongs to --method bh"),
    ],
)
def test_bad_input_names_its_cause(change, options, message):
    with pytest.raises(mtcli.MtcliError, match=message):
        mtcli.genes(change(scan_of_genes()), **options)


def test_the_advice_for_a_row_without_a_gene_works(write):
    table = scan_of_genes().with_columns(pl.col("gene").replace("g3", "NA"))
    result = mtcli.genes(write(table.write_csv()), where="gene IS NOT NULL")
    assert result.discoveries == mtcli.genes(table.filter(pl.col("gene") != "NA")).discoveries


@pytest.mark.parametrize("command", [mtcli.ihw, mtcli.adjust])
def test_commands_for_pairs_point_to_genes(command):
    def notes(table):
        return [note for note in command(table).summary["notes"] if "mtcli genes" in note]

    assert "covers pairs, not genes" in notes(scan_of_genes())[0]
    assert not notes(scan_of_genes().with_columns(gene=pl.col("variant")).drop("variant"))


def test_the_command_writes_all_its_files(tmp_path, cli_in_process):
    scan_of_genes().write_csv(tmp_path / "in.csv")
    files = ["--variants", "v.tsv", "--weights", "w.tsv", "--summary", "s.json", "--report", "r.html"]
    told = cli_in_process("genes", "in.csv", "-o", "g.tsv", *files).err
    summary = json.loads((tmp_path / "s.json").read_text())
    genes, variants, weights = (pl.read_csv(tmp_path / f"{name}.tsv", separator="\t") for name in "gvw")
    assert f"{len(genes)} genes discovered" in told
    assert summary["discoveries"] == len(genes) == weights["discoveries"].sum()
    assert len(variants) == genes["mt_variants"].sum()
    assert f"among {summary['genes']} genes" in (tmp_path / "r.html").read_text()


def test_variants_are_chosen_at_alpha_times_the_share_of_genes_found():
    """Two of ten genes are found, so the level is 0.01. The second of two variants passes at the level itself."""
    p = [1e-6, 0.0099, 1e-6, 0.0101, *np.linspace(0.3, 1, 16)]
    table = pl.DataFrame({"gene": np.repeat([*"abcdefghij"], 2), "pvalue": p})
    assert mtcli.genes(table, bins=1).table["gene", "mt_variants"].rows() == [("a", 2), ("b", 1)]


@pytest.mark.parametrize("is_reversed", [False, True])
def test_of_tied_variants_the_nearest_is_shown_and_then_the_first_by_name(is_reversed):
    rows = [
        ("a", "rs1", -900, 1e-6),
        ("a", "rs2", 20, 1e-6),
        ("a", "rs3", 500, 1e-6),
        ("a", "rs4", 0, 1e-5),
        ("b", "rs5", -300, 1e-6),
        ("b", "rs6", 70, 1e-6),
        ("b", "rs7", -70, 1e-6),
    ]
    table = pl.DataFrame(rows, ["gene", "variant", "distance", "pvalue"], orient="row")
    found = mtcli.genes(table.sort("variant", descending=is_reversed), complete=True).table
    assert dict(found["gene", "variant"].rows()) == {"a": "rs2", "b": "rs6"}


def test_neighbouring_genes_are_told_by_their_first_positions():
    """The windows are nested, so their last positions come in the opposite order."""
    starts = np.random.default_rng(0).permutation(20) + 1
    genes = pl.DataFrame({"gene": [f"g{start}" for start in starts], "chrom": 1, "start": starts})
    table = pl.concat([genes.with_columns(pos="start"), genes.with_columns(pos=100 - pl.col("start"))])
    table = table.with_columns(distance=np.arange(40), pvalue=np.linspace(0.01, 1, 40))
    found = mtcli.genes(table.rename({"start": "rank"}), folds=4, all=True).table
    assert found.sort("rank")["mt_fold"].cast(int).to_list() == np.repeat([1, 2, 3, 4], 5).tolist()


@pytest.mark.parametrize(
    ("last_chromosome", "made_of"), [(4, "chromosomes"), (3, "made by a hash of the genes' names")]
)
def test_parquets_bounds_give_the_folds_that_the_ids_give(tmp_path, tiny_buffers, last_chromosome, made_of):
    table = scan_of_genes().drop_nulls("pvalue")
    chromosome = table["chrom"].clone().scatter(table["gene"].is_duplicated().arg_true()[-1], last_chromosome)
    table = table.with_columns(variant=pl.format("chr{}_{}", chromosome, "distance")).drop("chrom")
    table.write_parquet(tmp_path / "scan.parquet", row_group_size=100)
    expected = mtcli.genes(table, all=True)
    tiny_buffers(100)
    found = mtcli.genes(tmp_path / "scan.parquet", all=True, threads=2)
    assert found.summary["folds_made_of"] == made_of
    assert found.table.equals(expected.table)


def test_variants_just_beside_the_line_of_bh_are_counted_as_scipy_counts_them():
    """Narrowing then stops early, far above the number that is chosen."""
    ranks = np.arange(1, 201)
    noise = np.random.default_rng(0).uniform(0.9, 1.1, (40, len(ranks)))
    q = 0.05 * (np.linspace(0.8, 1.3, 40)[:, None] * ranks * noise + 2) / len(ranks)
    with contextlib.closing(SmallValues(np.full(40, len(ranks)), Resources())) as kept:
        kept.add(q.ravel(), np.repeat(np.arange(40), len(ranks)))
        chosen = kept.count_chosen(np.full(40, 0.05))
    assert chosen.tolist() == (false_discovery_control(q, axis=1) <= 0.05).sum(axis=1).tolist()
    assert chosen.min() == 0 and chosen.max() == len(ranks)
