"""The summary of a run. Each part is written once, when it is known, and nothing is computed from it."""

import contextlib
import functools
import math
import os
import platform
from collections.abc import Mapping
from importlib import metadata
from typing import Any, NotRequired, TypedDict, get_args, get_type_hints

import mtcli
from mtcli import validate
from mtcli.arrays import Floats
from mtcli.interface.options import Path
from mtcli.notes import INVOCATION
from mtcli.study.context import Context
from mtcli.study.own_count import OwnCount
from mtcli.study.summary import StudySummary, Summed
from mtcli.verdicts import Check, Outcome

SCHEMA = 1
_LIBRARIES = ("numpy", "scipy", "numba", "pyarrow", "polars", "sqlglot")
_FIRST_KEYS = ("alpha", "method", "rows", "tests", "missing", "discoveries", "baseline_discoveries", "guarantee")
_AS_GIVEN = ("sep", "encoding", "sheet", "report", "memory", "tmpdir", "scheduler")


class Answer(TypedDict):
    """What every command that tests has to say."""

    alpha: float | None  # None with --threshold
    method: str
    discoveries: Summed[int]
    baseline_discoveries: Summed[int]
    baseline_method: str
    equal_weight_discoveries: Summed[int] | None  # None for a method that takes no weights
    weighted: bool
    guarantee: str
    guarantee_parts: dict[str, Any]  # its claim, assumptions and caveats
    inflation: float | None
    inflation_divisor: float | None
    checks: list[dict[str, str | None]]
    covariate_check: dict[str, str]
    input_adjusted: OwnCount | None
    all: bool
    prefix: str
    sufficient_cut: NotRequired[float | None]


class LayoutSummary(TypedDict):
    folds: int
    fold_labels: list[str] | None
    bins: int
    breaks: list[Floats | None]


class ReshapingSummary(TypedDict):
    by_share: float
    counts: Floats
    masses: Floats
    beta: float  # at the number of discoveries


# `lambda` cannot be a field of a class.
Smoothing = TypedDict("Smoothing", {"smooth": list[float | str] | None, "lambda": float | str | None})


class ThresholdSummary(TypedDict, total=False):
    threshold: float
    expected_false: Summed[float]


class LociSummary(TypedDict, total=False):
    loci: Summed[int]
    baseline_loci: Summed[int]
    new_loci: Summed[int]
    lost_loci: Summed[int]
    lost_loci_list: list[dict[str, Any]]
    locus_dist: float
    lead_id_col: str | None


class IhwSummary(LayoutSummary, Smoothing, ThresholdSummary):
    k: int
    seed: int
    splits: int
    weights: Path | None
    learner: str
    storey: bool
    tau: float
    storey_tau: float | str | None
    storey_tau_by_fold: Floats | None
    tuning: list[dict[str, object]]
    null_share: Floats | None
    reshaping: list[ReshapingSummary] | None


class GenesSummary(LayoutSummary):
    genes: Summed[int]
    genes_file: str | None  # --genes
    gene_col: str
    fold_col: str | None
    folds_made_of: str
    combine: str
    storey: bool
    null_share: float | None
    tuning: list[dict[str, object]]
    reshaping: list[ReshapingSummary] | None
    chosen_variants: Summed[int]
    variants: Path | None
    lead: str
    priors: Path | None
    weights: Path | None


class PermutationsSummary(TypedDict):
    genes: int  # that have a p-value in the table
    gene_col: str
    permutations: list[str]
    permutation_p_col: str
    permutation_threshold: float | None  # of a gene's p-value; None without a discovery
    untested_genes: int
    discoveries_without_rows: int
    storey: bool
    null_share: float | None
    chosen_variants: int
    variants: Path | None


class AdjustSummary(TypedDict):
    k: int
    storey: bool
    tau: float | None
    null_share: float | None
    weight_col: str | None
    cost_col: str | None
    group_col: str | None
    reshaping: list[ReshapingSummary] | None
    folds: NotRequired[int]
    fold_labels: NotRequired[list[str] | None]


class LfdrSummary(TypedDict):
    z_col: str | None
    null: str | None
    group_col: str | None
    cost_col: str | None
    gain_col: str | None
    bins: int
    nulls: list[dict[str, float]]


class CarsSummary(TypedDict):
    t1_col: str | None
    t2_col: str | None
    mean_cols: list[str] | None
    sd_cols: list[str] | None
    sizes: list[str] | None
    x_cols: list[str] | None
    y_cols: list[str] | None
    variances: str | None
    sparse: bool
    bandwidths: tuple[float, float] | None
    null_share: float | None


class MixtureSummary(TypedDict):
    components: int
    degrees: int
    converged: bool
    means: Floats
    variances: Floats


class AdaptSummary(TypedDict):
    z_col: str | None
    se_col: str | None
    df: float | str | None
    null: str
    delta: float
    shape: str
    symmetric: bool
    classifier: str
    seed: int
    mask: list[float]
    zeta: float
    estimated_fdp: float | None
    model: MixtureSummary | None


class CensorSummary(TypedDict):
    tests: int
    kept: int
    at: float
    breaks: tuple[float, ...] | None
    fold_col: str | None
    folds: int | None
    format: int
    gene_col: str | None


class ColumnRole(TypedDict):
    name: str
    role: str
    meaning: str | None
    guessed: bool  # from the words in its name, as no tool's profile lists it


class FollowedAdvice(TypedDict):
    reason: str
    options: str


class SuggestedCommand(TypedDict):
    finds: str
    command: str


class InspectedCounts(TypedDict):
    """All are None if no column of p-values is recognised."""

    p_col: str | None
    p_scale: str | None
    z_col: str | None
    covariate_col: list[str] | None
    rows: int | None
    missing: int | None
    filtered: int | None
    tests: int | None  # None too for cut input whose number of tests is unknown
    largest_p: float | None
    histogram: list[int] | None


class InspectSummary(InspectedCounts):
    inputs: list[str]
    format: str
    tool: str | None
    roles: list[ColumnRole]
    whole: bool | None
    inflation: float | None
    advice: list[FollowedAdvice]
    problem: str | None  # why no command is suggested
    warnings: list[str]
    notes: list[str]
    suggested_command: str | None
    suggested_commands: list[SuggestedCommand]


Details = IhwSummary | GenesSummary | PermutationsSummary | AdjustSummary | LfdrSummary | CarsSummary | AdaptSummary


def summed_keys() -> set[str]:
    """The keys whose values add up over the parts of --each."""
    keys = set()
    for section in (Answer, StudySummary, LociSummary, *get_args(Details)):
        hints = get_type_hints(section, include_extras=True)
        keys |= {key for key, hint in hints.items() if {hint, *get_args(hint)} & {Summed[int], Summed[float]}}
    return keys


def checks(context: Context) -> list[dict[str, str | None]]:
    return [
        {
            "check": verdict.check.name.lower(),
            "claim": verdict.check.claim,
            "subject": verdict.subject,
            "outcome": str(verdict.outcome),
            "reason": verdict.reason or None,
        }
        for verdict in context.notes.checks
    ]


def covariate_check(context: Context) -> dict[str, str]:
    outcomes = {}
    for verdict in context.notes.verdicts_of(Check.COVARIATE):
        outcome = str(verdict.outcome)
        if verdict.outcome is Outcome.NOT_POSSIBLE:
            outcome += f": {verdict.reason}"
        outcomes[str(verdict.subject)] = outcome
    return outcomes


def of_analysis(context: Context, *sections: Mapping[str, object]) -> dict[str, Any]:
    """The sections, with the messages and the options that all commands share, in JSON's own types."""
    options = context.options
    summary: dict[str, Any] = dict.fromkeys(_FIRST_KEYS)
    summary |= {"warnings": context.notes.warnings, "notes": context.notes.notes}
    for section in sections:
        summary |= section
    summary["columns"] = None
    if options.columns is not None:
        summary["columns"] = validate.comma_list(options.columns)
    summary["misnamed"] = validate.as_list(options.misnamed)
    if context.command.takes("once_per"):
        summary["once_per"] = validate.comma_list(options.once_per or ())
    summary["complete"] = context.is_vouched_whole
    summary |= {name: getattr(options, name) for name in _AS_GIVEN}
    return plain_json(summary)


def of_run(context: Context, analysis: Mapping[str, object]) -> dict[str, Any]:
    """The summary of an analysis, with what holds for the whole run, however many parts that has."""
    options = context.options
    summary = {"schema": SCHEMA, "version": mtcli.__version__, "command": context.command.name, **analysis}
    summary |= {"threads": context.resources.threads, "output": options.output, "summary": options.summary}
    summary |= {name: bool(getattr(options, name)) for name in ("strict", "independent") if context.command.takes(name)}
    summary["provenance"] = {
        "command": INVOCATION.get() or f"mtcli.{context.command.name}() in Python",
        "files": [{"file": name, "bytes": size} for name, size in context.input_sizes.items()],
        "libraries": _library_versions(),
    }
    return plain_json(summary)


@functools.cache
def _library_versions() -> dict[str, str]:
    """Of Python, and of the libraries on which a result can depend."""
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def plain_json(value: Any) -> Any:
    """Infinities, which JSON lacks, become "inf" and "-inf"."""
    if isinstance(value, dict):
        return {name: plain_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_json(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return plain_json(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value
