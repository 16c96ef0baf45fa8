"""What a count of discoveries is compared with, on the console and in the report. All is read from the summary."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mtcli.interface.procedures import baseline_label
from mtcli.notes import counted


class Comparison(NamedTuple):
    name: str
    discoveries: int


def comparison(summary: Mapping[str, Any]) -> Comparison | None:
    """The count over which a gain is stated. None if all weights are equal, so that they made no gain."""
    if summary["equal_weight_discoveries"] is None:  # a method that has no weights is compared with BH
        return _baseline(summary)
    if summary["weighted"] is False:
        return None
    is_plain = summary["method"] == summary["baseline_method"] and not summary.get("storey")
    if is_plain and summary["equal_weight_discoveries"] == summary["baseline_discoveries"]:
        return _baseline(summary)
    return Comparison("the same method at equal weights", summary["equal_weight_discoveries"])


def without_comparison(summary: Mapping[str, Any]) -> str:
    """What follows the count where there is no gain to state."""
    if summary.get("permutations"):
        return "by their permutation p-values"
    return "with equal weights"


def second_figure(summary: Mapping[str, Any]) -> Comparison | None:
    """The count of the classical procedure, where that says something more."""
    first = comparison(summary)
    if summary["baseline_discoveries"] == (first.discoveries if first else summary["discoveries"]):
        return None
    return _baseline(summary)


def loci(summary: Mapping[str, Any]) -> str:
    """The number of loci, and what the weights changed."""
    found = counted(summary["loci"], "locus", "loci")
    if not compares_loci(summary):
        return found
    return (
        f"{found}, against {summary['baseline_loci']:,} without weights: "
        f"{summary['new_loci']:,} new, {summary['lost_loci']:,} lost"
    )


def compares_loci(summary: Mapping[str, Any]) -> bool:
    """Equal weights can still differ from no weights, as --storey counts the nulls in each fold apart."""
    return bool(summary["weighted"] or summary["new_loci"] or summary["lost_loci"])


def _baseline(summary: Mapping[str, Any]) -> Comparison:
    return Comparison(f"unweighted {baseline_label(summary['baseline_method'])}", summary["baseline_discoveries"])
