"""Lines the first tests up so that those which may be dependent lie side by side, and compares them."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Codes, Flags, Floats, Ints
from mtcli.stats.diagnostics import dependence
from mtcli.study.checks.first_tests import FEWEST_TESTS, FirstTests

_PARTED = 0.25  # the share of tests whose partner is sought in another fold
_LEAST_PARTED = 0.2  # long stretches part the few tests at their ends, which does no harm
_HARDLY_ANY = 1.5  # tests to a label
_FEW = 8.5  # tests to a label


class Lineup(NamedTuple):
    who: str  # the neighbours, in the words of messages
    order: Ints
    groups: Ints | None = None  # in that order; tests of different groups are no neighbours

    def are_neighbours(self, lag: int) -> Flags:
        if self.groups is None:
            return np.ones(len(self.order) - lag, bool)
        return self.groups[lag:] == self.groups[:-lag]


def sorted_by(order: Ints, key: Ints | Floats) -> Ints:
    """Sorts tests by a key. Ties keep their `order`."""
    return order[np.argsort(key[order], kind="stable")]


def alike_neighbours(first: FirstTests) -> str | None:
    """Says which neighbours have like p-values, if any do."""
    for lineup in along_the_genome(first):
        if dependence.pairs_are_alike(first.p[lineup.order], lineup.are_neighbours(1)):
            return lineup.who
    return None


def parted_neighbours(first: FirstTests, folds: Ints | Codes, by_labels_too: bool = True) -> str | None:
    """Says which neighbours in different folds have like p-values, if any do."""
    if len(first.p) < FEWEST_TESTS:
        return None
    lineups = along_the_genome(first)
    if by_labels_too and not dependence.is_discrete(first.p):
        lineups = itertools.chain(lineups, _by_labels(first))
    # Neighbouring genes share variants and are a little co-expressed, yet whole genes are folds that the manual allows.
    only_strongly = _keep_genes_whole(first, folds)
    for lineup in lineups:
        if _is_alike_across(first.p, folds, lineup, only_strongly):
            return lineup.who
    return None


def is_nearly_an_id(first: FirstTests, labels: Ints, tests_per_label: float) -> bool:
    """Whether labels hold too few tests to keep dependent ones together. A few will do, if they are alike."""
    if tests_per_label > _FEW:
        return False
    if tests_per_label < _HARDLY_ANY or len(first.p) < FEWEST_TESTS:
        return True
    lineup = _within("", first.shuffled, labels)
    are_alike = dependence.pairs_are_alike(first.p[lineup.order], lineup.are_neighbours(1))
    return not are_alike and dependence.in_groups(first.p, labels) <= dependence.PROOF


def along_the_genome(first: FirstTests) -> Iterator[Lineup]:
    """The tests as the file has them, by position, and gene by gene, as far as those orders are known."""
    order = None
    if not first.is_sorted_by_result:
        order = np.arange(len(first.p))
        yield Lineup("neighbouring rows", order)
    if first.places is not None:
        order = sorted_by(sorted_by(first.shuffled, first.places.positions), first.places.chromosomes)
        yield Lineup("tests at neighbouring positions", order)
    if order is not None and (gene := first.names.gene):
        yield _within(f"neighbouring tests of the same {gene}", order, first.groups(gene))


def _keep_genes_whole(first: FirstTests, folds: Ints | Codes) -> bool:
    """Whether genes have several tests, and all in one fold."""
    if first.names.gene is None:
        return False
    genes = first.groups(first.names.gene)
    fold_of_gene = np.zeros(genes.max() + 1, np.int64)
    fold_of_gene[genes] = folds
    return bool(len(genes) > _FEW * genes.max() and (fold_of_gene[genes] == folds).all())


def _by_labels(first: FirstTests) -> Iterator[Lineup]:
    """The tests that share a label or have about the same covariate, which does not depend on the order of the rows."""
    for name in first.groupings:
        yield _within(f"rows with the same {name}", first.shuffled, first.groups(name))
    for name, column in first.covariates.items():
        order = sorted_by(first.shuffled, column)
        # Independent tests with the same low count have like p-values too. This asks for more than that.
        if dependence.in_runs(first.p[order]) > dependence.PROOF:
            yield Lineup(f"rows with about the same {name}", order)
        if gene := first.names.gene:
            yield _within(f"rows with the same {gene} and about the same {name}", order, first.groups(gene))


def _within(who: str, order: Ints, groups: Ints) -> Lineup:
    order = sorted_by(order, groups)
    return Lineup(who, order, groups[order])


def _is_alike_across(p: Floats, folds: Ints | Codes, lineup: Lineup, only_strongly: bool) -> bool:
    """Compares tests so far apart that a fair share of them lie in different folds: the longer the folds, the further.

    So linkage counts only if it reaches well into the next fold.
    """
    folds = folds[lineup.order]

    def is_parted(lag: int) -> Flags:
        return lineup.are_neighbours(lag) & (folds[lag:] != folds[:-lag])

    share = is_parted(1).mean()
    if not share:
        return False
    lag = math.ceil(_PARTED / share)
    is_pair = is_parted(lag)
    if is_pair.mean() < _LEAST_PARTED:
        return False
    return dependence.pairs_are_alike(p[lineup.order], is_pair, lag, only_strongly)
