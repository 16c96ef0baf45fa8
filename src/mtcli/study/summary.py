"""What the summary says of a study. It is only written: nothing is computed from it."""

from typing import TypedDict

from mtcli.engine.first_pass import FirstPass
from mtcli.engine.key_columns import KeyReader
from mtcli.study.columns import Columns
from mtcli.study.outside.matches import Match, report_matches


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
    rows: int
    missing: int
    filtered: int
    tests: int
    outside: list[Match]  # --join and --bed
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
    reported: int


def describe_columns(columns: Columns, reader: KeyReader) -> StudySummary:
    summary: StudySummary = {"inputs": [file.name for file in columns.table.files]}
    if columns.tested.scale is not None:
        summary |= {"p_col": columns.tested.expression.text, "p_scale": columns.tested.scale}
    summary["where"] = reader.where.text if reader.where else None
    chosen = [each for each in reader.covariates if each.extra is None]
    if chosen:
        summary["covariate_col"] = [each.name for each in chosen]
        summary["categorical"] = [each.name for each in chosen if each.categorical]
    return summary


def describe_rows(columns: Columns, found: FirstPass) -> StudySummary:
    total = found.total
    summary: StudySummary = {"rows": total.rows, "missing": total.rows - total.tests, "filtered": total.filtered}
    if columns.outside:
        summary["outside"] = report_matches(columns, total)
    return summary
