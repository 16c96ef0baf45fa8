"""Which line is the header, and what its names are, in the layouts of real tools."""

import gzip

import pytest

import mtcli
from mtcli import limits

P = [f"{0.9 / row:.4g}" for row in range(1, 13)]


def opened(path, p_col, **options):
    table = mtcli.adjust(path, p_col=p_col, all=True, complete=True, **options).table
    return table.drop([name for name in table.columns if name.startswith("mt_")])


@pytest.mark.parametrize("separator", [",", "\t", ";"])
@pytest.mark.parametrize(
    ("names", "label"),
    [
        (["Gene name", "Welch p-value"], "g1"),
        (["Gene name", "Welch p-value"], "histone 1 like"),
        (["Gene", "Welch p-value"], "histone 1"),
        (["id", "neg|p-value"], "g1"),
        (["id", "neg|p-value"], "sp|1"),
        (["Welch p-value"], None),
    ],
)
def test_a_name_is_not_split(separator, names, label, write):
    rows = [[label, p] if label else [p] for p in P]
    table = opened(write("\n".join(map(separator.join, [names, *rows]))), names[-1])
    assert (table.columns, table[names[-1]].to_list()) == (names, P)


def test_mixed_tabs_and_spaces_are_still_padding(write):
    path = write("SNP P\tN\n" + "".join(f"rs1 {p}\t100\n" for p in P))
    assert opened(path, "P").columns == ["SNP", "P", "N"]


def test_repeated_names_are_numbered(write):
    table = opened(write("ID\tID\tID_2\tID\tPValue\na\tb\tc\td\t0.5\n"), "PValue")
    assert table.row(0, named=True) == {"ID": "a", "ID_3": "b", "ID_2": "c", "ID_4": "d", "PValue": "0.5"}


def test_a_repeated_p_value_must_be_renamed(write):
    path = write("ID\tPValue\tPValue\na\t0.5\t0.001\n")
    with pytest.raises(mtcli.DataError, match=r"two columns named 'PValue'.*--columns"):
        mtcli.adjust(path)
    assert mtcli.adjust(path, columns="ID,other,PValue").discoveries == 1


@pytest.mark.parametrize("samples", [[], ["study"], [str(number) for number in range(30)]])
@pytest.mark.parametrize("contigs", [0, 5000])
def test_a_vcf_has_its_chrom_line_for_a_header(samples, contigs, write):
    meta = ["##fileformat=VCFv4.2", '##FORMAT=<ID=LP,Number=A,Description="the p-value, as p">']
    meta += [f"##contig=<ID={number},length=1000>" for number in range(contigs)]
    names = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO"] + ["FORMAT"] * bool(samples) + samples
    rows = [("1", "5", ".", "A", "G", p, ".", "AF=0.1;X=1,2", "AD", *["0,5"] * 30)[: len(names)] for p in P]
    table = opened(write("\n".join([*meta, *map("\t".join, [names, *rows])])), "QUAL")
    assert (table.columns[: len(names)], table[:, : len(names)].rows()) == (names, rows)


@pytest.mark.parametrize(
    ("tested", "untested"),
    [
        ("g 1496 1.008 163.4 307.3 rs1 -95 0.0008 0.25 0.26 {}", "g 0" + " NA" * 9),
        ("g c1 5 5 + 14 -9 rs1 c1 7 7 356 307.3 1.0 163.4 0.0008 0.03 0.25 0.26 {}", "g c1 5 5 + 0" + " NA" * 14),
    ],
    ids=["FastQTL", "QTLtools"],
)
@pytest.mark.parametrize(("before", "between"), [(0, 0), (3, 0), (300, 0), (0, 300)])
def test_a_permutation_pass_has_no_header(tested, untested, before, between, write):
    lines = [untested] * before + [tested.format(P[0])] + [untested] * between + [tested.format(p) for p in P[1:]]
    result = mtcli.adjust(write("\n".join(lines)), p_col=str(len(tested.split())), all=True, complete=True)
    assert (result.tests, result.table.columns[0]) == (len(P), "column_1")


@pytest.mark.parametrize(
    ("above", "header", "row"),
    [
        ("", "GENE       CHR    START  NSNPS     ZSTAT        P", "148398       1   859993     19   0.71 {:>10}"),
        (
            "# MEAN_SAMPLE_SIZE = 500\n# TEST_DIRECTION = one-sided, positive (set), two-sided (covar)\n",
            "VARIABLE      TYPE  NGENES     BETA        P FULL_NAME",
            "GO_A...        SET      12    -0.01 {:>8} GO_A,B",
        ),
        ("# Marker - the name\n# P-value - the p-value\n\n", "MarkerName\tAllele1\tP\tDirection", "rs1\ta\t{}\t+-?"),
    ],
    ids=["MAGMA genes", "MAGMA sets", "METAL"],
)
def test_padded_and_comment_led_tables(above, header, row, write):
    table = opened(write(above + "\n".join([header, *map(row.format, P)])), "P")
    assert (table.columns, table["P"].to_list()) == (header.split(), P)


def test_lines_just_under_the_limit_are_rows(write):
    row = b"0.5\t" + b"x" * (limits.LINE_BYTES - 200_000) + b"\n"
    assert mtcli.adjust(write(gzip.compress(b"p\tnote\n" + row * 5, 1)), threads=1).tests == 5


@pytest.mark.parametrize("text", ["#\n", "# \n##\n", "##fileformat=VCFv4.2\n"])
def test_comments_alone_are_no_table(text, write):
    with pytest.raises(mtcli.DataError):
        mtcli.adjust(write(text))


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
@pytest.mark.parametrize("unfilled", [["FDR"], ["FDR", "note"], [""]])
def test_last_names_that_no_row_fills_are_left_out(separator, unfilled, write):
    names = ["PValue", "SNP", "Beta (SE)"]
    rows = [(p, "rs1", "0.6 (0.1)") for p in P]
    result = mtcli.adjust(write("\n".join(map(separator.join, [names + unfilled, *rows]))), all=True, complete=True)
    assert (result.table.columns[:4], result.table[names].rows()) == ([*names, "mt_padj"], rows)
    assert any("left out as empty" in note for note in result.summary["notes"]) == any(unfilled)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id\tBeta (SE)\tP\n" + "a\t0.6 (0.1)\n" * 9, "2 fields at .* line 2, where 3"),
        ("P\tBeta (SE)\tid\n" + "0.5\t0.6 (0.1)\ta\tb\tc\n" * 9, "5 fields at .* line 2, where 3"),
        ("id\tP\tFDR\na\t0.5\n", "2 fields at .* line 2, where 3"),
        ("id\tP\tFDR\n" + "a\t0.5\n" * 9 + "a\t0.5\t0.7\n", "2 fields at .* line 2, where 3"),
        ("id,Beta, SE,P,FDR\n" + "a,0.6,0.5,0.7\n" * 9, "4 fields at .* line 2, where 5"),
    ],
    ids=["no p-value", "long rows", "one row", "some rows", "a comma in a name"],
)
def test_other_rows_that_do_not_fit_the_header_are_counted_by_their_separator(text, message, write):
    with pytest.raises(mtcli.DataError, match=message):
        mtcli.adjust(write(text))
