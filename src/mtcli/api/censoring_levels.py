"""τ and τ′, within what a censored study can show, and when Storey's factor may be trusted."""

from mtcli.api.study import Study
from mtcli.engine import cuts
from mtcli.errors import UsageError


def within_cut(study: Study, default: float, user: str) -> float:
    """`default`, or the cut if that is lower: an unreported test is known only to lie above the cut."""
    if not study.censored:
        return default
    if study.cut is None:
        raise UsageError(
            f"{user} counts the p-values above a level, so it must know where {study.run.table.name} was cut. "
            "Give the scan's threshold with --censored-at."
        )
    if study.cut < default:
        study.run.notes.tell(f"{user}: tau is lowered from {default:g} to the cut, {study.cut:g}")
    return min(default, study.cut)


def choose_tau(study: Study, given: float | None, default: float, user: str) -> float:
    """τ for a method that looks at the p-values above it."""
    if given is None:
        return within_cut(study, default, user)
    if given == 1:
        raise UsageError(f"--tau 1 leaves {user} nothing to learn from, as it sees only p-values above tau. Lower it.")
    if study.cut is not None and given > study.cut:
        raise UsageError(
            f"--tau {given:g} lies above the cut of {study.cut:g}, so {user} cannot tell which unreported tests "
            "exceed it. Lower it to the cut."
        )
    return within_cut(study, given, user)


def has_tail(study: Study) -> bool:
    """Whether the large p-values are all there. A share of nulls estimated without them would be too small."""
    files = cuts.separate_files(study.run.table, study.survey)
    if study.censored or study.run.options.get("complete") or not any(map(cuts.lacks_tail, files)):
        return True
    study.run.notes.warn(
        "the share of nulls is taken to be 1: it is estimated from the large p-values, and some seem to be missing. "
        "If the input is whole, pass --complete."
    )
    return False
