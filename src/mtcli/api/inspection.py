"""What `mtcli.inspect` returns, and the page of text that shows it."""

import textwrap
from collections.abc import Mapping
from typing import Any

from mtcli.notes import counted

_MOST_COLUMNS = 60
_LONGEST_NAME = 40
_BAR = 40
_WIDTH = 110
_RESULT = "; a result, so no covariate"
# By meaning, or else by role.
_IN_WORDS = {
    "neglog10_p": "-log10 p",
    "log10_p": "log10 p",
    "ln_p": "ln p",
    "raw_p": "p-value",
    "adjusted_p": "adjusted p-value",
    "statistic": f"statistic{_RESULT}",
    "effect": f"effect size{_RESULT}",
    "one_arm": f"count in one arm{_RESULT}",
    "winner": f"of the gene's best variant{_RESULT}",
    "covariate": "safe as a covariate",
    "variant": "variant",
    "gene": "gene",
    "chromosome": "chromosome",
    "position": "position",
    "model_term": "term of the model",
    "kind_of_test": "term or kind of test",
    "status": "whether the row was tested",
    "unreliable": "flags unreliable tests",
    "contrast": "contrast",
    "id": "id or bookkeeping",
    "unknown": "unknown",
}
_WHOLE = {True: "yes, as far as can be seen", False: "no, it was cut", None: "in doubt"}


class Inspection(dict[str, Any]):
    """The JSON of `mtcli inspect --summary`. Printed, it is the page that the command shows."""

    @property
    def summary(self) -> dict[str, Any]:
        """The same, under the name that it has in every other result."""
        return self

    def __str__(self) -> str:
        sections = [_facts(self), _columns(self), _histogram(self["histogram"]), _messages(self), _commands(self)]
        return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _facts(summary: Mapping[str, Any]) -> list[str]:
    first, *others = summary["inputs"]
    facts = {"input": first, "format": summary["format"], "tool": summary["tool"] or "not recognised"}
    if others:
        facts["input"] += f" and {counted(len(others), 'more file')}"
    if summary["rows"] is not None:
        facts["tests"] = _tests(summary)
        facts["whole"] = _WHOLE[summary["whole"]]
    return [f"{name:<8}{fact}" for name, fact in facts.items()]


def _tests(summary: Mapping[str, Any]) -> str:
    with_a_row = summary["rows"] - summary["missing"]
    parts = [f"{with_a_row:,}"]
    if summary["tests"] is None:
        parts = [f"unknown; {with_a_row:,} have a row"]
    elif summary["tests"] > with_a_row:
        parts = [f"{summary['tests']:,}; {with_a_row:,} have a row"]
    if summary["missing"]:
        parts.append(f"{counted(summary['missing'], 'row')} without a p-value")
    if summary["filtered"]:
        parts.append(f"{counted(summary['filtered'], 'row')} left out")
    return "; ".join(parts)


def _columns(summary: Mapping[str, Any]) -> list[str]:
    shown = summary["roles"][:_MOST_COLUMNS]
    width = min(max(len(column["name"]) for column in shown), _LONGEST_NAME)
    lines = ["columns"]
    for column in shown:
        role = _IN_WORDS.get(column["meaning"]) or _IN_WORDS[column["role"]]
        if column["guessed"]:
            role += " (by its name)"
        if column["name"] in (summary["p_col"], summary["z_col"]):
            role = f"{role.replace(_RESULT, '')}  <- tested"
        elif column["name"] in (summary["covariate_col"] or ()):
            role += "  <- the covariate"
        lines.append(f"  {column['name']:<{width}}  {role}")
    if hidden := len(summary["roles"]) - len(shown):
        lines.append(f"  and {hidden:,} more, which --summary lists")
    return lines


def _histogram(counts: list[int] | None) -> list[str]:
    if not counts or not any(counts):
        return []
    lines = ["p-values (null tests make a flat floor, and true effects a peak at 0)"]
    digits = len(f"{max(counts):,}")
    for step, count in enumerate(counts, 1):
        if not any(counts[step - 1 :]):
            return [*lines, "  and none above"]
        bar = "#" * max(round(_BAR * count / max(counts)), count > 0)
        lines.append(f"  to {step / len(counts):.2f}  {count:>{digits},}  {bar}".rstrip())
    return lines


def _messages(summary: Mapping[str, Any]) -> list[str]:
    lines = [
        _wrapped(f"added {advice['options']}, on this advice:\n{advice['reason']}") for advice in summary["advice"]
    ]
    lines += [_wrapped(f"warning: {warning}") for warning in summary["warnings"]]
    return lines + [_wrapped(f"note: {note}") for note in summary["notes"]]


def _commands(summary: Mapping[str, Any]) -> list[str]:
    if summary["problem"]:
        return [_wrapped(f"no command fits yet: {summary['problem']}")]
    lines = []
    for suggestion in summary["suggested_commands"]:
        lines += [f"to find {suggestion['finds']}", f"  {suggestion['command']}"]
    return lines


def _wrapped(message: str) -> str:
    """A line that is indented is a command, and stays whole so that it can be pasted."""
    lines = []
    for line in message.splitlines():
        if line.startswith(" "):
            lines.append(f"  {line}")
        else:
            first_indent = "  " if lines else ""
            lines += textwrap.wrap(
                line,
                _WIDTH,
                initial_indent=first_indent,
                subsequent_indent="  ",
                break_long_words=False,
                break_on_hyphens=False,
            )
    return "\n".join(lines)
