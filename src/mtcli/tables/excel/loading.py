"""Loads a workbook with openpyxl, which by itself damages escaped text and finds no sheet in a Strict workbook."""

import io
import re
import zipfile
from typing import IO, Any

from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.xml.constants import ARC_WORKBOOK, REL_NS, SHARED_STRINGS, SHEET_MAIN_NS
from openpyxl.xml.functions import iterparse

# Strict Open XML has the same cells under other namespaces.
_STRICT_MAIN = b"http://purl.oclc.org/ooxml/spreadsheetml/main"
_STRICT_RELATIONSHIPS = b"http://purl.oclc.org/ooxml/officeDocument/relationships"
_STRICT_ATTRIBUTES = re.compile(rb"""\s(?:conformance|dateCompatibility)=["']\w*["']""")


def load_workbook(file: IO[bytes], formulas: bool) -> Any:
    reader = _Reader(file, read_only=True, data_only=not formulas, keep_links=False)
    if _STRICT_MAIN in reader.archive.read(ARC_WORKBOOK):
        reader.archive = _StrictArchive(file)
    reader.read()
    return reader.wb


class _Reader(ExcelReader):
    def read_strings(self) -> None:
        """Keep the shared strings as they are stored: openpyxl deletes every `x005F_` in them."""
        part = self.package.find(SHARED_STRINGS)
        if part is None:
            return
        with self.archive.open(part.PartName[1:]) as source:
            for _, node in iterparse(source):
                if node.tag == f"{{{SHEET_MAIN_NS}}}si":
                    self.shared_strings.append(Text.from_tree(node).content)
                    node.clear()


class _StrictArchive(zipfile.ZipFile):
    """Shows the parts of a Strict workbook as those of an ordinary one."""

    def open(self, name: Any, *arguments: Any, **options: Any) -> IO[bytes]:
        with super().open(name, *arguments, **options) as entry:
            text = entry.read()
        text = text.replace(_STRICT_MAIN, SHEET_MAIN_NS.encode()).replace(_STRICT_RELATIONSHIPS, REL_NS.encode())
        if name == ARC_WORKBOOK:
            text = _STRICT_ATTRIBUTES.sub(b"", text)
        return io.BytesIO(text)
