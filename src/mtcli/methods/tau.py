"""τ and τ′, within what cut input can show."""

from dataclasses import dataclass

from mtcli.errors import UsageError
from mtcli.stats import storey
from mtcli.study.plan import Plan
from mtcli.validate import AUTO


@dataclass(frozen=True)
class Taus:
    """The p-values above which a weighted method rejects nothing (τ), and counts the nulls (τ′)."""

    tau: float  # nothing above it is rejected
    uncut: float  # what τ would be, were the input whole
    storey: tuple[float, ...]  # the τ′ that a fold may use; none without Storey's factor


def within_cut(plan: Plan, wanted: float, user: str) -> float:
    """`wanted`, or the cut if that is lower: an unreported test is known only to lie above the cut."""
    if not plan.is_cut:
        return wanted
    if plan.cut is None:
        raise UsageError(
            f"{user} counts the p-values above a level, so it must know where {plan.table.name} was cut. "
            "Give the scan's cut with --censored-at."
        )
    if plan.cut < wanted:
        plan.notes.tell(f"{user}: tau is lowered from {wanted:g} to the cut, {plan.cut:g}")
    return min(wanted, plan.cut)


def choose_tau(plan: Plan, given: float | None, default: float, user: str) -> float:
    """τ for a method that looks at the p-values above it."""
    if given is None:
        return within_cut(plan, default, user)
    if given == 1:
        raise UsageError(f"--tau 1 leaves {user} nothing to learn from, as it sees only p-values above tau. Lower it.")
    _refuse_above_cut(plan, given, "--tau", user)
    return within_cut(plan, given, user)


def _refuse_above_cut(plan: Plan, given: float, flag: str, user: str) -> None:
    if plan.cut is not None and given > plan.cut:
        raise UsageError(
            f"{flag} {given:g} lies above the cut of {plan.cut:g}, so {user} cannot tell which unreported tests "
            "exceed it. Lower it to the cut."
        )


def taus_without_storey(plan: Plan, given: float | None, learners_tau: float | None, learner: str) -> Taus:
    """`learners_tau` is the default of a learner that looks at the p-values above τ."""
    if learners_tau is None:
        return Taus(given or 1.0, given or 1.0, ())
    return Taus(choose_tau(plan, given, learners_tau, learner), given or learners_tau, ())


def taus_with_storey(
    plan: Plan, given: float | None, learners_tau: float | None, learner: str, storey_tau: float | str | None
) -> Taus:
    """Keeps τ ≤ τ′ ≤ the cut: a default gives way, and a given value is refused."""
    if isinstance(storey_tau, float):
        _refuse_above_cut(plan, storey_tau, "--storey-tau", "Storey's factor")
        wanted = storey_tau
    elif storey_tau == AUTO:
        wanted = storey.HIGHEST_TAU
    else:
        wanted = storey.DEFAULT_TAU
    highest = within_cut(plan, wanted, "--storey")
    if given is not None and given > highest:
        raise UsageError(f"--tau {given:g} exceeds {highest:g}, above which --storey counts the nulls. Lower it.")
    uncut = given or min(learners_tau or storey.DEFAULT_TAU, wanted)
    tau = min(uncut, highest) if learners_tau is None else choose_tau(plan, given, uncut, learner)
    if storey_tau == AUTO:
        return Taus(tau, uncut, storey.candidate_taus(tau, highest))
    return Taus(tau, uncut, (highest,))
