"""Introns that are tested as clusters or genes, on whole and on cut input."""

import re
import shlex

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mtcli
from tests.eqtl.scan import said
from tests.genes.oracle import genes_by_definition, with_weights
from tests.support import cli

REACH = 6000
CUT = 0.02
BREAKS = [300, 2000]
_rng = np.random.default_rng(0)
SNPS = pl.DataFrame(
    {"id": [f"rs{n}" for n in range(450)], "chr": np.repeat([1, 2, 3], 150), "pos": _rng.integers(1, 10**5, 450)}
)


def _introns():
    """Each chromosome numbers its clusters from 0."""
    rows = []
    for number in range(90):
        on = 1 + number // 30
        left = int(_rng.integers(1000, 10**5))
        for _ in range(_rng.integers(1, 5)):
            left += int(_rng.integers(1, 900))
            name = f"chr{on}:{left}:{left + 200}:clu_{number % 30}_+"
            rows.append((name, on, left, left + 200, f"chr{on}:clu_{number % 30}_+", number % 2 == 0))
    return pl.DataFrame(rows, ["phenotype_id", "chrom", "left", "right", "cluster", "has_qtl"], orient="row")


def _tests(introns):
    gap = pl.max_horizontal(pl.col("left") - pl.col("pos"), pl.col("pos") - pl.col("right"), 0)
    pairs = introns.join(SNPS, left_on="chrom", right_on="chr").with_columns(distance=gap, variant_id="id")
    pairs = pairs.filter(pl.col("distance") <= REACH).sort("phenotype_id", "id")
    is_alt = (pairs["has_qtl"] & (pairs["distance"] < 300)).to_numpy()
    return pairs.with_columns(pvalue=np.random.default_rng(1).random(len(pairs)) ** np.where(is_alt, 14, 1))


INTRONS = _introns()
TESTS = _tests(INTRONS)
ROWS = TESTS.filter(pl.col("pvalue") <= CUT)
LOCATIONS = INTRONS.select("phenotype_id", "chrom", "left", "right")
GROUPS = INTRONS.select("phenotype_id", group_id="cluster")
BY_ID = "split_part(phenotype_id, ':', 1) || ':' || split_part(phenotype_id, ':', 4)"


def scan(rows=ROWS, **more):
    return rows.select("variant_id", "phenotype_id", "pvalue", **more)


def run(rows=None, **options):
    usual = {"snps": SNPS, "genes": LOCATIONS, "pairs": "cis", "cis_dist": REACH, "breaks": BREAKS, "all": True}
    return mtcli.genes(scan() if rows is None else rows, **(usual | options))


def by_group(result):
    name = "mt_gene" if "mt_gene" in result.table.columns else result.summary["gene_col"]
    columns = ["mt_tests", pl.col("mt_fold").cast(pl.String), "mt_p", "mt_padj", "mt_variants", "mt_rejected"]
    return result.table.select(pl.col(name).alias("group"), *columns).sort("group")


@pytest.fixture(scope="module")
def whole():
    """From a count of the whole scan's rows. Weights are learned from cut input in a way of its own."""
    edges = np.append(BREAKS, np.inf)
    tests = TESTS.with_columns(upper=edges[np.searchsorted(edges, TESTS["distance"])])
    counts = tests.group_by("upper", gene="cluster", fold="chrom").len("tests")
    return by_group(mtcli.genes(ROWS.select("distance", "pvalue", gene="cluster"), counts=counts, all=True))


def write_bed(path, header, introns=INTRONS):
    introns.select("chrom", pl.col("left") - 1, "right", "phenotype_id", "cluster", strand=pl.lit("+")).write_csv(
        path, separator="\t", include_header=False
    )
    path.write_text(header.replace(" ", "\t") + path.read_text())
    return path


def advised(text):
    """The options at the end of a message, as keywords."""
    words = shlex.split(re.findall(r"(?:pass|again with) (--[^\n]*?)\.?$", text, re.MULTILINE)[0])
    return {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}


def advice_of(result):
    (note,) = [note for note in result.summary["notes"] if "--gene-col" in note]
    return note


def test_clusters_equal_a_brute_force():
    assert ROWS["cluster"].n_unique() < TESTS["cluster"].n_unique()  # some have no row
    result = run(gene_col=BY_ID)
    assert result.weights["weight"].max() > 2
    tests = TESTS.select("chrom", "distance", "pvalue", gene="cluster", variant=pl.col("id") + pl.col("phenotype_id"))
    expected, _ = genes_by_definition(with_weights(tests, result), cut=CUT)
    found = by_group(result)
    assert found["group"].to_list() == sorted(expected)
    for column, key in {"mt_tests": "tests", "mt_p": "p", "mt_padj": "padj", "mt_variants": "variants"}.items():
        assert found[column].to_list() == pytest.approx([expected[name][key] for name in found["group"]])
    assert result.discoveries > 10


def test_equal_weights_give_the_whole_scans_result_with_the_large_p_values_set_to_1():
    table = scan(TESTS, chrom="chrom").with_columns(pvalue=pl.when(pl.col("pvalue") <= CUT).then("pvalue").otherwise(1))
    whole = mtcli.genes(table, gene_col=BY_ID, bins=1, all=True, complete=True)
    assert_frame_equal(by_group(run(gene_col=BY_ID, bins=1, breaks=None)), by_group(whole))


WITH_GROUP = LOCATIONS.with_columns(group_id=INTRONS["cluster"])
WITH_GENE = LOCATIONS.with_columns(gene_id=INTRONS["cluster"])
ONE_ROW_EACH = ROWS.unique("cluster", keep="first", maintain_order=True)


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (scan(), {"gene_col": BY_ID}),
        (scan().rename({"phenotype_id": "intron"}), {"gene_col": BY_ID.replace("phenotype_id", "intron")}),
        (scan(), {"gene_col": "'chr' || chrom || ':' || split_part(phenotype_id, ':', 4)"}),
        (scan(), {"gene_col": "group_id", "genes": WITH_GROUP}),
        (scan(), {"gene_col": "trim(group_id)", "genes": WITH_GROUP}),
        (scan(group_id="cluster"), {"gene_col": "group_id", "genes": WITH_GROUP}),
        (scan(group_id="cluster"), {"gene_col": "trim(group_id)", "genes": WITH_GROUP}),
        (scan(gene_id="cluster"), {"gene_col": "gene_id", "genes": WITH_GENE}),
        (scan(), {"gene_col": "group_id", "join": GROUPS, "on": "phenotype_id"}),
        (scan(), {"gene_col": BY_ID, "fold_col": "chrom"}),
    ],
)
def test_location_files_count_as_the_whole_scan_does(rows, options, whole):
    assert_frame_equal(by_group(run(rows, **options)), whole)


@pytest.mark.parametrize(
    ("header", "column"),
    [("#Chr start end pid gid strand\n", "gid"), ("chr start end id group_id s1\n", "group_id"), ("", "column_5")],
)
def test_a_bed_file_gives_the_group(header, column, whole, tmp_path):
    assert_frame_equal(by_group(run(gene_col=column, genes=write_bed(tmp_path / "a.bed", header))), whole)


@pytest.mark.parametrize("header", ["", "phenotype_id\tgroup_id\n", "\t0\n"])
def test_tensorqtls_groups_file_needs_no_header(header, whole, tmp_path):
    (path := tmp_path / "groups.txt").write_text(header + GROUPS.write_csv(separator="\t", include_header=False))
    assert_frame_equal(by_group(run(gene_col="group_id", join=path, on="phenotype_id")), whole)


@pytest.mark.parametrize("rows", [ONE_ROW_EACH, ROWS[:0]], ids=["one row each", "no row"])
@pytest.mark.parametrize("gene_col", ["gene_id", BY_ID])
def test_the_rows_need_not_show_that_phenotypes_share_a_group(rows, gene_col, whole):
    found = by_group(run(scan(rows, gene_id="cluster"), gene_col=gene_col, genes=WITH_GENE))
    assert_frame_equal(found["group", "mt_tests"], whole["group", "mt_tests"])


def test_a_covariate_of_the_phenotypes_is_counted_within_groups():
    sizes = INTRONS.select("phenotype_id", size=pl.col("left") % 7)
    options = {"covariate_col": ["distance", "size"], "breaks": [BREAKS, [3]], "join": sizes, "on": "phenotype_id"}
    counted = run(gene_col=BY_ID, **options).weights
    whole = mtcli.genes(scan(TESTS, chrom="chrom", distance="distance"), gene_col=BY_ID, **options).weights
    assert counted["tests"].to_list() == whole["tests"].to_list()


def test_each_part_groups_its_phenotypes(whole):
    rows = pl.concat([scan(tissue=pl.lit(tissue)) for tissue in "ab"])
    result = run(rows, gene_col="group_id", genes=WITH_GROUP, each="tissue")
    assert result.discoveries == 2 * whole["mt_rejected"].sum()


def test_gene_col_still_names_the_ids_of_the_location_file():
    """The other column names each SNP's nearest gene."""
    nearest = INTRONS["phenotype_id"].gather(ROWS["pos"] % len(INTRONS))
    rows = scan(gene=nearest).rename({"phenotype_id": "probe"})
    assert by_group(run(rows, gene_col="probe")).equals(by_group(run()))
    assert by_group(run(scan().with_columns(pl.col("phenotype_id") + "!"), gene_col="rtrim(phenotype_id, '!')")).equals(
        by_group(run())
    )


def test_a_group_column_that_only_the_results_have_is_refused_with_remedies_that_work(whole, tmp_path):
    rows = scan(group_id="cluster")
    with pytest.raises(mtcli.UsageError, match=r"without a row would have no group.*after the ids in") as error:
        run(rows, gene_col="group_id")
    assert_frame_equal(by_group(run(rows, **advised(str(error.value)) | {"join": GROUPS})), whole)
    bed = write_bed(tmp_path / "a.bed", "#chr start end phenotype_id group_id s1\n")
    assert_frame_equal(by_group(run(rows, gene_col="group_id", genes=bed)), whole)


@pytest.mark.parametrize(("rows", "gene_col"), [(scan(gene_id="cluster"), "gene_id"), (scan(), BY_ID)])
def test_a_location_file_of_the_groups_would_count_too_few_tests(rows, gene_col):
    clusters = INTRONS.group_by("cluster").agg(pl.first("chrom"), pl.min("left"), pl.max("right"))
    with pytest.raises(mtcli.DataError, match=r"tests several phenotype_id for one.*a row for each phenotype_id"):
        run(rows, gene_col=gene_col, genes=clusters)


ROWLESS = TESTS.filter(~pl.col("phenotype_id").is_in(ROWS["phenotype_id"].implode()))["phenotype_id"][0]
_WITHOUT_GROUP = pl.when(pl.col("phenotype_id") != ROWLESS).then("group_id").otherwise(pl.lit("."))
_VERSIONED = LOCATIONS.with_columns(pl.col("phenotype_id") + ".1")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (scan(), {"genes": WITH_GROUP.with_columns(group_id=_WITHOUT_GROUP)}, f"no group to 1 .*{re.escape(ROWLESS)}"),
        (scan(), {"join": GROUPS.filter(pl.col("phenotype_id") != ROWLESS), "on": "phenotype_id"}, "no group to 1 "),
        (scan(group_id=pl.col("cluster").reverse()), {"genes": WITH_GROUP}, "puts this phenotype in another group"),
        (scan(), {"join": SNPS.select("id", group_id="chr"), "on": "variant_id=id"}, "--on phenotype_id alone"),
        (scan(), {"genes": WITH_GROUP.filter(pl.col("phenotype_id") != ROWS[0, "phenotype_id"])}, "no such id"),
        (scan(), {"genes": WITH_GENE}, "no column 'group_id'.*the table has .*gene_id"),
        (scan().rename({"phenotype_id": "intron"}), {"genes": WITH_GROUP}, "rename .* to phenotype_id"),
        (scan(), {"genes": _VERSIONED, "gene_col": BY_ID}, "differ by version suffixes"),
        (scan(), {"genes": WITH_GROUP, "fold_col": "phenotype_id"}, "by chrom or by group_id"),
    ],
)
def test_a_group_that_cannot_be_counted_is_refused(rows, options, message):
    with pytest.raises(mtcli.MtcliError, match=message):
        run(rows, **{"gene_col": "group_id"} | options)


def test_an_untested_phenotype_needs_no_group(whole):
    untested = WITH_GROUP[:1].with_columns(phenotype_id=pl.lit("far"), chrom=pl.col("chrom") + 8, group_id=None)
    genes = pl.concat([untested, WITH_GROUP], how="vertical_relaxed")
    assert_frame_equal(by_group(run(gene_col="group_id", genes=genes)), whole)


def test_groups_on_several_chromosomes_are_counted_and_warned_of():
    number = "split_part(phenotype_id, ':', 4)"
    result = run(gene_col=number)
    assert "lie on several chromosomes" in said(result)
    assert "hash" in result.summary["folds_made_of"]
    sizes = TESTS.group_by(pl.col("cluster").str.split(":").list.last()).len().sort("cluster")
    assert by_group(result)["mt_tests"].to_list() == sizes["len"].to_list()
    with pytest.raises(mtcli.DataError, match="is in two folds"):
        run(gene_col=number, fold_col="chrom")


def test_qtltools_tests_a_group_in_the_window_of_its_first_phenotype(tmp_path):
    tests = _tests(INTRONS.with_columns(pl.col("left", "right").first().over("cluster")))
    lines = tests.filter(pl.col("pvalue") <= CUT).select(
        pl.format(
            "{} {} 1 2 + {} 3 9 {} {} 1 5 5 {} 0.1 0.2 0",
            "cluster",
            "chrom",
            "phenotype_id",
            "distance",
            "id",
            "pvalue",
        )
    )
    lines.write_csv(tmp_path / "nominal.txt", include_header=False)
    bed = write_bed(tmp_path / "a.bed", "#Chr start end pid gid strand\n")
    options = advised(advice_of(run(tmp_path / "nominal.txt", genes=bed)))
    found = by_group(run(tmp_path / "nominal.txt", genes=bed, **options))
    assert found["group", "mt_tests"].rows() == tests.group_by("cluster").len().sort("cluster").rows()


def _renamed(table, form):
    """Ids in another form, where {0} is LeafCutter's, {1} a gene and {2} a number."""
    rows = INTRONS.with_columns(gene=pl.col("cluster").rank("dense")).select("phenotype_id", "gene").rows()
    names = {name: form.format(name, f"ENSG{gene:05}.2", number) for number, (name, gene) in enumerate(rows)}
    return table.with_columns(pl.col("phenotype_id").replace_strict(names))


@pytest.mark.parametrize("is_cut", [False, True])
@pytest.mark.parametrize(
    ("form", "column", "what"),
    [
        ("{0}", None, "introns"),
        ("{0}:PR", None, "introns"),
        ("{0}:{1}", None, "introns"),
        ("{1}:{0}", None, "introns"),
        ("exon{2}", "group_id", "single phenotypes"),
        ("exon{2}", "molecular_trait_object_id", "single phenotypes"),
        ("exon{2}", "gene_id", "single phenotypes"),
    ],
)
def test_the_advice_groups_the_phenotypes(form, column, what, is_cut, whole):
    more = {column: "cluster"} if column else {}

    def analyse(**options):
        if not is_cut:
            return mtcli.genes(_renamed(scan(TESTS, distance="distance", **more), form), all=True, **options)
        if "join" in options:
            options["join"] = _renamed(INTRONS.select("phenotype_id", **more), form)
        return run(_renamed(scan(**more), form), genes=_renamed(LOCATIONS, form), **options)

    note = advice_of(analyse())
    assert f'the "genes" of this run are {what}' in note
    grouped = analyse(**advised(note))
    assert by_group(grouped)["mt_tests"].to_list() == whole["mt_tests"].to_list()
    assert "--gene-col" not in said(grouped)


def test_the_advice_can_be_pasted_into_a_shell(whole, tmp_path):
    scan().write_csv(tmp_path / "cut.txt", separator="\t")
    SNPS.write_csv(tmp_path / "snps.txt", separator="\t")
    write_bed(tmp_path / "introns.bed", "")
    command = f"genes cut.txt --snps snps.txt --genes introns.bed --pairs cis --cis-dist {REACH} --all -o out.csv"
    flags = re.search("pass (--gene-col .*)", cli(*command.split(), cwd=tmp_path).stderr)[1]
    cli(*shlex.split(f"{command} {flags}"), cwd=tmp_path)
    assert pl.read_csv(tmp_path / "out.csv").sort("mt_gene")["mt_tests"].to_list() == whole["mt_tests"].to_list()


def test_the_location_files_group_column_is_advised(tmp_path):
    bed = write_bed(tmp_path / "a.bed", "#Chr start end pid gid strand\n")
    assert advised(advice_of(run(genes=bed))) == {"gene_col": "gid"}


def test_the_advice_for_counts_and_shards_works(whole, tmp_path):
    sizes = whole["mt_tests"].to_list()
    note = advice_of(mtcli.genes(scan(), counts=TESTS.group_by(gene="phenotype_id").len("tests")))
    counts = TESTS.group_by(gene="cluster").len("tests")
    assert by_group(mtcli.genes(scan(), counts=counts, all=True, **advised(note)))["mt_tests"].to_list() == sizes

    table = scan(TESTS, distance="distance")
    mtcli.censor(table, at=CUT, gene_col="phenotype_id", output=tmp_path / "a.parquet")
    mtcli.censor(
        table, at=CUT, output=tmp_path / "b.parquet", **advised(advice_of(mtcli.genes(tmp_path / "a.parquet")))
    )
    assert by_group(mtcli.genes(tmp_path / "b.parquet", all=True))["mt_tests"].to_list() == sizes


def test_the_eqtl_catalogue_is_tested_by_gene_and_the_run_says_so():
    table = TESTS.select("distance", "pvalue", variant="id", molecular_trait_id="phenotype_id", gene_id="cluster")
    by_gene = mtcli.genes(table)
    assert by_gene.summary["genes"] == TESTS["cluster"].n_unique()
    assert mtcli.genes(table, **advised(advice_of(by_gene))).summary["genes"] == TESTS["phenotype_id"].n_unique()


@pytest.mark.parametrize(
    "other",
    [
        pl.col("phenotype_id"),
        pl.col("phenotype_id") + "_symbol",
        pl.col("phenotype_id").replace("G1", "G2"),
        pl.lit("liver"),
        pl.lit("."),
    ],
    ids=["the same", "a symbol", "a stray repeat", "constant", "empty"],
)
@pytest.mark.parametrize("column", ["gene_id", "group_id", "gid"])
def test_a_scan_of_genes_gets_no_advice(column, other):
    def of_genes(table):
        return _renamed(table, "G{2}").with_columns(other.alias(column))

    assert "--gene-col" not in said(mtcli.genes(of_genes(scan(TESTS, distance="distance"))))
    assert "--gene-col" not in said(run(of_genes(scan()), genes=of_genes(LOCATIONS)))
