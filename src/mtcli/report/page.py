"""Puts the answer, the figures and the record of a run into one self-contained page."""

import json
from collections.abc import Sequence
from importlib import resources
from typing import Any, NamedTuple

import jinja2
import numpy as np
from matplotlib.figure import Figure

from mtcli.interface.commands import COMMANDS
from mtcli.notes import INVOCATION, counted, level_of
from mtcli.report import canvas, p_values, rows, weighting
from mtcli.report.evidence import Caption, Evidence
from mtcli.report.paragraph import paragraph
from mtcli.stats.diagnostics.strata import margin
from mtcli.verdicts import Outcome, Stake, Verdict

_ORDER = ("failed", "caution", "not possible", "passed")
_MOST_ROWS = 260  # of each covariate's table
_MOST_INPUTS = 50
_LONGEST_TEXT = 2000
_SHOWN_ELSEWHERE = ("warnings", "notes", "guarantee", "checks", "input_adjusted", "inputs", "breaks", "schema")


class CheckLine(NamedTuple):
    status: str
    claim: str
    reason: str


def _check_lines(verdicts: Sequence[Verdict]) -> list[CheckLine]:
    """The worst first. Only a check on which the guarantee rests is said to have failed."""
    found = []
    for verdict in verdicts:
        is_slight = verdict.has_failed and verdict.check.stake is not Stake.GUARANTEE
        claim = verdict.check.claim + (f" ({verdict.subject})" if verdict.subject else "")
        reason = f"as {verdict.reason}." if verdict.outcome is Outcome.NOT_POSSIBLE else verdict.reason
        found.append(CheckLine("caution" if is_slight else str(verdict.outcome), claim, reason))
    return sorted(dict.fromkeys(found), key=lambda line: _ORDER.index(line.status))


def _headline(found: Sequence[CheckLine]) -> str:
    statuses = [line.status for line in found]
    if "failed" in statuses:
        return "Do not report this result: a check of its guarantee failed."
    unchecked = " Some could not be made on this input." if "not possible" in statuses else ""
    cautions = " Read the cautions." if "caution" in statuses else ""
    return f"No check of the guarantee failed.{unchecked}{cautions}"


def figures(evidence: Evidence, baseline: int) -> dict[str, list[tuple[Caption, Figure]]]:
    """By the title of their section."""
    with canvas.style():
        return {
            "Along the genome": list(rows.figures(evidence)),
            "The fitted rule": [(plot.caption, p_values.own_figure(plot)) for plot in evidence.own],
            "Weights": list(weighting.figures(evidence, baseline)),
            "Do the p-values look right?": list(p_values.figures(evidence)),
        }


def render(summary: dict[str, Any], evidence: Evidence) -> bytes:
    sections = figures(evidence, summary["baseline_discoveries"])
    lines = _check_lines(evidence.verdicts)
    with canvas.style():
        drawn = {
            title: [(caption, canvas.as_address(figure)) for caption, figure in own] for title, own in sections.items()
        }
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["short"] = lambda text, longest=_LONGEST_TEXT: canvas.plain(str(text), longest)
    text, references = paragraph(summary, evidence.wording)
    page = environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8")).render(
        summary=summary,
        answer=_answer(summary, evidence.wording.baseline),
        checks=lines,
        verdict=_headline(lines),
        said={line.reason for line in lines},
        top=rows.top_table(evidence, summary["prefix"]),
        cut=evidence.observed_up_to,
        sections={title: own for title, own in drawn.items() if own},
        tables=[_bin_table(evidence, index) for index in range(len(evidence.layout.covariates))],
        has_weights=evidence.weights is not None,
        command=INVOCATION.get() or f"mtcli.{summary['command']}() in Python, with the options below",
        inputs=summary["inputs"][:_MOST_INPUTS],
        options={
            name: value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            for name, value in summary.items()
            if name not in _SHOWN_ELSEWHERE and value is not None
        },
        methods=text,
        references=references,
    )
    return page.encode(errors="replace")


def _answer(summary: dict[str, Any], baseline_name: str) -> str:
    found = summary["discoveries"]
    baseline = summary["baseline_discoveries"]
    name = f"unweighted {baseline_name}"
    if found == baseline:
        comparison = f"the same number as {name}"
    elif not baseline:
        comparison = f"where {name} finds none"
    else:
        change = abs(found / baseline - 1)
        size = f"{change:.0%}" if change >= 0.01 else "under 1%"
        comparison = f"{size} {'more' if found > baseline else 'fewer'} than the {baseline:,} of {name}"
    discoveries = counted(found, "discovery", "discoveries") if found else "No discoveries"
    unit = COMMANDS[summary["command"]].unit
    among = counted(summary[unit + "s"], unit)
    return f"{discoveries} among {among} at {level_of(summary)}, {comparison}."


def _bin_table(evidence: Evidence, index: int) -> dict[str, Any]:
    bins = evidence.layout.covariates[index]
    sizes = evidence.counts.sum(axis=2)
    weights = np.ones(sizes.shape) if evidence.weights is None else evidence.weights
    tests, spent, found = (
        margin(values, evidence.layout.axes, index, 1) for values in (sizes, weights * sizes, evidence.discoveries)
    )
    lines = []
    for each in np.flatnonzero(tests.any(axis=0))[:_MOST_ROWS].tolist():
        own = tests[:, each]
        by_fold = spent[own > 0, each] / own[own > 0]
        weight = [f"{spent[:, each].sum() / own.sum():,.2f}", f"{by_fold.min():,.2f} to {by_fold.max():,.2f}"]
        counts = [f"{own.sum():,}", f"{found[:, each].sum():,}"]
        lines.append([bins.label(range(each, each + 1), 5), *counts, *(weight if evidence.weights is not None else [])])
    return {"name": bins.name, "rows": lines, "bins": int(tests.any(axis=0).sum())}
