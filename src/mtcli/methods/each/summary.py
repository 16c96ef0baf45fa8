"""The summary of a run with --each: totals, and a row for each part."""

from dataclasses import asdict, replace
from typing import Any

from mtcli.methods import summary
from mtcli.methods.describing import Description
from mtcli.methods.guarantees import Guarantee
from mtcli.study.context import Context
from mtcli.study.own_count import OwnCount
from mtcli.tables.columns import listed


def of_all(context: Context, name: str, described: dict[str, Description], filtered: int) -> dict[str, Any]:
    """`name` is the column whose values label the parts, and `filtered` counts the rows that no part got."""
    parts = {label: description.summary for label, description in described.items()}
    whole = _combined(list(parts.values()))
    for key, of_the_run in (("warnings", context.notes.warnings), ("notes", context.notes.notes)):
        whole[key] = list(of_the_run)
        for label, part in parts.items():
            whole[key] += [f"{name} = {label}: {text}" for text in part[key] if text not in of_the_run]
    entries: list[dict[str, Any]] = [{"value": label} | part for label, part in parts.items()]
    for entry in entries:
        filtered += int(entry.pop("filtered"))
    guarantee = _guarantee(name, described)
    checksum = sum(int(part["checksum"], 16) for part in parts.values()) % 2**64
    whole |= {
        "inputs": list(dict.fromkeys(file for part in parts.values() for file in part["inputs"])),
        "guarantee": str(guarantee),
        "guarantee_parts": asdict(guarantee),
        "weighted": any(part["weighted"] for part in parts.values()),
        "checksum": f"{checksum:016x}",
        "checks": [check | {"each": label} for label, part in parts.items() for check in part["checks"]],
        "input_adjusted": _input_adjusted([part["input_adjusted"] for part in parts.values()]),
        "filtered": filtered,
        "each_col": name,
        "each": entries,
    }
    if "lost_loci_list" in whole:
        whole["lost_loci_list"] = [
            {"each": label, **locus} for label, part in parts.items() for locus in part.get("lost_loci_list", [])
        ]
    return summary.of_analysis(context, whole)


def _combined(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """Counts are added up. Any other key that differs between the parts is null."""
    summed_keys = summary.summed_keys()
    whole = {}
    for key, first in parts[0].items():
        values = [part.get(key) for part in parts]
        if key in summed_keys and isinstance(first, int | float):
            whole[key] = sum(value or 0 for value in values)
        elif all(value == first for value in values):
            whole[key] = first
        else:
            whole[key] = None
    return whole


def failed_parts(described: dict[str, Description]) -> str:
    """Lists, in words, the parts in which a check of the guarantee failed."""
    return listed([label for label, description in described.items() if description.failure])


def _input_adjusted(counts: list[OwnCount | None]) -> OwnCount | None:
    """What the input's own adjusted p-values find, if that is known of every part."""
    known = [count for count in counts if count is not None]
    if len(known) < len(counts):
        return None
    return {"column": known[0]["column"], "discoveries": sum(count["discoveries"] for count in known)}


def _guarantee(name: str, described: dict[str, Description]) -> Guarantee:
    """That of the part with the most caveats, among those for which it holds."""
    promises = {label: Guarantee(**part.summary["guarantee_parts"]) for label, part in described.items()}
    sound = [label for label, part in described.items() if not part.failure]
    within = f"within each value of {name}, not over all of them"
    if not sound:
        first = next(iter(promises.values()))
        return replace(first, caveats=[*first.caveats, f"that is {within}"])
    chosen = max(sound, key=lambda label: len(str(promises[label])))
    if len({str(promises[label]) for label in sound}) > 1:
        within += f" (as for {chosen}; the summary has each one's)"
    if failed := failed_parts(described):
        within = f"does not hold for {failed}; otherwise {within}"
    return replace(promises[chosen], claim=f"{within}: {promises[chosen].claim}")
