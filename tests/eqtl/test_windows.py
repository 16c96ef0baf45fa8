"""The pairs of QTLtools and FastQTL are counted by each tool's own rule, as its source has it."""

import numpy as np
import polars as pl
import pytest

import mtcli
from tests.eqtl.scan import GENES, PAIRS, SNPS, frame, run, said, text

WINDOW = 40
_rng = np.random.default_rng(0)
# id, first base, last base, and the fields REF to INFO
VARIANTS = []
for _number, _at in enumerate(_rng.integers(1000, 1600, 300).tolist()):
    _length = int(_rng.integers(2, 90))
    VARIANTS.append(
        [
            (f"rs{_number}", _at, _at, "A|G|.|.|."),
            (f"rs{_number}", _at, _at + _length - 1, "A" * _length + "|A|.|.|AC=2"),
            (f"rs{_number}", _at, _at + _length, f"A|<DEL>|.|.|CIEND=9000;END={_at + _length}"),
            (f"rs{_number}", _at, _at, "A|G,T|.|.|."),
        ][_number % 4]
    )
BIALLELIC = [variant for variant in VARIANTS if "," not in variant[3]]
INTERVALS = [(f"G{number}", 1100 + 37 * number, 1100 + 37 * number + (0, 1, 70)[number % 3]) for number in range(12)]


@pytest.fixture
def scanned(write):
    def adjust(rows, snps=None, variants=VARIANTS):
        vcf = "##fileformat=VCFv4.2\n#CHROM|POS|ID|REF|ALT|QUAL|FILTER|INFO\n"
        vcf += "".join(f"1|{first}|{name}|{fields}\n" for name, first, _, fields in variants)
        bed = "#Chr|start|end|pid\n" + "".join(f"1|{start}|{end}|{name}\n" for name, start, end in INTERVALS)
        genes = write(bed.replace("|", "\t"), "genes.bed")
        if snps is None:
            snps = write(vcf.replace("|", "\t"), "variants.vcf")
        return mtcli.adjust(rows, snps=snps, genes=genes, pairs="cis", cis_dist=WINDOW, all=True)

    return adjust


QTLTOOLS = pl.DataFrame(
    [
        (gene, max(start + 1 - last, first - end, 0), name, 0.5)
        for gene, start, end in INTERVALS
        for name, first, last, _ in BIALLELIC
        if first <= end + WINDOW and start + 1 - WINDOW <= last
    ],
    ["phe_id", "dist_phe_var", "var_id", "nom_pval"],
    orient="row",
)


def test_qtltools_tests_each_variant_that_overlaps_the_window(scanned, write):
    bed = "".join(f"1\t{first - 1}\t{last}\t{name}\n" for name, first, last, _ in BIALLELIC)
    table = pl.DataFrame(
        [(name, "1", *ends) for name, *ends, _ in BIALLELIC], ["id", "chr", "start", "end"], orient="row"
    )
    for snps in (None, write(bed, "variants.bed"), table):
        result = scanned(QTLTOOLS[::7], snps)
        assert result.tests == len(QTLTOOLS)
        assert result.table["distance"].to_list() == QTLTOOLS["dist_phe_var"][::7].to_list()
        assert not any("does not say where" in warning for warning in result.warnings)


def test_qtltools_needs_the_variants_ends(scanned):
    starts = frame([(name, "1", first) for name, first, *_ in BIALLELIC])
    assert "give its VCF file as --snps" in said(scanned(QTLTOOLS[:0], starts))


def test_alleles_that_share_an_id_reach_as_far_as_the_longest(scanned):
    variants = [("rs1", 1050, 1050, "A|G|.|.|."), ("rs1", 1050, 1069, "A" * 20 + "|A|.|.|.")]
    rows = pl.DataFrame({"phe_id": ["G0"], "var_id": ["rs1"], "nom_pval": [0.5]})
    assert scanned(rows, variants=variants).table["distance"].to_list() == [32]


def around(origin, column):
    rows = [
        (gene, name, first - origin(start, end), 0.5)
        for gene, start, end in INTERVALS
        for name, first, *_ in VARIANTS
        if abs(first - origin(start, end)) <= WINDOW
    ]
    return pl.DataFrame(rows, ["gene_id", "variant_id", column, "pval_nominal"], orient="row")


@pytest.mark.parametrize("origin", [lambda start, _: start + 1, lambda _, end: end], ids=["FastQTL", "tensorQTL"])
def test_a_window_lies_around_the_end_that_the_distances_are_measured_from(scanned, origin):
    pairs = around(origin, "tss_distance")
    result = scanned(pairs[::7])
    assert result.tests == len(pairs)
    assert result.table["distance"].to_list() == pairs["tss_distance"][::7].abs().to_list()


def test_other_distances_leave_the_window_around_the_whole_gene(scanned):
    pairs = around(lambda start, _: start + 1, "start_distance").filter(pl.col("start_distance").abs() < 9)
    whole = scanned(pairs.drop("start_distance")).tests
    assert scanned(pairs).tests == whole
    assert scanned(pairs.select(pl.exclude("start_distance"), tss_distance=5)).tests == whole


def test_rows_without_a_place_or_on_odd_chromosomes_are_counted(write):
    genes = text("{on}|{start}|{right}|{id}", GENES) + ".\t1\t2\ta\n\t1\t2\tb\nchr2\t1\t2\tc\n"
    result = run(genes=write(genes, "genes.bed"), snps=frame([*SNPS, ("lost", "1", None)]))
    assert result.tests == len(PAIRS)
    assert "genes.bed has 2 rows without a chromosome or a position" in said(result)
    assert "genes.bed has 1 row on chromosomes that are not named like the others, such as chr2" in said(result)
    assert "has 1 row without a chromosome or a position" in said(result)
