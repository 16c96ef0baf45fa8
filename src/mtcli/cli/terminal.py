"""Standard error: notes, warnings, progress and the closing lines."""

import contextlib
import logging
import sys
import time
from collections.abc import Mapping
from typing import Any

import click

from mtcli.interface import headline
from mtcli.interface.commands import COMMANDS
from mtcli.notes import COMPILING, LOG, PROGRESS, STAGES, counted, level_of
from mtcli.validate import flag_of

_UNEXPECTED_COST = 0.5  # of a stage that was not announced, in first passes
_SECONDS_TO_JUDGE = 1.0
_SHARE_TO_JUDGE = 0.01
_BAR_WIDTH = 16  # so that the line fits in 80 columns
_STAGE_WIDTH = 9
_BAR_SECONDS = 0.2
_LOG_SECONDS = 30.0
_MOST_LOST_LOCI = 5
_CLEAR_LINE = "\r\x1b[K"


class RunProgress:
    """A stage gets its share of what is left of the run, so the whole never goes back."""

    def __init__(self) -> None:
        self._coming: dict[str, float] = {}
        self._stage: str | None = None
        self._start = self._end = self._share = 0.0  # where the stage starts and ends in the run, and how far it is

    def expect(self, costs: Mapping[str, float]) -> None:
        """The stages that are still to come, in order."""
        self._coming = dict(costs)

    def update(self, stage: str, share: float) -> float:
        """The part of the run that is done."""
        if stage != self._stage or share < self._share:
            self._begin(stage)
        self._share = min(share, 1.0)
        return self._start + self._share * (self._end - self._start)

    def _begin(self, stage: str) -> None:
        cost = _UNEXPECTED_COST
        while stage in self._coming:  # those before it were skipped
            cost = self._coming.pop(next(iter(self._coming)))
        self._stage = stage
        self._start = self._start + self._share * (self._end - self._start)
        self._end = self._start + (1 - self._start) * cost / (cost + sum(self._coming.values()))


def time_left(done: float, seconds: float) -> str:
    """In words, or nothing while it is too early to say."""
    if seconds < _SECONDS_TO_JUDGE or done < _SHARE_TO_JUDGE:
        return ""
    left = max(seconds * (1 - done) / done, 1)
    if left < 100:
        return f"about {left:.0f} s left"
    if left < 6000:
        return f"about {left / 60:.0f} min left"
    return f"about {left / 3600:.0f} h left"


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _write(text: str) -> None:
    with contextlib.suppress(OSError, AttributeError):  # a closed log must not cost the result
        sys.stderr.write(text)
        sys.stderr.flush()


def _printable(text: str) -> str:
    """Control characters, which may come from a user's file, are shown as escapes."""
    return "".join(each if each.isprintable() or each == "\n" else ascii(each)[1:-1] for each in text)


def say(text: str) -> None:
    _write(f"{_CLEAR_LINE if _on_terminal() else ''}{_printable(text)}\n")


def show(page: str, is_output_taken: bool) -> None:
    """Print a page that is the command's result: on standard output, unless a file is written there."""
    if is_output_taken:
        LOG.info("%s", page)
    else:
        click.echo(_printable(page).encode(errors="replace"))


class _Handler(logging.Handler):
    """Progress is a bar on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        super().__init__()
        self._interval = _BAR_SECONDS if _on_terminal() else _LOG_SECONDS
        self._shown = time.monotonic()
        self._run = RunProgress()
        self._has_compiled = False
        self._origin: tuple[float, float] | None = None  # the time and share of the first progress that was known

    def emit(self, record: logging.LogRecord) -> None:
        if record.name == STAGES.name:
            self._run.expect(vars(record)["costs"])
        elif record.name == PROGRESS.name:
            self._progress(*(vars(record)[name] for name in ("stage", "rows", "share")))
        elif record.name == COMPILING.name:
            self._compiling(record.getMessage())
        else:
            say(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())

    def _compiling(self, text: str) -> None:
        """On a terminal it stands until the next line replaces it."""
        if _on_terminal():
            _write(f"{_CLEAR_LINE}{text}\r")
        elif not self._has_compiled:
            say(text)
        self._has_compiled = True

    def _progress(self, stage: str, rows: int, share: float) -> None:
        done = self._run.update(stage, share)
        now = time.monotonic()
        if done and self._origin is None:
            self._origin = now, done
        if now - self._shown < self._interval:
            return
        self._shown = now
        since, already = self._origin or (now, 0.0)
        left = time_left((done - already) / max(1 - already, 1e-9), now - since)
        text = f"{rows:,} rows"
        if done and left:
            text += f" ({done:.0%}, {left})"
        elif done:
            text += f" ({done:.0%})"
        if not _on_terminal():
            say(f"{stage}: {text}")
        elif not (stage in ("writing", "simulating") and sys.stdout.isatty()):
            bar = f"[{'#' * round(done * _BAR_WIDTH):-<{_BAR_WIDTH}}] " if done else ""
            _write(f"{_CLEAR_LINE}{stage:<{_STAGE_WIDTH}} {bar}{text}\r")


def listen(quiet: bool) -> None:
    LOG.handlers = [_Handler()]
    LOG.propagate = False
    LOG.setLevel(logging.WARNING if quiet else logging.DEBUG)


def clear_progress() -> None:
    if _on_terminal():
        _write(_CLEAR_LINE)


def tell_result(summary: dict[str, Any]) -> None:
    """The closing lines of a run."""
    command = COMMANDS[summary["command"]]
    if not command.decides:
        LOG.info("%s", f"{_tests(summary)} counted; {summary['kept']:,} rows with p <= {summary['at']:g} kept")
        return
    for part in summary.get("each", ()):
        line = f"{summary['each_col']} = {part['value']}: {part['tests']:,} tests, {_found(summary | part)}"
        if part.get("loci") is not None:
            line += f"; {headline.loci(part)}"
        if theirs := part["input_adjusted"]:
            line += f"; its own {theirs['column']} finds {theirs['discoveries']:,}"
        LOG.info("%s", line)
    LOG.info("%s", _tests(summary) + _how_sorted(summary))
    LOG.info("%s", _found(summary))
    if summary.get("permutations"):
        LOG.info("%s", f"{counted(summary['chosen_variants'], 'pair')} under their genes' nominal thresholds")
    if summary.get("loci") is not None:
        _tell_loci(summary)
    if theirs := summary["input_adjusted"]:
        line = f"the input's own {theirs['column']}, with its filter, finds {theirs['discoveries']:,}"
        if theirs["discoveries"]:
            line += f", so the gain is {summary['discoveries'] / theirs['discoveries'] - 1:+.1%}"
        LOG.info("%s", line)
    parts = summary["guarantee_parts"]
    lines = [f"guarantee: {parts['claim']}, under these assumptions:"]
    lines += [f"  - {assumption}" for assumption in parts["assumptions"]]
    lines += [f"  ({caveat})" for caveat in parts["caveats"]]
    LOG.info("%s", "\n".join(lines))


def _tell_loci(summary: dict[str, Any]) -> None:
    LOG.info("%s", headline.loci(summary))
    lost = summary["lost_loci_list"]
    for locus in lost[:_MOST_LOST_LOCI]:
        lead = f"{locus['chrom']}:{locus['lead_pos']}"
        if locus["lead_id"]:
            lead = f"{locus['lead_id']} at {lead}"
        if "each" in locus:
            lead += f" in {locus['each']}"
        LOG.info("%s", f"  lost: {lead}, p = {locus['lead_p']:.3g}")
    if len(lost) > _MOST_LOST_LOCI:
        LOG.info("%s", f"  and {len(lost) - _MOST_LOST_LOCI:,} more, which --summary lists")


def name_files(names: list[str]) -> None:
    if names:
        LOG.info("wrote %s", ", ".join(names))


def _tests(summary: dict[str, Any]) -> str:
    asides = []
    if summary["missing"]:
        asides.append(f"{counted(summary['missing'], 'row')} without a p-value")
    if summary["filtered"]:
        filters = [flag_of(name) for name in ("where", "once_per") if summary.get(name)]
        asides.append(f"{counted(summary['filtered'], 'row')} left out by {' and '.join(filters)}")
    tests = f"{summary['tests']:,} tests"
    return f"{tests} ({'; '.join(asides)})" if asides else tests


def _how_sorted(summary: dict[str, Any]) -> str:
    """As in " of 600 genes in 5 folds and 30 bins"."""
    command = COMMANDS[summary["command"]]
    if summary.get("permutations"):
        return f" in the scan, and {counted(summary['genes'], 'gene')} in the permutation table"
    text = ""
    if command.decides_groups:
        text += f" of {counted(summary[command.unit + 's'], command.unit)}"
    if "each" in summary:
        return f"{text} in {counted(len(summary['each']), 'part')}"
    if "folds" in summary:
        text += f" in {counted(summary['folds'], 'fold')}"
        if "bins" in summary:
            text += f" and {counted(summary['bins'], 'bin')}"
    return text


def _found(summary: dict[str, Any]) -> str:
    command = COMMANDS[summary["command"]]
    found = summary["discoveries"]
    text = counted(found, "discovery", "discoveries")
    if command.decides_groups:
        text = f"{counted(found, command.unit)} discovered"
    text += f" at {level_of(summary)}"
    compared = headline.comparison(summary)
    if compared is None:
        text += f", {headline.without_comparison(summary)}"
    else:
        if compared.discoveries and abs(found / compared.discoveries - 1) > 0.005:
            text += f" ({found / compared.discoveries - 1:+.0%})"
        text += f"; {compared.name} finds {compared.discoveries:,}"
    if second := headline.second_figure(summary):
        text += f"; {second.name} finds {second.discoveries:,}"
    return text
