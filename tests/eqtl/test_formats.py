"""Each format of location file gives the pairs that a listing gives."""

import gzip
import os

import pytest

import mtcli
from mtcli.eqtl import bed, fields
from mtcli.runtime.resources import Resources
from mtcli.tables.held import Room
from mtcli.tables.streams import ByteSource
from tests.eqtl.scan import GENES, PAIRS, SNPS, assert_right, cis_pairs, frame, run, said, text

VCF_HEADER = (
    '##fileformat=VCFv4.2\n##INFO=<ID=A,Description="a, b">\n#CHROM|POS|ID|REF|ALT|QUAL|FILTER|INFO|FORMAT|s1\n'
)
VCF = "{on}|{left}|{id}|A|G|.|PASS|.|GT|0/1"
BED = "{on}|{start}|{right}|{id}"
GTF = 'chr{on}|x|gene|{left}|{right}|.|-|.|havana_gene_id "no"; gene_id "{id}.4"; gene_name "N{id}";\n'
GTF += 'chr{on}|x|exon|1|2|.|-|.|gene_id "e{id}";'
GFF = "{on}|x|ncRNA_gene|{left}|{right}|.|+|.|ID=gene:{id};Name=a%3Bb\n{on}|x|mRNA|1|2|.|+|.|ID=t{id}\n###"
SNP_FILES = {
    "vcf": text(VCF, SNPS, VCF_HEADER),
    "vcf with chr": text("chr" + VCF, SNPS, VCF_HEADER),
    "pvar": text("{on}|{id}|{left}|A|G", SNPS, "#CHROM|ID|POS|REF|ALT\n"),
    "bim": text("{on}|{id}|0|{left}|A|G", SNPS),
    "bim with a trailing tab": text("{on}|{id}|0|{left}|A|G|", SNPS),
    "bim with spaces": text(" {on}  {id} 0.25 {left} 1 2", SNPS),
    "bim without centimorgans": text("{on}|{id}|{left}|A|G", SNPS),
    "map": text("{on}|{id}|0|{left}", SNPS),
    "bed": text(BED, SNPS),
    "named": text("{left},0.1,{on},{id}", SNPS, "BP,maf,CHR,rsid\n"),
    "named but for the id": text("{on}|{left}|{id}", SNPS, "chrom|position|what\n"),
    "two ids": text("x{id}|{on}|{left}|{id}", SNPS, "variant_id|chr|pos|rsid\n"),
    "unknown names": text("{id}|{on}|{left}|7", SNPS, "a|b|c|d\n"),
    "no header": text("{id}|{on}|{left}|{left}|A|G", SNPS),
    "decimals": text("{id}|{on}|{left}.000", SNPS, "snp|chr|pos\n"),
}
GENE_FILES = {
    "bed with a track line": text(BED + "|0|+", GENES, 'track name="a b"\n'),
    "phenotypes": text(BED + "|gid|+|0.5|1.5", GENES, "#Chr|start|end|pid|gid|strand|s1|s2\n"),
    "bed as csv": text(BED + "|1|2", GENES, "#chr|start|end|gene_id|s1|s2\n").replace("\t", ","),
    "bed reordered": text("{id}|{right}|{start}|{on}", GENES, "pid|end|start|#Chr\n"),
    "gtf": text(GTF, GENES, "#!genome-build x\n"),
    "gtf by name": text('{on}|x|gene|{left}|{right}|.|-|.|gene_id "E{id}"; gene_name "{id}";', GENES),
    "gff3": text(GFF, GENES, "##gff-version 3\n") + "##FASTA\n>1\nACGT\n",
    "biomart": text(
        "{right}|{left}|{id}|{on}", GENES, "Gene end (bp)|Gene start (bp)|Gene stable ID|Chromosome/scaffold name\n"
    ),
    "a column between": text("{id}|{on}|1|{left}|{right}", GENES, "gene|chr|strand|start|end\n"),
    "ucsc": text("9|{id}|{on}|{start}|{right}", GENES, "#bin|name|chrom|txStart|txEnd\n"),
    "no header": text("{id}|{on}|{left}|{right}", GENES),
}


@pytest.mark.parametrize(("option", "kind"), [*(("snps", k) for k in SNP_FILES), *(("genes", k) for k in GENE_FILES)])
def test_the_content_tells_the_format(write, option, kind):
    result = run(**{option: write((SNP_FILES if option == "snps" else GENE_FILES)[kind], "locations")})
    assert_right(result)
    assert not result.warnings


@pytest.mark.parametrize(
    "encode",
    [
        lambda content: gzip.compress(content.encode()),
        lambda content: content.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda content: content.replace("\n", "\r").encode(),
        lambda content: content.rstrip().encode("utf-16"),
    ],
)
def test_however_it_was_saved(write, encode):
    assert_right(run(snps=write(encode(SNP_FILES["vcf"]), "a"), genes=write(encode(GENE_FILES["phenotypes"]), "b")))


def test_lines_may_be_longer_than_blocks_and_limits(write, monkeypatch):
    monkeypatch.setattr(fields, "_BLOCK_BYTES", 1000)
    monkeypatch.setattr(fields.limits, "LINE_BYTES", 1500)
    header = "#chr|start|end|id" + "|s" * 12_000 + "\n"
    assert_right(run(genes=write(text(BED + "|1" * 12_000, GENES, header), "wide")))


def test_a_file_for_each_chromosome_and_a_pipe(write, tmp_path):
    for name, some in (("1.vcf", SNPS[:100]), ("2.vcf", SNPS[100:])):
        write(text(VCF, some, VCF_HEADER), name)
    reading, writing = os.pipe()
    os.write(writing, GENE_FILES["gtf"].encode())
    os.close(writing)
    assert_right(run(snps=tmp_path / "*.vcf", genes=f"/dev/fd/{reading}"))
    os.close(reading)


def test_a_tss_is_both_ends(write):
    pairs = cis_pairs(genes=[(*gene[:3], gene[2]) for gene in GENES])
    assert_right(run(pairs, genes=write(text("{on}|{id}|{left}|+", GENES, "chr|gene|TSS|strand\n"))), pairs)


@pytest.mark.parametrize("header", ["", "chr|start|end|gene\n"])
def test_a_doubt_about_the_first_base_is_told_and_the_name_settles_it(write, header):
    assert "count from" in run(PAIRS[:0], genes=write(text(BED, GENES, header), "genes.txt")).warnings[0]
    result = run(genes=write(text(BED, GENES, header), "genes.bed"))
    assert_right(result)
    assert not result.warnings


def test_the_other_advice_on_the_first_base_is_right(write):
    for content in (
        text(BED, GENES, "#chr|start|end|gene\n"),
        text("{id}|{on}|{left}|{right}", GENES, "gene|chr|start|end\n"),
    ):
        result = run(genes=write(content, "genes.txt"))
        assert_right(result)
        assert not result.warnings


def test_plink_numbers_the_sex_chromosomes(write):
    snps = write(text("{on}|{id}|0|{left}|A|G", [(id, on.replace("2", "23"), at) for id, on, at in SNPS]), "a.bim")
    genes = [(id, {"1": "chr1", "2": "chrX"}[on], *ends) for id, on, *ends in GENES]
    result = run(snps=snps, genes=frame(genes))
    assert_right(result)
    assert "23 = chrX" in said(result)
    cattle = [*genes, ("far", "chr29", 1, 2)]
    assert run(PAIRS[:0], snps=snps, genes=frame(cattle)).tests == len(cis_pairs(SNPS[:100]))


@pytest.mark.parametrize(
    ("option", "content", "message"),
    [
        ("genes", SNP_FILES["vcf"], "lists no genes. Are the files swapped"),
        ("snps", GENE_FILES["gtf"], "lists no SNPs"),
        ("snps", b"\x6c\x1b\x01\xff", "Give the .bim file"),
        ("snps", text(VCF, SNPS, "##fileformat=VCFv4.2\n"), "no line #CHROM"),
        ("snps", SNP_FILES["vcf"] + "2\t5", "line 204 has 2 field"),
        ("snps", SNP_FILES["vcf"] + "2\tx\trs\n", "position is x at .* line 204"),
        ("genes", GENE_FILES["gtf"].replace("\tgene\t", "\tCDS\t"), "no rows of the type gene"),
        ("genes", GENE_FILES["phenotypes"] + "1\t9\t5\tg\n", "start is 9 at .* line 14, above its end"),
        ("snps", "snp\tchr\tpos\nrs0\t1\t5.000\nrs1\t1\t14.500\n", "pos is 5.000 at .* between thousands"),
        (
            "snps",
            "chr\tsnp\tbp\tx\tpos\n1\trs0\t5\t1\t6\n".replace("bp\tx", "x\tbp"),
            "several columns for the position",
        ),
        ("snps", "chr\tsnp\tx\n1\trs0\t5\n", "do not say where each SNP lies"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_read_is_refused(write, option, content, message):
    with pytest.raises(mtcli.DataError, match=message):
        run(**{option: write(content, "locations")})


def test_plain_intervals_are_read_by_themselves(write):
    source = ByteSource(str(write("browser hide all\nchr1\t0\t10\nchr2\t4\t5\n")), Resources())
    found = bed.read_intervals(source, Room(Resources(), None))
    assert (found.chromosomes.to_pylist(), found.left.tolist(), found.right.tolist()) == (
        ["chr1", "chr2"],
        [1, 5],
        [10, 5],
    )
