"""Whether one test has several rows, as when an ANOVA's p-value is written beside each of its contrasts."""

import numpy as np

from mtcli import validate
from mtcli.arrays import Floats, Ints
from mtcli.study.checks.first_tests import read_first_keys, read_first_labels
from mtcli.study.study import Study
from mtcli.study.unique_ids import id_candidates
from mtcli.verdicts import Check, Verdict

_FEWEST_REPEATED = 5  # p-values; fewer may be ties
_LEAST_SHARE = 0.005  # of the rows; fewer repeats change no result
_NEARLY_ALL = 0.95  # of the repeated ids


def check_each_test_once(study: Study) -> Verdict:
    """Linked variants have equal p-values too. A test is repeated only if its id fixes its p-value."""
    if not study.first_pass.total.tests or not _has_ties(read_first_keys(study).p):
        return Check.EACH_TEST_ONCE.passed()
    candidates = list(dict.fromkeys(id_candidates(study.plan.columns)))
    first = read_first_labels(study, list(dict.fromkeys(name for names in candidates for name in names)))
    for names in candidates:
        is_named = np.all([first.labels[name].is_valid().to_numpy(zero_copy_only=False) for name in names], axis=0)
        ids = np.zeros(len(first.p), np.int64)
        for name in names:
            ids = np.unique(ids * (len(ids) + 1) + first.groups(name), return_inverse=True)[1]
        if repeats := _repeated_rows(first.p[is_named], ids[is_named]):
            remedy = {"once_per": ",".join(names)}
            reason = (
                f"rows with the same {' and '.join(names)} have the same p-value, so they seem to be one test: "
                f"{repeats:,} of the first {len(first.p):,} rows are repeats. Each row counts as a test, and as a "
                f"discovery. To count each test once, pass {validate.as_flags(remedy)}."
            )
            return Check.EACH_TEST_ONCE.failed(reason, remedy=remedy)
    return Check.EACH_TEST_ONCE.passed()


def _has_ties(p: Floats) -> bool:
    """Without ties, the labels need not be read."""
    return len(p) - len(np.unique(p)) >= max(_FEWEST_REPEATED, _LEAST_SHARE * len(p))


def _repeated_rows(p: Floats, ids: Ints) -> int:
    """The rows that repeat a test, or 0 unless nearly every repeated id has a single p-value."""
    order = np.lexsort((p, ids))
    p = p[order]
    _, starts, rows = np.unique(ids[order], return_index=True, return_counts=True)
    least = p[starts]
    is_repeated = (rows > 1) & (least < 1)  # rows that could not be tested often get a 1
    is_one_test = is_repeated & (least == p[starts + rows - 1])
    repeats = int((rows[is_one_test] - 1).sum())
    is_fixed_by_id = is_one_test.sum() >= _NEARLY_ALL * is_repeated.sum()
    if is_fixed_by_id and len(np.unique(least[is_one_test])) >= _FEWEST_REPEATED and repeats >= _LEAST_SHARE * len(p):
        return repeats
    return 0
