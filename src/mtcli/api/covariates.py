"""Resolves the covariate options, some of which are given once for all covariates or once for each."""

import math
import numbers
from collections.abc import Collection, Sequence
from typing import Any

import pyarrow as pa

from mtcli import limits
from mtcli.api import options as checks
from mtcli.api.run import Run
from mtcli.engine.bins import BinRequest
from mtcli.engine.keys import Covariate
from mtcli.errors import UsageError
from mtcli.tables import columns, values
from mtcli.tables.terms import Term

AUTO = "auto"


def resolve_covariates(run: Run, named: Any, categorical: Any, taken: Collection[str]) -> tuple[Covariate, ...]:
    """The covariates in order: those of --covariate-col, then any others that --categorical names."""
    given = [run.term(text, "--covariate-col", may_use_results=True) for text in checks.as_list(named)]
    unordered = [run.term(text, "--categorical", may_use_results=True) for text in checks.as_list(categorical)]
    if len(set(given)) < len(given):
        raise UsageError("--covariate-col names one covariate twice. Give each once.")
    chosen = list(dict.fromkeys(given + unordered))
    if len(chosen) > limits.COVARIATES:
        raise UsageError(f"{len(chosen)} covariates are more than the limit of {limits.COVARIATES}. Keep the best.")
    if not chosen:
        name = columns.recognise_covariate(run.table, taken)
        chosen = [Term(name, (name,))]
    covariates = tuple(Covariate(term, term in unordered or holds_labels(run, term)) for term in chosen)
    announce(run, covariates)
    return covariates


def announce(run: Run, covariates: Sequence[Covariate]) -> None:
    described = (each.term.text + (" (unordered)" if each.categorical else "") for each in covariates)
    run.notes.tell(f"covariate{'s' if len(covariates) > 1 else ''}: {', '.join(described)}")
    run.resolved["covariate_col"] = [each.term.text for each in covariates]
    run.resolved["categorical"] = [each.term.text for each in covariates if each.categorical]


def holds_labels(run: Run, term: Term) -> bool:
    """Text with no number among its first rows is labels. With some, it is numbers, and the rest are errors."""
    if term.kind is not None:
        return not (values.is_number(term.kind) or pa.types.is_null(term.kind))
    return values.number_share(run.table.sample(term.columns)[term.columns[0]]) == 0


def bin_requests(covariates: Sequence[Covariate], bins: Any, breaks: Any) -> list[BinRequest]:
    if all(each.categorical for each in covariates):
        checks.refuse_given("cuts a numeric covariate, and there is none", bins=bins, breaks=breaks)
    cuts = checks.as_list(breaks)
    if cuts and all(isinstance(cut, numbers.Real) for cut in cuts):
        cuts = [cuts]
    requests = []
    for count, edges in zip(
        for_each(covariates, checks.as_list(bins), "--bins", numeric_only=True),
        for_each(covariates, cuts, "--breaks", numeric_only=True),
        strict=True,
    ):
        if count is not None and edges is not None:
            raise UsageError("--bins and --breaks both say how to cut one covariate. Give one of them.")
        count = None if count is None else checks.whole(count, "--bins", 1, limits.BINS)
        requests.append(BinRequest(count, None if edges is None else _breaks(edges)))
    return requests


def for_each(covariates: Sequence[Covariate], given: list[Any], flag: str, numeric_only: bool = False) -> list[Any]:
    """One value for each covariate, None where it is automatic or does not apply."""
    applies = [not (numeric_only and each.categorical) for each in covariates]
    given = [None if isinstance(value, str) and value == AUTO else value for value in given] or [None]
    if len(given) in (1, sum(applies)):
        pending = iter(given * sum(applies))
        return [next(pending) if flag_applies else None for flag_applies in applies]
    if len(given) != len(covariates):
        raise UsageError(
            f"{flag} is given {len(given)} times for {len(covariates)} covariate(s). "
            "Give it once for all, or once for each."
        )
    for value, flag_applies, covariate in zip(given, applies, covariates, strict=True):
        if value is not None and not flag_applies:
            raise UsageError(
                f"{flag} does not apply to {covariate.term.text}, which is unordered. Give {AUTO} in its place."
            )
    return given


def _breaks(given: Any) -> tuple[float, ...]:
    try:
        edges = [float(edge) for edge in checks.comma_list(given)]
    except (TypeError, ValueError):
        raise UsageError(f"--breaks {given} is not a list of numbers; write it like 1e4,1e5,1e6.") from None
    if not edges or any(map(math.isnan, edges)) or edges != sorted(set(edges)):
        raise UsageError(f"--breaks {given} must increase from each number to the next.")
    if len(edges) >= limits.BINS:
        raise UsageError(f"--breaks makes more bins than the limit of {limits.BINS:,}. Give fewer.")
    return tuple(edge for edge in edges if math.isfinite(edge))
