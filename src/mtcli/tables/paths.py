"""Turns what the user typed into a list of files."""

import functools
import glob
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from mtcli.errors import DataError
from mtcli.tables.streams import STANDARD_INPUT, unreadable

# What the top folder of each holds.
_MARKS = {"_delta_log": "a Delta", ".hoodie": "a Hudi", "metadata/snap-*.avro": "an Iceberg"}
# What tools leave beside their tables. Any other file in a directory is read, never silently passed over.
_COMPANIONS = (
    ".tbi",
    ".csi",
    ".gzi",
    ".crc",
    ".md5",
    ".sha256",
    ".log",
    ".json",
    ".yaml",
    ".yml",
    ".html",
    ".md",
)
_WORK_FOLDERS = {"_temporary", "_spark_metadata", "_delta_log"}  # Spark's unfinished files, and its logs
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class InputPath:
    """A file to read, with what its folders say of its rows."""

    path: str
    partition: dict[str, str | None]  # columns that hive-style folders (chrom=1/) give its rows


def natural_order(text: str) -> tuple[list[tuple[str, int, str]], str]:
    """A sort key that puts chr2 before chr10."""
    pieces = re.findall(r"([^0-9]*)0*([0-9]*)", text)
    return [(letters, len(digits), digits) for letters, digits in pieces], text


def expand(inputs: Sequence[str]) -> list[InputPath]:
    """List the files in the order given; those of a directory or a glob in natural order."""
    files = [path for given in inputs for path in _expand_one(given)]
    # One file, named outright, is read for what it holds. Several may come from a glob that the shell expanded.
    if len(files) > 1 or files[0].path != inputs[0]:
        refuse_versioned_tables(file.path for file in files)
    seen: dict[object, str] = {}
    for file in files:
        identity = _identity(file.path)
        if identity in seen:
            alias = "" if seen[identity] == file.path else f" (also as {seen[identity]})"
            raise DataError(f"{file.path} is given twice{alias}, which would count its tests twice. Give it once.")
        seen[identity] = file.path
    return files


def below_common_folder(paths: Sequence[str]) -> list[str]:
    """Names for files that stay the same however their folder is spelled, and wherever it is moved."""
    # Links keep their own names: workflow managers link to places that are named at random.
    absolute = [os.path.abspath(path) for path in paths]
    common = os.path.commonpath([os.path.dirname(path) for path in absolute])
    return [os.path.relpath(path, common) for path in absolute]


def _identity(path: str) -> object:
    if path == STANDARD_INPUT:
        return path
    try:
        status = os.stat(path)
    except OSError as error:
        raise unreadable(path, error) from None
    if status.st_ino:
        return status.st_dev, status.st_ino
    return os.path.realpath(path)


def _expand_one(given: str) -> list[InputPath]:
    if "\0" in given:
        raise DataError(f"{given!r} is not a path.")
    if os.path.isdir(given):
        return _walk(given)
    if given == STANDARD_INPUT or os.path.lexists(given):  # so a[1].tsv is a file before it is a pattern
        return [InputPath(given, _partition(Path(given).parent))]
    if not glob.has_magic(given):
        raise DataError(f"{given} does not exist. Check the path.")
    matches = sorted(glob.glob(os.path.expanduser(given), recursive=True), key=natural_order)
    if "**" in given:
        matches = [match for match in matches if not os.path.isdir(match)]
    if not matches:
        raise DataError(f"no file matches {given}. Check the pattern.")
    tables = [match for match in matches if not _is_caught_by_chance(match, given)]
    if not tables:
        raise DataError(f"{given} matches no table, only the likes of {matches[0]}. Check the pattern.")
    return [path for match in tables for path in _expand_one(match)]


def _is_caught_by_chance(match: str, pattern: str) -> bool:
    """Whether a wildcard took in what tools leave beside their tables. What the pattern spells out is read."""
    if _WORK_FOLDERS.intersection(Path(match).parts).difference(Path(pattern).parts):
        return True
    if not pattern.endswith("*") or os.path.isdir(match):
        return False
    name = os.path.basename(match)
    is_marker = name.startswith("_") and "." not in name  # _SUCCESS or _metadata, but not _chr1.tsv
    if is_marker or name.startswith("README"):
        return os.path.basename(pattern) in ("*", "**")
    return name.lower().endswith(_COMPANIONS)


def _walk(folder: str) -> list[InputPath]:
    def refuse(error: OSError) -> None:
        raise unreadable(error.filename or folder, error)

    paths = []
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        folders[:] = [name for name in folders if not name.startswith((".", "_"))]
        paths += [os.path.join(parent, name) for name in files if not _is_companion(name)]
    if not paths:
        raise DataError(f"the directory {folder} holds no table. Name the files, or another directory.")
    return [InputPath(path, _partition(Path(path).parent)) for path in sorted(paths, key=natural_order)]


def _is_companion(name: str) -> bool:
    return name.startswith((".", "_", "README")) or name.lower().endswith(_COMPANIONS)


def _partition(folder: Path) -> dict[str, str | None]:
    """The name=value folders that lead without a break to a file."""
    pairs: list[tuple[str, str | None]] = []
    for name in reversed(folder.parts):
        column, equals, value = name.partition("=")
        if not (column and equals):
            break
        if value == _HIVE_NULL:
            pairs.append((unquote(column), None))
        else:
            pairs.append((unquote(column), unquote(value)))
    return dict(reversed(pairs))


def refuse_versioned_tables(paths: Iterable[str]) -> None:
    @functools.cache
    def check(folder: Path) -> None:
        for mark, kind in _MARKS.items():
            if glob.glob(mark, root_dir=folder):
                raise DataError(
                    f"{folder} is {kind} table. Its files may hold deleted or replaced rows, which would count as "
                    "tests. With the program that wrote it, export its current rows as plain Parquet to another "
                    "folder, and give that."
                )
        if folder != folder.parent:
            check(folder.parent)

    for path in paths:
        if path.endswith(".parquet"):
            # A link may lead into such a table, or out of one to where its files are stored.
            check(Path(os.path.abspath(path)).parent)
            check(Path(os.path.realpath(path)).parent)
