"""Puts the answer, the figures and the record of a run into one self-contained page."""

import json
from collections.abc import Sequence
from importlib import resources
from typing import Any, NamedTuple

import jinja2
import numpy as np
from matplotlib.figure import Figure

from mtcli.interface import headline
from mtcli.interface.commands import COMMANDS
from mtcli.notes import counted, level_of
from mtcli.report import canvas, p_values, rows, weighting
from mtcli.report.evidence import Caption, Evidence
from mtcli.report.paragraph import paragraph
from mtcli.stats.diagnostics.strata import margin
from mtcli.verdicts import Outcome, Stake, Verdict

_ORDER = ("failed", "caution", "not possible", "passed")
_MOST_ROWS = 260  # of each covariate's table
_MOST_INPUTS = 50
_LONGEST_TEXT = 2000
_SHOWN_ELSEWHERE = (
    "warnings notes guarantee guarantee_parts checks input_adjusted inputs breaks schema provenance checksum "
    "lost_loci_list"
).split()


class CheckLine(NamedTuple):
    status: str
    claim: str
    reason: str


def _check_lines(verdicts: Sequence[Verdict]) -> list[CheckLine]:
    """A line for each verdict, the worst first. Only a check on which the guarantee rests is said to have failed."""
    lines = []
    for verdict in verdicts:
        status = str(verdict.outcome)
        if verdict.has_failed and verdict.check.stake is not Stake.GUARANTEE:
            status = "caution"
        claim = verdict.check.claim
        if verdict.subject:
            claim += f" ({verdict.subject})"
        reason = verdict.reason
        if verdict.outcome is Outcome.NOT_POSSIBLE:
            reason = f"as {reason}."
        lines.append(CheckLine(status, claim, reason))
    return sorted(dict.fromkeys(lines), key=lambda line: _ORDER.index(line.status))


def _verdict(lines: Sequence[CheckLine]) -> str:
    statuses = [line.status for line in lines]
    if "failed" in statuses:
        return "Do not report this result: a check of its guarantee failed."
    verdict = "No check of the guarantee failed."
    if "not possible" in statuses:
        verdict += " Some could not be made on this input."
    if "caution" in statuses:
        verdict += " Read the cautions."
    return verdict


def figures(evidence: Evidence) -> dict[str, list[tuple[Caption, Figure]]]:
    """Draws the figures, and groups them by the title of their section."""
    with canvas.style():
        return {
            "Along the genome": list(rows.figures(evidence)),
            "The fitted rule": [(plot.caption, p_values.own_figure(plot)) for plot in evidence.plots],
            "Weights": list(weighting.figures(evidence)),
            "Do the p-values look right?": list(p_values.figures(evidence)),
        }


def render(summary: dict[str, Any], evidence: Evidence) -> bytes:
    sections = figures(evidence)
    lines = _check_lines(evidence.verdicts)
    with canvas.style():
        drawn = {
            title: [(caption, canvas.as_address(figure)) for caption, figure in section]
            for title, section in sections.items()
        }
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["short"] = lambda text, longest=_LONGEST_TEXT: canvas.plain(str(text), longest)
    text, references = paragraph(summary, evidence.wording)
    page = environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8")).render(
        summary=summary,
        answer=_answer(summary),
        second_figure=headline.second_figure(summary),
        inflation=p_values.inflation_tables(evidence),
        checks=lines,
        verdict=_verdict(lines),
        said={line.reason for line in lines},
        top=rows.top_table(evidence, summary["prefix"]),
        loci=rows.loci_tables(evidence, summary),
        cut=evidence.observed_up_to,
        sections={title: section for title, section in drawn.items() if section},
        tables=[_bin_table(evidence, index) for index in range(len(evidence.layout.covariates))],
        has_weights=evidence.weights is not None,
        files=summary["provenance"]["files"][:_MOST_INPUTS],
        options={
            name: value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            for name, value in summary.items()
            if name not in _SHOWN_ELSEWHERE and value is not None
        },
        methods=text,
        references=references,
    )
    return page.encode(errors="replace")


def _answer(summary: dict[str, Any]) -> str:
    found = summary["discoveries"]
    compared = headline.comparison(summary)
    if compared is None:
        comparison = headline.without_comparison(summary)
    elif found == compared.discoveries:
        comparison = f"the same number as {compared.name}"
    elif not compared.discoveries:
        comparison = f"where {compared.name} finds none"
    else:
        change = abs(found / compared.discoveries - 1)
        size = f"{change:.0%}" if change >= 0.01 else "under 1%"
        direction = "more" if found > compared.discoveries else "fewer"
        comparison = f"{size} {direction} than the {compared.discoveries:,} of {compared.name}"
    discoveries = "No discoveries"
    if found:
        discoveries = counted(found, "discovery", "discoveries")
    unit = COMMANDS[summary["command"]].unit
    among = counted(summary[unit + "s"], unit)
    return f"{discoveries} among {among} at {level_of(summary)}, {comparison}."


def _bin_table(evidence: Evidence, index: int) -> dict[str, Any]:
    bins = evidence.layout.covariates[index]
    sizes = evidence.counts.sum(axis=2)
    weights = np.ones(sizes.shape) if evidence.weights is None else evidence.weights
    tests, spent, discoveries = (
        margin(values, evidence.layout.axes, index, 1) for values in (sizes, weights * sizes, evidence.discoveries)
    )
    lines = []
    for bin_ in np.flatnonzero(tests.any(axis=0))[:_MOST_ROWS].tolist():
        in_bin = tests[:, bin_]
        line = [bins.label(range(bin_, bin_ + 1), 5), f"{in_bin.sum():,}", f"{discoveries[:, bin_].sum():,}"]
        if evidence.weights is not None:
            mean = spent[:, bin_].sum() / in_bin.sum()
            by_fold = spent[in_bin > 0, bin_] / in_bin[in_bin > 0]
            line += [f"{mean:,.2f}", f"{by_fold.min():,.2f} to {by_fold.max():,.2f}"]
        lines.append(line)
    return {"name": bins.name, "rows": lines, "bins": int(tests.any(axis=0).sum())}
