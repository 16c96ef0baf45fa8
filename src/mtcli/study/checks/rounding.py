"""Whether p-values of 0 are too small to write, or were only rounded. A 0 is a discovery among any number of tests."""

from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Floats
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.passes.file_facts import FileFacts
from mtcli.engine.passes.first_pass import FirstPass
from mtcli.engine.scan import Scan
from mtcli.stats.diagnostics import cliffs
from mtcli.verdicts import Check, Verdict

_KEPT = 50  # of each file's smallest positive p-values
_HARMLESS = 0.01  # so few null tests are expected among the zeros that Bonferroni would take them too
_OFF_GRID = 0.05  # of a step
_NEAR = 200  # times the smallest positive p-value


def check_zeros(scan: Scan, first_pass: FirstPass, tests: int) -> Verdict:
    suspects = [index for index, facts in enumerate(first_pass.files) if _has_lone_zeros(facts)]
    if not suspects or scan.reader.scale != "p":
        return Check.UNROUNDED.passed()
    up_to = _NEAR * max(_nearest(first_pass.files[index]) for index in suspects)
    digest = first_pass.digest
    small_tests = scan
    if digest and digest.has_all_up_to(up_to):
        small_tests = digest.kept
    smallest = _smallest_positive(small_tests, up_to)
    steps = {index: _step(smallest[index]) for index in suspects}
    index = max(steps, key=steps.__getitem__)
    step = steps[index]
    if tests * step / 2 <= _HARMLESS:
        return Check.UNROUNDED.passed()
    return Check.UNROUNDED.failed(
        f"{scan.table.files[index].name} has {first_pass.files[index].zeros:,} p-value(s) of 0, and the others come in "
        f"steps of {step:.3g}. Such zeros come from rounding, yet each counts as a discovery. Write the p-values in "
        f"full, or pass --p-floor {step / 2:.3g}; if they count permutations, --p-floor {step:.3g}."
    )


def _has_lone_zeros(facts: FileFacts) -> bool:
    """Zeros from underflow have neighbours in the histogram's first cell."""
    return 0 < facts.zeros < facts.tests and facts.histogram[0] == facts.zeros


def _nearest(facts: FileFacts) -> float:
    return float(cliffs.EDGES[1:][facts.histogram[1:] > 0][0])


def _step(smallest: Floats) -> float:
    """The step of the grid on which these lie, or 0 if they lie on none."""
    gaps = np.diff(smallest, prepend=0)
    for step in (gaps.min(), 10 ** np.floor(np.log10(gaps.min()) + 1e-6)):
        steps = gaps / step
        if (np.abs(steps - np.round(steps)) < _OFF_GRID).all():
            return float(step)
    return 0.0


@dataclass(frozen=True)
class _SmallestJob(Job[None, tuple[int, Floats]]):
    up_to: float
    stage = "checking"

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> tuple[int, Floats]:
        p = batch.keys.p
        return batch.file, np.unique(p[(p > 0) & (p <= self.up_to)])[:_KEPT]


def _smallest_positive(scan: Scan, up_to: float) -> list[Floats]:
    by_file: list[Floats] = [np.empty(0) for _ in scan.table.files]

    def take(item: tuple[int, Floats]) -> None:
        file, smallest = item
        by_file[file] = np.union1d(by_file[file], smallest)[:_KEPT]

    scan.run(_SmallestJob(up_to), take, lambda state: None)
    return by_file
