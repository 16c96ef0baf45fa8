"""What the summary says of a study. It is only written: nothing is computed from it."""

from collections.abc import Sequence
from typing import Annotated, TypedDict, TypeVar

from mtcli.engine.key_columns import KeyReader, text_of
from mtcli.engine.passes.file_facts import FileFacts
from mtcli.engine.passes.first_pass import FirstPass
from mtcli.errors import DataError
from mtcli.study.columns.resolving import Columns

_FEWEST_MATCHED = 0.01
_Number = TypeVar("_Number", int, float)
Summed = Annotated[_Number, "With --each, the whole run's value is the sum of the parts'."]


class JoinMatch(TypedDict):
    """How many of the tests a file of --join or --bed reaches."""

    option: str
    file: str
    on: str
    columns: list[str]
    matched: float  # the share of the tests that have a row


class StudySummary(TypedDict, total=False):
    inputs: list[str]
    p_col: str
    p_scale: str
    p_floor: float | None
    z_col: str | None
    where: str | None
    covariate_col: list[str]
    categorical: list[str]
    fold_col: str | None
    rows: Summed[int]
    missing: Summed[int]
    filtered: int
    tests: Summed[int]
    checksum: str
    fold_ids: Sequence[str] | None  # the columns that random folds follow
    outside: list[JoinMatch]  # --join and --bed
    # Of commands that take cut input:
    tests_from: str
    censored_at: float | None
    counts: str | None
    snps: str | None
    genes: str | None
    pairs: str | None
    cis_dist: float | None
    # Of input that is cut:
    tests_implied: int | None
    reported: Summed[int]


def describe_columns(columns: Columns, reader: KeyReader) -> StudySummary:
    summary: StudySummary = {"inputs": [file.name for file in columns.table.files]}
    if columns.tested.scale is not None:
        summary |= {"p_col": columns.tested.expression.text, "p_scale": columns.tested.scale}
    summary["where"] = text_of(reader.where) or None
    chosen = [covariate for covariate in reader.covariates if covariate.extra is None]
    if chosen:
        summary["covariate_col"] = [covariate.name for covariate in chosen]
        summary["categorical"] = [covariate.name for covariate in chosen if covariate.categorical]
    return summary


def describe_rows(columns: Columns, first_pass: FirstPass) -> StudySummary:
    total = first_pass.total
    summary: StudySummary = {"rows": total.rows, "missing": total.rows - total.tests, "filtered": total.filtered}
    summary["checksum"] = f"{total.checksum:016x}"
    if columns.outside:
        summary["outside"] = _report_matches(columns, total)
    return summary


def _report_matches(columns: Columns, total: FileFacts) -> list[JoinMatch]:
    matches: list[JoinMatch] = []
    for source in columns.outside:
        share = total.flagged[source.flag] / total.tests if total.tests else 1.0
        reached = f"{total.flagged[source.flag]:,} of {total.tests:,} tests ({share:.1%})"
        if share < _FEWEST_MATCHED and source.option == "--bed":
            raise DataError(
                f"only {reached} lie on a chromosome of --bed {source.file}. Check that both files name the "
                "chromosomes alike, and that the tests have positions."
            )
        if share < _FEWEST_MATCHED:
            raise DataError(
                f"only {reached} have a row in --join {source.file}. Check that --on {source.on} names the same kind "
                "of id in both files, from the same genome build. For a rare annotation, list the other tests too, "
                "with a 0. A list of this study's own top hits is no valid covariate."
            )
        how = "have a row in it" if source.option == "--join" else "lie on its chromosomes"
        columns.context.notes.tell(f"{source.option} {source.file}: {reached} {how}")
        matches.append(
            {"option": source.option, "file": source.file, "on": source.on, "columns": source.names, "matched": share}
        )
    return matches
