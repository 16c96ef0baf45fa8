"""Lines that start with #: comments are skipped, and no row is lost among them."""

import gzip

import openpyxl
import pytest

import mtcli

ROWS = [["# of children" if row % 2 else "height", f"{0.9 / row:.4g}", "12"] for row in range(1, 41)]
HEADER = ["trait", "pvalue", "n"]


def as_text(rows, separator="\t"):
    return "".join(separator.join(row) + "\n" for row in rows)


def adjusted(path):
    return mtcli.adjust(path, all=True, complete=True)


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
@pytest.mark.parametrize("rows", [ROWS, ROWS[::2], [*ROWS, ["##", "NA", ""]]], ids=["some", "all", "missing"])
def test_a_line_with_a_rows_fields_is_a_row(separator, rows, write, tiny_buffers):
    tiny_buffers(7)
    result = adjusted(write(as_text([HEADER, *rows], separator)))
    assert result.table[HEADER].rows() == list(map(tuple, rows))
    assert sum("read as rows. If they are comments, delete them" in warning for warning in result.warnings) == 1


def test_comments_are_still_skipped(write):
    rows = as_text([HEADER, *ROWS[1::2]], ",")
    text = "# made by x, version 1, 2024\n" + rows + "# done, all genes, no errors\n## 5 left, 0.01\n"
    result = adjusted(write(gzip.compress(text.encode() * 2)))
    assert result.tests == 40
    assert not any("start with #" in warning for warning in result.warnings)


def test_among_spaces_it_is_a_comment_until_it_is_quoted(write):
    text = "trait n pvalue\na 1 0.5\nb 1 0.7\n# alpha 0.05\n"
    result = adjusted(write(text))
    assert result.tests == 2
    assert any("put their first field in double quotes" in warning for warning in result.warnings)
    assert adjusted(write(text.replace("#", '"#"'))).tests == 3


def test_a_file_without_numbers_keeps_such_rows(write):
    results = write(as_text([HEADER, *ROWS[:2]]))
    kinds = write("trait\tkind\nheight\tbody\n# of children\tfamily\n", "kinds.tsv")
    found = mtcli.adjust(results, join=kinds, on="trait", where="kind = 'family'", all=True).table
    assert found["trait"].to_list() == ["# of children"]


PERSEUS = [
    ["LFQ intensity a", "LFQ intensity b", "-Log Student's T-test p-value", "Protein IDs"],
    ["#!{Description}Summed intensity", "", "", "Identifiers"],
    ["#!{Type}E", "E", "N", "T"],
    ["#!{N:Dose}1.5", "3", "", ""],
    ["#!{C:Group}ko", "wt", "", ""],
    ["23.2", "NaN", "6.5", "P1"],
    ["25.1", "24.7", "0.3", "P2;P3"],
]


@pytest.mark.parametrize("form", ["tabs", "commas", "twice", "xlsx"])
def test_annotation_rows_from_perseus_are_no_tests(form, write, tmp_path):
    copies = 2 if form == "twice" else 1
    path = write(as_text(PERSEUS, "," if form == "commas" else "\t").replace("\n", "\r\n") * copies)
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in PERSEUS:
            book.active.append(row)
        book.save(path := tmp_path / "a.xlsx")
    result = adjusted(path)
    assert result.table["Protein IDs"].to_list() == ["P1", "P2;P3"] * copies
    assert result.discoveries == copies
    assert any("4 annotation rows" in note for note in result.summary["notes"])
