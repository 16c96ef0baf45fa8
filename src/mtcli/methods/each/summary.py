"""The summary of a run with --each: totals, and a row for each part."""

from typing import Any

from mtcli.methods import summary
from mtcli.methods.steps import FinishedRun
from mtcli.options import CutOptions
from mtcli.study.context import Context
from mtcli.tables.columns import listed

_ADDED_UP = (
    *("rows", "tests", "missing", "reported", "discoveries", "baseline_discoveries", "chosen_variants"),
    *("loci", "baseline_loci", "new_loci", "lost_loci", "expected_false"),
)
_OF_THE_RUN = ("schema", "version", "command", "output", "summary", "threads", "strict", "filtered")


def of_all(
    context: Context, options: CutOptions, name: str, results: dict[str, FinishedRun], filtered: int
) -> dict[str, Any]:
    """A key that differs between the parts, and is no count, is null at the top."""
    parts = {label: result.summary for label, result in results.items()}
    first = next(iter(parts.values()))
    whole: dict[str, Any] = {
        key: value if all(part.get(key) == value for part in parts.values()) else None for key, value in first.items()
    }
    for key in (*_ADDED_UP, *(["genes"] if context.command == "genes" else [])):
        if first.get(key) is not None:
            whole[key] = sum(part.get(key) or 0 for part in parts.values())
    for key, own in (("warnings", context.notes.warnings), ("notes", context.notes.notes)):
        named = [f"{name} = {label}: {text}" for label, part in parts.items() for text in part[key] if text not in own]
        whole[key] = [*own, *named]
    whole |= {
        "inputs": list(dict.fromkeys(file for part in parts.values() for file in part["inputs"])),
        "guarantee": _guarantee(name, results),
        "checks": [check | {"each": label} for label, part in parts.items() for check in part["checks"]],
        "input_adjusted": None,
        "filtered": filtered,
        "strict": bool(options.get("strict")),
        "each_col": name,
        "each": [
            {"value": label} | {key: value for key, value in part.items() if key not in _OF_THE_RUN}
            for label, part in parts.items()
        ],
    }
    return summary.assemble(context, whole) | {"report": summary.plain_json(options.get("report"))}


def faults(results: dict[str, FinishedRun]) -> str:
    """The parts in which a check of the guarantee failed."""
    return listed([label for label, result in results.items() if _has_failed(result)])


def _has_failed(result: FinishedRun) -> bool:
    return any(check["outcome"] == "failed" for check in result.summary["checks"])


def _guarantee(name: str, results: dict[str, FinishedRun]) -> str:
    sound = {result.summary["guarantee"]: label for label, result in results.items() if not _has_failed(result)}
    within = f"within each value of {name}, not over all of them"
    if not sound:
        return f"{next(iter(results.values())).summary['guarantee']}; that is {within}"
    promise = max(sound, key=len)  # the one with the most caveats
    example = "" if len(sound) == 1 else f" (as for {sound[promise]}; the summary has each one's)"
    broken = f"does not hold for {faults(results)}; otherwise " if faults(results) else ""
    return f"{broken}{within}{example}: {promise}"
