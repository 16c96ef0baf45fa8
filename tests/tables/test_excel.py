import gzip
import os
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from openpyxl.xml.constants import REL_NS, SHARED_STRINGS, SHEET_MAIN_NS
from scipy.stats import false_discovery_control

import mtcli
from mtcli import limits

P = [round(float(each), 12) for each in np.random.default_rng(0).random(40) ** 4]
ROWS = [["gene", "pvalue"], *([f"g{row}", p] for row, p in enumerate(P))]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    made.save("a.xlsx")
    return "a.xlsx"


def edited(path, pattern, replacement):
    with zipfile.ZipFile(path) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    entries[SHEET], count = re.subn(pattern, replacement, entries[SHEET], count=1)
    assert count
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in entries.items():
            archive.writestr(name, data)
    return path


def written(column):
    cells = next(each for each in openpyxl.load_workbook("o.xlsx").active.columns if each[0].value == column)
    assert all(cell.data_type in "nsb" for cell in cells)
    return [cell.value for cell in cells[1:]]


@pytest.mark.parametrize("margin", [[], [None, None]])
def test_titles_and_empty_rows_are_passed_over(margin, tiny_buffers):
    tiny_buffers(7)
    table = [margin + row for row in [*ROWS[:9], [], [" "], ROWS[0], *ROWS[9:], ["untested", "NA"]]]
    found = mtcli.adjust(book(one=[["Table S1"], [], ["All tests"], *table]), all=True).table
    assert found["pvalue"].to_list() == [*P, None]
    np.testing.assert_allclose(found["mt_padj"][:-1], false_discovery_control(P))


def test_an_error_names_the_row_of_the_sheet(tiny_buffers):
    tiny_buffers(7)
    with pytest.raises(mtcli.DataError, match=r"#DIV/0! at a.xlsx row 45,"):
        mtcli.adjust(book(one=[["Title"], *ROWS[:9], [], [], *ROWS[9:], ["g", "#DIV/0!"]]))


def test_a_sheet_is_chosen_by_name_or_position():
    path = book(empty=[], few=ROWS[:11], All=ROWS)
    with pytest.raises(mtcli.DataError, match=r"2 sheets: 'few', 'All'.*--sheet"):
        mtcli.adjust(path)
    assert [mtcli.adjust(path, sheet=sheet).tests for sheet in ("few", "all", "2")] == [10, 40, 10]
    with pytest.raises(mtcli.DataError, match=r"no sheet 'x'.*'empty', 'few', 'All'"):
        mtcli.adjust(path, sheet="x")
    with pytest.raises(mtcli.DataError, match="is empty"):
        mtcli.adjust(path, sheet="empty")
    assert mtcli.adjust(book(empty=[], one=ROWS)).tests == 40


def test_sheet_is_refused_for_other_input(write):
    for source in (write("pvalue\n0.5\n"), {"pvalue": P}):
        with pytest.raises(mtcli.UsageError, match="--sheet chooses"):
            mtcli.adjust(source, sheet="1")


def test_columns_can_be_named():
    assert mtcli.adjust(book(one=ROWS[1:]), columns="gene,pvalue").tests == 40


def test_a_wrong_declared_size_loses_no_rows(write):
    path = edited(book(one=ROWS), rb'ref="A1:B41"', b'ref="A1:B5"')
    assert mtcli.adjust(write(gzip.compress(Path(path).read_bytes()), "any.name")).tests == 40


def test_a_formula_needs_its_result():
    for no_result in (b"<v/>", b"<v>0</v>"):
        path = edited(book(one=[*ROWS, ["g", "=1/4"]]), rb"<v ?/>|<v></v>", no_result)
        with pytest.raises(mtcli.DataError, match="cell B42 has no saved result"):
            mtcli.adjust(path)
    assert mtcli.adjust(edited(path, rb"<v>0</v>", b"<v>0.25</v>"), all=True).table["pvalue"][-1] == 0.25


def test_text_stays_text_and_numbers_keep_their_digits():
    text = ["SEPT2", "1E5", "007", "=1+1", "#N/A", ' a\t"b"\nc']
    p = [0.1 + 0.2, 1 / 3, 1e-300, 0.0, 1.0, 2 / 7]
    table = {"id": text, "code": ["1", "2", "3", "4", "5", "6"], "n": [1, 2, 3, 4, -5, None], "pvalue": p}
    mtcli.adjust(table, all=True, output="first.xlsx")
    mtcli.adjust("first.xlsx", all=True, prefix="again_", output="o.xlsx")
    assert {name: written(name) for name in table} == table
    assert written("mt_rejected") == [False, False, True, True, False, False]


def test_numbers_that_excel_would_change_are_written_as_text():
    mtcli.adjust({"pvalue": [5e-324, 0.5], "t": [np.inf, np.nan], "id": [2**60, 1]}, all=True, output="o.xlsx")
    assert [written(name) for name in ("pvalue", "t", "id")] == [["5e-324", 0.5], ["inf", None], [str(2**60), 1]]


def test_a_text_file_gives_numbers_only_where_a_whole_column_holds_them(write):
    path = write("a\tb\tpvalue\n1E5\t007\t1e-400\n12\t12\t0.30000000000000004\n13\t13\tNA\n")
    mtcli.adjust(path, all=True, output="o.xlsx")
    assert written("a") == ["1E5", "12", "13"]
    assert written("b") == ["007", "12", "13"]
    assert written("pvalue") == ["1e-400", 0.1 + 0.2, "NA"]


def test_no_discoveries_give_a_header():
    mtcli.adjust({"pvalue": [0.9]}, output="o.xlsx")
    assert written("pvalue") == []


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (lambda: {"pvalue": np.linspace(0, 1, 1_048_576)}, "1,048,575 rows"),
        (lambda: {"pvalue": [0.5], "note": ["x" * 40_000]}, "note has text longer"),
    ],
)
def test_what_a_sheet_cannot_hold_leaves_no_file(table, message):
    with pytest.raises(mtcli.DataError, match=message):
        mtcli.adjust(pa.table(table()), all=True, output="o.xlsx")
    assert not os.listdir()


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (rb"<sheetData>", b"<sheetData>" + b"<row/>" * 10**6, "100 times its size"),
        (rb'<row r="41"', b'<row r="2000000000"', "1,000 rows"),
        (rb"</sheetData>", b"", "damaged"),
    ],
    ids=["bomb", "far row", "broken"],
)
def test_a_harmful_workbook_is_refused(pattern, replacement, message, monkeypatch):
    monkeypatch.setattr(limits, "SHEET_ROWS", 1000)
    with pytest.raises(mtcli.DataError, match=message):
        mtcli.adjust(edited(book(one=ROWS), pattern, replacement))


@pytest.mark.parametrize(("limit", "message"), [("SHEET_CELLS", "50 cells"), ("WORKBOOK_BYTES", "once unpacked")])
def test_limits(limit, message, monkeypatch):
    monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(mtcli.DataError, match=message):
        mtcli.adjust(book(one=ROWS))


def test_a_workbook_too_large_for_memory_says_what_is_enough():
    rng = np.random.default_rng(1)
    path = book(one=[["note", "pvalue"], *([rng.bytes(15_000).hex(), p] for p in P)])
    with pytest.raises(mtcli.DataError, match="--memory 302M"):
        mtcli.adjust(path, memory="300M")
    assert mtcli.adjust(path, memory="302M").tests == 40


def test_without_openpyxl_the_extra_is_named(monkeypatch):
    path = book(one=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    for source, output in ((path, None), ({"pvalue": P}, "o.xlsx")):
        with pytest.raises(mtcli.UsageError, match=re.escape("pip install '.[excel]' in a clone")):
            mtcli.adjust(source, output=output)


def rewritten(path, change):
    """`change` edits the dictionary of the archive's entries."""
    with zipfile.ZipFile(path) as archive:
        entries = {name: archive.read(name).decode() for name in archive.namelist()}
    change(entries)
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in entries.items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize("shared", [False, True])
def test_escapes_are_read(shared):
    stored = ["a_x000D_b", "_x005F_x0041_", "x005F_", "_xD83E__xDDEC_", "_x12_"]

    def share(entries):
        numbers = iter(range(100))
        pattern = r't="inlineStr"><is>(.*?)</is>'
        strings = "".join(f"<si>{text}</si>" for text in re.findall(pattern, entries[SHEET]))
        entries[SHEET] = re.sub(pattern, lambda _: f't="s"><v>{next(numbers)}</v>', entries[SHEET])
        entries["xl/sharedStrings.xml"] = f'<sst xmlns="{SHEET_MAIN_NS}">{strings}</sst>'
        part = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{SHARED_STRINGS}"/></Types>'
        entries["[Content_Types].xml"] = entries["[Content_Types].xml"].replace("</Types>", part)

    path = book(one=[["gene", "pvalue"], *([text, 0.5] for text in stored)])
    if shared:
        rewritten(path, share)
    assert mtcli.adjust(path, all=True).table["gene"].to_list() == ["a\rb", "_x0041_", "x005F_", "🧬", "_x12_"]


def test_escapes_are_written():
    mtcli.adjust({"pvalue": [0.5] * 3, "note": ["a\r\x01", "_x0041_", "\x02" * 6000]}, all=True, output="o.xlsx")
    assert written("note")[:2] == ["a_x000D__x0001_", "_x005F_x0041_"]
    assert mtcli.adjust("o.xlsx", all=True, prefix="again_").table["note"][2] == "\x02" * 6000


def test_a_strict_workbook_is_read():
    def make_strict(entries):
        for name, text in entries.items():
            text = text.replace(SHEET_MAIN_NS, "http://purl.oclc.org/ooxml/spreadsheetml/main")
            text = text.replace(REL_NS, "http://purl.oclc.org/ooxml/officeDocument/relationships")
            text = text.replace("<workbook ", '<workbook conformance="strict" ')
            entries[name] = text.replace("<workbookPr", '<workbookPr dateCompatibility="0"')

    assert mtcli.adjust(rewritten(book(one=ROWS), make_strict), all=True).table["pvalue"].to_list() == P
