"""How many tests the files of --join and --bed reach."""

from typing import TypedDict

from mtcli.engine.file_facts import FileFacts
from mtcli.errors import DataError
from mtcli.study.columns import Columns

_FEWEST_MATCHED = 0.01


class Match(TypedDict):
    option: str
    file: str
    on: str
    columns: list[str]
    matched: float  # the share of the tests that have a row


def report_matches(columns: Columns, total: FileFacts) -> list[Match]:
    matches: list[Match] = []
    for each in columns.outside:
        share = total.flagged[each.flag] / total.tests if total.tests else 1.0
        reached = f"{total.flagged[each.flag]:,} of {total.tests:,} tests ({share:.1%})"
        if share < _FEWEST_MATCHED and each.option == "--bed":
            raise DataError(
                f"only {reached} lie on a chromosome of --bed {each.file}. Check that both files name the chromosomes "
                "alike, and that the tests have positions."
            )
        if share < _FEWEST_MATCHED:
            raise DataError(
                f"only {reached} have a row in --join {each.file}. Check that --on {each.on} names the same kind of "
                "id in both files, from the same genome build. For a rare annotation, list the other tests too, with "
                "a 0. A list of this study's own top hits is no valid covariate."
            )
        how = "have a row in it" if each.option == "--join" else "lie on its chromosomes"
        columns.context.notes.tell(f"{each.option} {each.file}: {reached} {how}")
        matches.append(
            {"option": each.option, "file": each.file, "on": each.on, "columns": each.names, "matched": share}
        )
    return matches
