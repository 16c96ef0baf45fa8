"""The null distribution of `lfdr`'s z-values: estimates it, or checks the standard one."""

import numpy as np

from mtcli.arrays import Floats
from mtcli.errors import DataError
from mtcli.stats.local import centre, groups, nulls
from mtcli.stats.local.centre import EmpiricalNull
from mtcli.stats.local.density import Nodes
from mtcli.study.study import Study
from mtcli.verdicts import Check

_NOTABLE_PILES = 0.01  # of the tests


def check_theoretical_null(study: Study, counts: Floats, nodes: Nodes) -> None:
    sd = nulls.too_wide(counts, nodes)
    if sd is None:
        study.notes.record(Check.STANDARD_NULL.passed())
        return
    reason = (
        f"the bulk of {study.plan.reader.p.text} follows a normal curve with sd {sd:.2f}, where nulls should have 1. "
        "Unless about a third of the tests or more have real effects, the statistics are inflated and many discoveries "
        "are false. Pass --null empirical."
    )
    study.notes.record(Check.STANDARD_NULL.failed(reason))


def empirical_nulls(study: Study, pools: Floats, nodes: Nodes, ordered: int) -> tuple[Floats, Floats, Floats]:
    """The counts [pool, node] without their piles of ties, and the mean and sd of each pool's null."""
    levelled = np.array([centre.without_piles(pool) for pool in pools])
    piled = round(pools.sum() - levelled.sum())
    if piled > _NOTABLE_PILES * study.tests:
        study.notes.note(
            f"about {piled:,} tests are tied on a few values of {study.plan.reader.p.text}. They were left out of the "
            "estimates, and given the local fdr of the values around them."
        )
    # A thin bin shares a null with its neighbours. What is still too small takes that of all tests.
    sizes = levelled.sum(axis=1).astype(np.int64)
    joined = groups.join_neighbours(sizes[:ordered], groups.FEWEST_TESTS)
    null_of = np.append(joined, joined.max(initial=-1) + 1 + np.arange(len(pools) - ordered))
    samples = groups.summed(pools, null_of)
    untied = [centre.without_piles(sample).sum() for sample in samples]
    samples[np.less(untied, groups.FEWEST_TESTS)] = pools.sum(axis=0)
    fits = [_estimate(study, sample, nodes) for sample in samples]
    _check_fits(study, fits)
    return levelled, np.array([fit.mean for fit in fits])[null_of], nulls.cautious_sds(fits)[null_of]


def _estimate(study: Study, counts: Floats, nodes: Nodes) -> EmpiricalNull:
    null = nulls.estimate(counts, nodes)
    if null is None:
        raise DataError(
            f"no normal null can be estimated from {study.plan.reader.p.text}: its values are too few, too coarse, or "
            "far from the scale of z-values. Check the column, or use --null theoretical."
        )
    return null


def _check_fits(study: Study, fits: list[EmpiricalNull]) -> None:
    poor = [fit for fit in fits if not nulls.is_normal(fit, len(fits))]
    if not poor:
        study.notes.record(Check.STANDARD_NULL.passed())
        return
    where = ""
    if len(fits) > 1:
        where = f" in {len(poor):,} of {len(fits):,} groups"
    reason = (
        f"the centre of {study.plan.reader.p.text}{where} is not one normal curve that holds most of the tests, so "
        f"the null fitted to it (sd {poor[0].sd:.2f}) cannot be trusted. Tests with low counts, which crowd near 0, "
        "are a common cause."
    )
    if all(fit.sd < 1 for fit in fits):
        reason += " As the centre is narrower than N(0, 1), --null theoretical is the safe choice."
    study.notes.record(Check.STANDARD_NULL.failed(reason))
