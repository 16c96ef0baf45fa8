"""`genes --permutations`, against tensorQTL's rule written out with SciPy."""

import gzip
import json

import numpy as np
import polars as pl
import pytest
from scipy import stats

import mtcli
from mtcli.errors import DataError, UsageError
from tests.manual.pages import blocks, run_shell
from tests.support import SHARED, cli, needs_shared

QTLTOOLS = {"beta_shape1": "bml1", "beta_shape2": "bml2", "pval_beta": "adj_beta_pval", "pval_nominal": "nom_pval"}


def study(seed=0, genes=60):
    """A scan and its table. P-values tie, and the first genes have one test, whose threshold is large."""
    rng = np.random.default_rng(seed)
    sizes = np.append([1, 1, 1, 1], rng.integers(20, 60, genes - 4))
    gene = np.repeat(np.arange(genes), sizes)
    p = rng.random(len(gene)) ** np.where((gene % 2 == 0) & (rng.random(len(gene)) < 0.3), 8, 1)
    p[:2] = 1e-5, 0.004
    scan = pl.DataFrame(
        {
            "phenotype_id": [f"g{number:02}" for number in gene],
            "variant_id": [f"v{row:04}" for row in range(len(gene))],
            "pval_nominal": [float(f"{value:.1g}") for value in p],
        }
    )
    table = scan.group_by("phenotype_id", maintain_order=True).agg(pl.col("pval_nominal").min(), num_var=pl.len())
    shape1 = rng.uniform(0.9, 1.1, genes)
    shape2 = np.maximum(sizes * rng.uniform(0.5, 1, genes), 1)
    fitted = [float(f"{value:.2g}") for value in stats.beta.cdf(table["pval_nominal"], shape1, shape2)]
    table = table.with_columns(beta_shape1=shape1, beta_shape2=shape2, pval_beta=pl.Series(fitted))
    return scan.sample(fraction=1, shuffle=True, seed=seed), table.sample(fraction=1, shuffle=True, seed=seed)


SCAN, TABLE = study()


def by_hand(scan, table, alpha=0.05, storey=False, key="phenotype_id"):
    """The discovered genes with their thresholds, and the pairs under those."""
    table = table.drop_nulls("pval_beta")
    p = table["pval_beta"].to_numpy()
    q = stats.false_discovery_control(p)
    if storey:
        share = (1 + (p > 0.5).sum()) / (0.5 * len(p))
        q = np.array([min([1, *(share * len(p) * t / (p <= t).sum() for t in p if own <= t <= 0.5)]) for own in p])
    last = p[q <= alpha].max()
    level = (last + min(p[q > alpha], default=last)) / 2
    thresholds = stats.beta.ppf(level, table["beta_shape1"], table["beta_shape2"])
    genes = table.select(key, "pval_beta", "num_var", q=q, threshold=thresholds).filter(pl.col("q") <= alpha)
    pairs = scan.join(genes, on=key, maintain_order="left")
    return genes.sort(key), pairs.filter(pl.col("pval_nominal") <= pl.col("threshold").clip(upper_bound=alpha))


@pytest.fixture
def run(tmp_path):
    def with_pairs(scan=SCAN, table=TABLE, **options):
        result = mtcli.genes(scan, permutations=table, variants=tmp_path / "pairs.parquet", **options)
        return result, pl.read_parquet(tmp_path / "pairs.parquet")

    return with_pairs


def assert_right(found, scan=SCAN, table=TABLE, key="phenotype_id", **options):
    result, pairs = found
    genes, expected = by_hand(scan, table, key=key, **options)
    rows = result.table.filter("mt_rejected").sort(key)
    assert rows[key].to_list() == genes[key].to_list()
    assert rows["mt_p"].to_list() == genes["pval_beta"].to_list()
    np.testing.assert_allclose(rows["mt_padj"], genes["q"], rtol=1e-12)
    np.testing.assert_allclose(rows["mt_threshold"], genes["threshold"], rtol=1e-9)
    assert rows["mt_variants"].to_list() == [(expected[key] == gene).sum() for gene in genes[key]]
    assert pairs["variant_id"].to_list() == expected["variant_id"].to_list()
    np.testing.assert_allclose(pairs["mt_threshold"], expected["threshold"], rtol=1e-9)
    assert (result.discoveries, result.summary["chosen_variants"]) == (len(genes), len(expected))


def changed(table, gene, **values):
    is_it = pl.col("phenotype_id") == gene
    return table.with_columns(pl.when(is_it).then(value).otherwise(name).alias(name) for name, value in values.items())


def under(cut, scan=SCAN):
    return scan.filter(pl.col("pval_nominal") <= cut)


@pytest.mark.parametrize(("seed", "options"), [(0, {}), (1, {"alpha": 0.2}), (2, {"storey": True}), (3, {"all": True})])
def test_genes_thresholds_and_pairs_equal_brute_force(run, seed, options):
    scan, table = study(seed)
    found = run(scan, table, **options)
    assert_right(found, scan, table, alpha=options.get("alpha", 0.05), storey="storey" in options)
    rows = found[0].table.sort("phenotype_id")
    leads = scan.sort("pval_nominal", "variant_id").unique("phenotype_id", keep="first")
    leads = leads.join(table.select("phenotype_id", "num_var"), on="phenotype_id")
    leads = leads.join(rows, on="phenotype_id", how="semi").sort("phenotype_id")
    assert len(rows) == (60 if "all" in options else found[0].discoveries)
    assert rows["variant_id"].to_list() == rows["mt_top_id"].to_list() == leads["variant_id"].to_list()
    assert rows["mt_top_p"].to_list() == leads["pval_nominal"].to_list()
    assert rows["mt_tests"].to_list() == leads["num_var"].to_list()
    assert rows["mt_threshold"].is_not_null().to_list() == rows["mt_rejected"].to_list()
    assert rows.columns == mtcli.genes(scan, bins=1).table.columns
    assert not found[0].warnings


def test_a_pair_at_its_threshold_is_chosen_and_none_above_alpha(run):
    """Both genes are discovered, so the genome-wide threshold is the larger p-value."""
    table = pl.DataFrame(
        {"phenotype_id": ["a", "b"], "beta_shape1": [1, 4], "beta_shape2": [1, 1], "pval_beta": [0.001, 1 / 32]}
    )
    scan = pl.DataFrame({"phenotype_id": list("aaabbb"), "pval_nominal": [1 / 32, 0.0313, 0.9, 0.05, 0.051, 0.9]})
    result, pairs = run(scan, table)
    assert result.table["mt_threshold"].to_list() == pytest.approx([1 / 32, 32**-0.25])
    assert pairs["pval_nominal"].to_list() == [1 / 32, 0.05]
    assert result.table["mt_variants"].to_list() == [1, 1]


def test_a_gene_without_a_pair_under_its_threshold_is_noted(run):
    table = changed(TABLE, "g01", beta_shape2=1000.0)
    found = run(table=table)
    assert_right(found, table=table)
    assert any("1 of the discovered genes have no chosen variant" in note for note in found[0].summary["notes"])


def test_no_discovery(run, tmp_path):
    result, pairs = run(table=TABLE.with_columns(pval_beta=pl.int_range(1, 61) / 60), report=tmp_path / "r.html")
    assert (len(result.table), len(pairs), result.summary["permutation_threshold"]) == (0, 0, None)


def test_a_gene_without_a_fit_is_no_test(run):
    table = changed(TABLE, "g04", pval_beta=None, beta_shape1=None)
    table = pl.concat([table, pl.DataFrame({"phenotype_id": ["no variants"]})], how="diagonal")
    found = run(table=table, all=True)
    assert_right(found, table=table)
    result = found[0]
    assert (result.summary["genes"], result.summary["untested_genes"]) == (59, 2)
    assert result.table.filter(pl.col("mt_p").is_null())["phenotype_id"].to_list() == ["g04", "no variants"]
    assert "missing for 1 gene of the scan, such as g04" in result.warnings[0]


@pytest.mark.parametrize("cut", [1, 0.01])
def test_a_scan_of_some_genes_keeps_the_discoveries_of_the_whole_table(run, tmp_path, cut):
    scan = under(cut).filter(pl.col("phenotype_id") >= "g30").with_columns(chrom=1, pos=pl.int_range(pl.len()))
    found = run(scan, report=tmp_path / "r.html")
    assert_right(found, scan)
    result = found[0]
    absent = (result.table["phenotype_id"] < "g30").sum()
    assert result.table["variant_id"].tail(absent).null_count() == absent == result.summary["discoveries_without_rows"]
    assert f"no row of {absent} of the {result.discoveries} discovered genes" in result.warnings[0]
    assert not result.summary["notes"]
    assert "Manhattan plot" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("options", [{}, {"censored_at": 0.01}, {"storey": True}])
def test_a_cut_scan_needs_no_total(run, options):
    """The genes with one test have thresholds above this cut, but the table shows that they lack no row."""
    found = run(under(0.01), **options)
    assert_right(found, storey="storey" in options)
    assert found[0].table["mt_threshold"].max() > 0.01
    assert found[0].table.equals(run(storey="storey" in options)[0].table)


def advised_cut(error, before):
    return float(str(error.value).split(before)[1].split()[0])


@pytest.mark.parametrize("options", [{}, {"censored_at": 1e-4}])
def test_a_scan_cut_below_a_threshold_is_refused(run, tmp_path, options):
    with pytest.raises(DataError, match=r"cut at (about )?0.0001, below the threshold of \d+ discovered") as error:
        run(under(1e-4), output=tmp_path / "genes.tsv", **options)
    assert not list(tmp_path.iterdir())
    cut = advised_cut(error, "cut it at ")
    assert_right(run(under(cut), censored_at=cut))


def test_a_cut_is_seen_in_one_file_of_several(run, tmp_path):
    SCAN.filter(pl.col("phenotype_id") < "g30").write_parquet(tmp_path / "a.parquet")
    under(1e-4).filter(pl.col("phenotype_id") >= "g30").write_parquet(tmp_path / "b.parquet")
    with pytest.raises(DataError, match=r"b.parquet seems to be cut"):
        run([tmp_path / "a.parquet", tmp_path / "b.parquet"])


def test_a_genes_own_rows_show_that_it_is_not_cut_as_another_file_is(run, tmp_path):
    is_discovered = pl.col("phenotype_id").is_in(by_hand(SCAN, TABLE)[0]["phenotype_id"].to_list())
    scan = SCAN.filter(~pl.col("phenotype_id").is_in(["g00", "g01"]))  # whose one test is small
    scan.filter(is_discovered).write_parquet(tmp_path / "a.parquet")
    table = TABLE.filter(~pl.col("phenotype_id").is_in(["g00", "g01"]))
    small = np.random.default_rng(0).random(2000) * 1e-6
    pl.DataFrame({"phenotype_id": "g05", "variant_id": "v", "pval_nominal": small}).write_parquet(
        tmp_path / "b.parquet"
    )
    found = run([tmp_path / "a.parquet", tmp_path / "b.parquet"], table.drop("num_var", "pval_nominal"))
    assert_right(found, scan.filter(is_discovered), table)


def test_a_cut_is_seen_behind_a_few_larger_p_values(run):
    p = np.append(np.random.default_rng(0).random(2000) * 1e-4, 0.9)
    scan = pl.DataFrame({"phenotype_id": ["g04"] * 2000 + ["g05"], "pval_nominal": p})
    with pytest.raises(DataError, match=r"seems to be cut at about 0.0001"):
        run(scan, TABLE.drop("num_var"))


def test_a_whole_scan_with_only_small_p_values_can_be_vouched_for(run):
    scan = SCAN.filter(phenotype_id="g00")
    table = TABLE.drop("num_var")
    with pytest.raises(DataError, match="If it holds every pair, pass --complete"):
        run(scan, table)
    assert_right(run(scan, table, complete=True), scan)


@pytest.mark.parametrize("options", [{}, {"gene_col": "phenotype_id"}])
def test_shards_give_their_cut(run, tmp_path, options):
    scan = SCAN.with_columns(distance=pl.int_range(pl.len()))
    shard = tmp_path / "shard.parquet"
    mtcli.censor(scan, at=1e-4, output=shard, complete=True, **options)
    with pytest.raises(DataError, match=r"was cut at 0.0001") as error:
        run(shard)
    mtcli.censor(scan, at=advised_cut(error, "censor --at "), output=shard, complete=True, **options)
    assert_right(run(shard))


def test_a_gene_that_the_table_lacks_is_refused(run, tmp_path):
    table = TABLE.filter(pl.col("phenotype_id") != "g07")
    with pytest.raises(DataError, match=r"phenotype_id is g07 at .* row \d+, but --permutations .* lacks that gene"):
        run(table=table)
    assert not list(tmp_path.iterdir())
    assert_right(run(table=table, where="phenotype_id <> 'g07'"), table=table)


def test_an_expression_makes_the_names_alike(run):
    scan = SCAN.with_columns(pl.col("phenotype_id") + ".7")
    with pytest.raises(DataError, match="holds names such as g00"):
        run(scan)
    _, pairs = run(scan, gene_col="split_part(phenotype_id, '.', 1)")
    assert pairs["mt_gene"].to_list() == by_hand(SCAN, TABLE)[1]["phenotype_id"].to_list()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.drop("beta_shape2"), "lacks the Beta parameters .beta_shape1 and beta_shape2"),
        (TABLE.drop("pval_beta"), "lacks the genes' p-values"),
        (TABLE.rename({"phenotype_id": "x"}), "no gene column is recognised"),
        (TABLE.with_columns(pval_beta=None, pval_perm="pval_beta"), "pval_beta is missing for every gene"),
        (changed(TABLE, "g00", beta_shape1=None), "Beta parameters of 1 of the discovered genes, such as g00"),
        (changed(TABLE, "g00", beta_shape2=-1.0), "must both be numbers above 0"),
        (changed(TABLE, "g00", pval_beta=7.0), "pval_beta is 7.0 at .*; p-values lie between 0 and 1"),
        (changed(TABLE, "g00", phenotype_id=None), "every p-value needs a gene"),
        (pl.concat([TABLE, TABLE.filter(phenotype_id="g09")]), "lists phenotype_id g09 more than once"),
        (TABLE.filter(pl.col("pval_beta") < 0.05), "seems to lack the genes that were not significant"),
        (TABLE[:0], "has no genes"),
    ],
)
def test_a_bad_table_is_refused(run, tmp_path, table, message):
    with pytest.raises(DataError, match=message):
        run(table=table, output=tmp_path / "genes.tsv")
    assert not list(tmp_path.iterdir())


def test_a_table_of_only_significant_genes_can_be_vouched_for(run):
    table = TABLE.filter(pl.col("pval_beta") < 0.05)
    scan = SCAN.join(table, on="phenotype_id", how="semi")
    assert_right(run(scan, table, complete=True), scan, table)


def test_storey_needs_the_tables_large_p_values(run):
    table = TABLE.filter(pl.col("pval_beta") < 0.5)
    with pytest.raises(DataError, match="seems to lack the genes"):
        run(SCAN.join(table, on="phenotype_id", how="semi"), table, storey=True)


def test_an_empty_scan_is_refused(run):
    with pytest.raises(DataError, match="has no pairs with a p-value"):
        run(SCAN[:0])


def test_the_table_is_no_scan(run):
    with pytest.raises(DataError, match=r"is a permutation pass.*mtcli adjust"):
        run(TABLE)
    assert mtcli.adjust(TABLE).discoveries == len(by_hand(SCAN, TABLE)[0])


@pytest.mark.parametrize(
    ("table", "sign"),
    [
        (TABLE.with_columns(pl.col("pval_nominal") * 2), "the smallest p-value 1e-05 in the scan, and 2e-05"),
        (TABLE.with_columns(pl.col("pval_nominal") / 2), "the smallest p-value 1e-05 in the scan, and 5e-06"),
        (changed(TABLE, "g05", num_var=3), "tests in the scan, and 3 in the table"),
    ],
)
def test_the_table_of_another_analysis_is_warned_of(run, table, sign):
    assert sign in run(table=table)[0].warnings[0]


def test_where_chooses_among_the_pairs_only(run):
    found = run(where="variant_id < 'v0004' OR variant_id NOT LIKE '%1'")
    assert_right(found, SCAN.filter((pl.col("variant_id") < "v0004") | ~pl.col("variant_id").str.ends_with("1")))
    assert not found[0].warnings


@pytest.mark.parametrize(
    "option",
    [
        {"covariate_col": "x"},
        {"bins": 3},
        {"fold_col": "x"},
        {"combine": "bonferroni"},
        {"method": "by"},
        {"priors": "priors.tsv"},
        {"weights": "weights.tsv"},
        {"each": "x"},
        {"inflation": 1.1},
        {"counts": TABLE},
        {"snps": "snps.txt"},
    ],
    ids=lambda option: next(iter(option)),
)
def test_options_without_a_use_are_refused(run, option):
    with pytest.raises(UsageError, match=f"--{next(iter(option)).replace('_', '-')} .*not go with --permutations"):
        run(**option)


def test_a_grouped_pass_is_matched_by_its_groups(run, tmp_path):
    """tensorQTL names a group's best phenotype, and its scan has no groups."""
    scan = SCAN.with_columns(
        group_id="phenotype_id", phenotype_id=pl.format("{}:{}", pl.int_range(pl.len()) % 2, "phenotype_id")
    )
    table = TABLE.with_columns(group_id="phenotype_id", phenotype_id="0:" + pl.col("phenotype_id"), group_size=2)
    with pytest.raises(DataError, match="pass --join FILE --on phenotype_id --gene-col group_id"):
        run(scan.drop("group_id"), table)
    scan.select("phenotype_id", "group_id").unique().write_csv(tmp_path / "groups.csv")
    joined = run(scan.drop("group_id"), table, join=tmp_path / "groups.csv", on="phenotype_id", gene_col="group_id")
    for found in (joined, run(scan, table)):
        assert_right(found, scan, table, key="group_id")
        assert found[0].table.filter(group_id="g00")["mt_tests"].item() == 2


FIT = "{beta_shape1} {beta_shape2}"
PAIR = "{num_var} -50 rs1 chr1 50 50 98 91.5 " + FIT + " {pval_nominal}"
FASTQTL = "{num_var} " + FIT + " 91.5"
LINES = {
    "QTLtools": "{phenotype_id} chr1 100 100 + " + PAIR + " 0.1 -0.4 0.5 {pval_beta}",
    "QTLtools 1.1": "{phenotype_id} chr1 100 100 + " + PAIR + " -0.4 0.5 {pval_beta}",
    "--std-err": "{phenotype_id} chr1 100 100 + " + PAIR + " 0.1 0.4 0.2 0.5 {pval_beta}",
    "--grp-best": "{phenotype_id} chr1 100 100 + exon 1 " + PAIR + " 0.1 0.4 0.5 {pval_beta}",
    "--grp-mean": "{phenotype_id} chr1 100 100 + 3 " + PAIR + " 0.1 0.4 0.5 {pval_beta}",
    "--grp-pca1": "{phenotype_id} chr1 100 100 + 0.6 3 " + PAIR + " 0.1 0.4 0.5 {pval_beta}",
    "FastQTL": "{phenotype_id} " + FASTQTL + " rs1 -50 {pval_nominal} 0.4 0.5 {pval_beta}",
    "FastQTL --grp": "exon " + FASTQTL + " rs1 -50 {pval_nominal} 0.5 {pval_beta} {phenotype_id} 1",
    "GTEx's FastQTL": "{phenotype_id} " + FASTQTL + " 0.1 rs1 -50 9 9 0.1 1 {pval_nominal} 0.4 0.2 0.5 {pval_beta}",
}


@pytest.mark.parametrize("tool", LINES)
def test_chunks_without_a_header_are_read(run, tmp_path, tool):
    lines = [LINES[tool].format(**row) + "\n" for row in TABLE.iter_rows(named=True)]
    (tmp_path / "chunk1.txt").write_text("".join(lines[:25]))
    (tmp_path / "chunk2.txt").write_bytes(gzip.compress("".join(lines[25:]).encode()))
    found = run(table=str(tmp_path / "chunk*.txt"), gene_col="phenotype_id")
    assert_right(found)
    assert sorted(found[0].table["mt_tests"]) == sorted(by_hand(SCAN, TABLE)[0]["num_var"])
    assert not found[0].warnings


def test_an_unknown_layout_needs_a_header(run, tmp_path):
    table = TABLE.select("phenotype_id", "beta_shape1", "beta_shape2", "pval_beta")
    table.write_csv(tmp_path / "table.csv", include_header=False)
    with pytest.raises(DataError, match="add a header that names at least phenotype_id, beta_shape1"):
        run(table=tmp_path / "table.csv")
    table.write_csv(tmp_path / "table.csv")
    assert_right(run(table=tmp_path / "table.csv"))


def test_frames_and_each_tools_names(run):
    assert_right(run(table=TABLE.to_pandas().set_index("phenotype_id")))
    assert_right(run(table=TABLE.with_columns(gene=pl.lit("a symbol"))))
    assert_right(run(table=TABLE.rename(QTLTOOLS | {"phenotype_id": "phe_id"})))
    names = {"phenotype_id": "pid", "beta_shape1": "shape1", "beta_shape2": "shape2", "pval_beta": "bpval"}
    assert_right(run(table=TABLE.rename(names)))


@pytest.mark.long
def test_the_manuals_commands_run(tmp_path):
    SCAN.write_parquet(tmp_path / "out.cis_qtl_pairs.chr1.parquet")
    grouped = TABLE.with_columns(group_id="of_" + pl.col("phenotype_id"))
    grouped.select("phenotype_id", "group_id").write_csv(tmp_path / "groups.tsv", separator="\t")
    for name, table in (("out", TABLE), ("grouped", grouped)):
        (tmp_path / f"{name}.cis_qtl.txt.gz").write_bytes(gzip.compress(table.write_csv(separator="\t").encode()))
    for block in blocks("permutations.md", "sh"):
        assert f"{len(by_hand(SCAN, TABLE)[1])} pairs under" in run_shell(block, tmp_path).stderr


@pytest.mark.long
def test_the_command_says_what_it_did(tmp_path):
    SCAN.write_csv(tmp_path / "scan.tsv", separator="\t")
    TABLE[:30].write_parquet(tmp_path / "a.parquet")
    TABLE[30:].write_parquet(tmp_path / "b.parquet")
    tables = "--permutations a.parquet --permutations b.parquet"
    done = cli(*f"genes scan.tsv {tables} --summary s.json --report r.html".split(), cwd=tmp_path)
    genes, pairs = by_hand(SCAN, TABLE)
    assert f"{len(genes)} genes discovered at alpha 0.05, by their permutation p-values" in done.stderr
    assert f"{len(pairs)} pairs under their genes' nominal thresholds" in done.stderr
    summary = json.loads((tmp_path / "s.json").read_text())
    assert summary["permutations"] == ["a.parquet", "b.parquet"]
    assert "no error rate of their own" in summary["guarantee"]
    page = (tmp_path / "r.html").read_text()
    assert "Ongen H" in page and "p-value histograms of the genes" in page
    assert "Simes" not in page and "equal weights" not in page


@pytest.mark.long
@needs_shared
def test_geuvadis_with_qtltools_own_table(run):
    scan = SHARED / "data" / "studies" / "geuvadis_chr22_normal.parquet"
    result, pairs = run(scan, SHARED / "reference" / "qtltools_permutation.txt.gz")
    assert (result.discoveries, len(pairs), result.warnings) == (266, 46_681, [])
