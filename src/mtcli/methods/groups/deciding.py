"""From the weights to each group's p-value, the groups that are discovered, and their members."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Flags, Floats, Ints
from mtcli.engine.groups.candidates import GroupCandidateJob, Leads, LeadSearch, find_candidates
from mtcli.engine.groups.index import GroupLayout
from mtcli.engine.groups.weights import GroupWeights
from mtcli.engine.groups.within import SmallValues
from mtcli.interface.options import INPUT_ROW
from mtcli.methods.groups.learning import GroupTally
from mtcli.stats import reshaping
from mtcli.stats.groups import combining
from mtcli.stats.groups.combining import GroupPValues
from mtcli.stats.reshaping import Reshaping
from mtcli.stats.stepup import SLACK
from mtcli.stats.weights.problem import Procedure
from mtcli.study.columns.meanings import Meaning
from mtcli.study.study import Study
from mtcli.study.variants import id_column
from mtcli.tables.sql.expressions import Expression


@dataclass(frozen=True)
class GroupRule:
    """How a group's tests are combined, and how the groups are then decided."""

    uses_simes: bool
    procedure: Procedure  # across groups
    storey_tau: float | None
    reshapings: Sequence[Reshaping] | None = None
    unweighted_reshapings: Sequence[Reshaping] | None = None

    def thresholds(self, discoveries: int) -> Floats:
        """The thresholds of a group's p-value, as [fold, 1] or one for all folds."""
        return reshaping.thresholds(self.reshapings, self.procedure, discoveries)

    @property
    def largest_useful(self) -> float:
        """Of a group's p-value, a decision needs to know no more than that it lies above this."""
        return SLACK * max(self.procedure.alpha, self.storey_tau or 0.0)


@dataclass(frozen=True)
class GroupResults:
    """An entry for each group. Unless all were asked for, only a discovery's p-values are exact."""

    p: Floats
    adjusted: Floats
    is_rejected: Flags
    null_share: float | None
    baseline_adjusted: Floats
    equal_weight_adjusted: Floats
    members: Ints
    bars: Floats  # the largest weighted p-value that is chosen; NaN for a group that is no discovery
    leads: Leads

    def by_stratum(self, layout: GroupLayout) -> Ints:
        """The discoveries by the fold and bin of their best test."""
        discoveries = np.zeros(layout.shape, np.int64)
        if (best := self.leads.weighted) is not None:
            groups = best.keys["group"].to_numpy()
            bins = best.keys["bin"].to_numpy()
            np.add.at(discoveries, (layout.folds.of_group[groups], bins), self.is_rejected[groups])
        return discoveries


class _Combination:
    """Combines each group's tests under one table of weights [group, bin].

    A test whose own p-value exceeds alpha must not make its group a discovery, so it is barred wherever it could.
    """

    def __init__(self, counted: GroupTally, table: Floats, rule: GroupRule, every_group: bool) -> None:
        self._counted = counted
        self._table = table
        self._rule = rule
        self._every_group = every_group
        self._largest = 1.0 if every_group else rule.largest_useful  # p-value that must be exact
        least = counted.sums.least
        self._least_of_all = (least / table).min(axis=1)
        self._least = np.where(least <= rule.procedure.alpha, least / table, np.inf).min(axis=1)
        self._bonferroni = combining.bonferroni(self._least, counted.sizes)
        self._share_that_counts = 1.0 if every_group or rule.storey_tau else counted.small_share

    @property
    def lead_q(self) -> Floats:
        """The q of each group's best test, which is barred only if all are. It is -1 where no row is wanted."""
        if not self._every_group:
            return np.where(self._least <= self._largest, self._least, -1.0)
        return np.where(np.isfinite(self._least), self._least, self._least_of_all)

    @property
    def bounds(self) -> Floats:
        """Of the q that must be kept: Simes's p-value is at most Bonferroni's, and a larger q cannot have set it."""
        if not self._rule.uses_simes:
            return np.zeros(len(self._least))
        return SLACK**3 * self._levels(self._bonferroni) * self._share_that_counts

    def p_values(self, kept: SmallValues) -> GroupPValues:
        """`kept` holds the tests up to `bounds`."""
        p = self._bonferroni
        if self._rule.uses_simes:
            p = kept.simes(self._levels(p), without_barred=True)
        if not self._every_group and self._rule.storey_tau is None:
            return GroupPValues(p, p)
        of_all = combining.bonferroni(self._least_of_all, self._counted.sizes)
        if self._rule.uses_simes:
            unreported = self._counted.unreported
            groups, bins = np.nonzero((unreported > 0) & (1 / self._table <= self.bounds[:, None]))
            kept.add(1 / self._table[groups, bins], groups, unreported[groups, bins])  # p = 1
            of_all = kept.simes(self._levels(of_all))
        return GroupPValues(np.where(of_all <= self._rule.largest_useful, p, of_all), of_all)

    def _levels(self, bonferroni: Floats) -> Floats:
        return np.minimum(SLACK * bonferroni, self._largest)


def decide(
    study: Study, counted: GroupTally, weights: GroupWeights, rule: GroupRule, every_group: bool
) -> GroupResults:
    """Combines each group's tests, adjusts across the groups, and chooses the members of those discovered."""
    sizes = counted.sizes
    alpha = rule.procedure.alpha
    combination = _Combination(counted, weights.table(), rule, every_group)
    baseline = _Combination(counted, np.broadcast_to(1.0, counted.tests.shape), rule, every_group=False)
    job = GroupCandidateJob(
        weights,
        bounds=np.maximum(combination.bounds, SLACK**3 * alpha * counted.small_share),
        unweighted_bounds=baseline.bounds if rule.uses_simes and not weights.are_equal else None,
        largest_p=alpha,
        search=lead_search(study, counted, combination.lead_q),
    )
    resources = study.scan.resources
    with_leads = study.scan if every_group else study.scan_up_to(alpha)
    scan = study.scan if rule.storey_tau else with_leads
    with contextlib.closing(SmallValues(sizes, resources)) as weighted:
        with contextlib.closing(SmallValues(sizes, resources)) as unweighted:
            leads = find_candidates(scan, job, weighted, unweighted, with_leads)
            baseline_p = None if weights.are_equal else baseline.p_values(unweighted)
        p = combination.p_values(weighted)
        adjusted, null_share = _adjust(p, counted, rule, rule.reshapings)
        is_rejected = adjusted <= alpha
        level = combining.member_level(alpha, int(is_rejected.sum()), len(sizes))
        members = weighted.count_chosen(np.where(is_rejected, level, -1.0))
    baseline_adjusted, _ = _adjust(baseline_p or p, counted, rule, None)
    equal_weight_adjusted = baseline_adjusted
    if rule.unweighted_reshapings is not None:
        equal_weight_adjusted, _ = _adjust(baseline_p or p, counted, rule, rule.unweighted_reshapings)
    return GroupResults(
        p=p.deciding,
        adjusted=adjusted,
        is_rejected=is_rejected,
        null_share=null_share,
        baseline_adjusted=baseline_adjusted,
        equal_weight_adjusted=equal_weight_adjusted,
        members=members,
        bars=np.where(is_rejected, combining.member_bars(level, members, sizes), np.nan),
        leads=leads,
    )


def _adjust(
    p: GroupPValues, counted: GroupTally, rule: GroupRule, reshapings: Sequence[Reshaping] | None
) -> tuple[Floats, float | None]:
    if reshapings is not None:
        scores = reshaping.on_scale_of_by(p.deciding, counted.layout.folds.of_group, reshapings, rule.procedure)
        p = p._replace(deciding=scores)
    return combining.adjust(p, rule.procedure, rule.storey_tau)


def lead_search(study: Study, counted: GroupTally, least_q: Floats) -> LeadSearch:
    """Looks for both leads of the groups whose `least_q` is not -1."""
    columns = study.plan.columns
    least_p = np.where(least_q < 0, -1.0, counted.sums.least.min(axis=1))
    ids = id_column(columns)
    name = Expression.of_column(ids) if ids else columns.first(Meaning.BOOKKEEPING)
    if name and name.text == INPUT_ROW:  # it only numbers the input's rows, and must not change how ties are broken
        name = None
    return LeadSearch(least_q, least_p, name, writes_smallest=study.plan.context.options.lead == "smallest")
