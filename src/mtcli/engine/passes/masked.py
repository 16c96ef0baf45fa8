"""Gathers the few numbers that AdaPT keeps of each test, and writes out what it decided."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mtcli.arrays import Flags, Floats, Ints
from mtcli.engine.bins import Bins
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.key_columns import ERROR, Z, subset
from mtcli.engine.passes.selection import Decision, ScoredTests
from mtcli.engine.passes.tally import Layout
from mtcli.engine.scan import Scan
from mtcli.engine.z_values import ZValues
from mtcli.runtime.external_sort import ExternalSort
from mtcli.stats.adapt import masking
from mtcli.stats.adapt.masking import MaskedTests
from mtcli.stats.adapt.mixture import MixtureSetting
from mtcli.stats.adapt.ties import Singles, TiedValues

MIRROR_CELLS = 1 << 12
_CHECKED = 200_000
_BLOCK = 1 << 16
_OWN_STREAM = 1  # the order of revealing is drawn from the same seed
_SINGLE = np.finfo(np.float32)
_Item = tuple[MaskedTests, Flags, Singles, Singles | None]


class CheckSample(NamedTuple):
    """Some tests as they were read, for the checks. The analyst must never see it."""

    p: Singles
    codes: NDArray[np.uint16]  # [covariate, test]
    z: Singles | None
    errors: Singles | None


class GatheredTests(NamedTuple):
    """All the tests as AdaPT holds them, and what the checks need."""

    public: MaskedTests
    is_blue: Flags
    mirror: Ints  # a histogram of the mirror region
    sample: CheckSample
    has_ties: bool  # which were spread


def bytes_per_test(covariates: int, has_errors: bool) -> int:
    """What is kept (7 bytes, and the codes and errors), and what one round of revealing needs beside it."""
    return 7 + 2 * covariates + 4 * has_errors + 26


@dataclass(frozen=True)
class _GatherJob(Job[Ints, _Item]):
    covariates: tuple[Bins, ...]
    setting: MixtureSetting
    stage = "masking"

    def begin(self) -> Ints:
        return np.zeros(MIRROR_CELLS, np.int64)

    def step(self, state: Ints, batch: KeyedBatch) -> _Item:
        keys = batch.keys
        rows = batch.keys.test_rows
        mask = self.setting.mask
        codes = np.zeros((len(self.covariates), keys.tests), np.int32)
        for bins, values, covariate_codes in zip(self.covariates, keys.covariates, codes, strict=True):
            bins.refine(covariate_codes, subset(values, rows))
        p = subset(keys.p, rows)
        z = subset(keys.extras[Z], rows) if Z in keys.extras else None
        error = subset(keys.extras[ERROR], rows) if ERROR in keys.extras else None
        public, is_blue = masking.split(
            p, z, error, codes=codes.astype(np.uint16), mask=mask, hypothesis=self.setting.hypothesis
        )
        cells = ((p[is_blue] - mask.lambda_) * (MIRROR_CELLS / (mask.nu - mask.lambda_))).astype(np.int64)
        state += np.bincount(np.minimum(cells, MIRROR_CELLS - 1), minlength=MIRROR_CELLS)
        single_p = np.where(p > 0, np.maximum(p, _SINGLE.tiny), 0).astype(np.float32)  # only a true 0 stays 0
        single_z = None
        if z is not None:
            single_z = np.clip(z, _SINGLE.min, _SINGLE.max).astype(np.float32)
        return public, is_blue, single_p, single_z

    def size_of(self, item: _Item) -> int:
        return 24 * len(item[1])


def gather(scan: Scan, covariates: tuple[Bins, ...], setting: MixtureSetting, tests: int, seed: int) -> GatheredTests:
    """Read and mask every test, and spread the tied ones."""
    job = _GatherJob(covariates, setting)
    filled = 0
    statistic = scan.reader.statistic
    z = errors = None
    if isinstance(statistic, ZValues):
        z = np.empty(tests, np.float32)
        if statistic.shows_errors:
            errors = np.empty(tests, np.float32)
    codes = np.empty((len(covariates), tests), np.uint16)
    public = MaskedTests(
        masked=np.empty(tests, np.float32),
        is_maskable=np.empty(tests, np.bool_),
        sign=np.empty(tests, np.int8),
        error=errors,
        codes=codes,
    )
    is_blue = np.empty(tests, np.bool_)
    mirror = job.begin()
    p = np.empty(tests, np.float32)

    def take(item: _Item) -> None:
        nonlocal filled
        pairs: Iterable[Any] = zip((*public, is_blue, p, z), (*item[0], *item[1:]), strict=True)
        for whole, part in pairs:
            if whole is not None:
                whole[..., filled : filled + len(item[1])] = part
        filled += len(item[1])

    scan.run(job, take, lambda state: np.add(mirror, state, out=mirror))
    rng = np.random.default_rng([seed, _OWN_STREAM])
    has_ties = _spread_ties(public, is_blue, p=p, z=z, setting=setting, rng=rng)
    # The same rows whatever the seed, so that a verdict cannot be changed by trying another.
    rows = np.random.default_rng(0).choice(tests, min(tests, _CHECKED), replace=False, shuffle=False)
    sampled_z = None if z is None else z[rows]
    sampled_errors = None if errors is None else errors[rows]
    sample = CheckSample(p[rows], codes[:, rows], sampled_z, sampled_errors)
    return GatheredTests(public, is_blue, mirror, sample, has_ties)


def _spread_ties(
    public: MaskedTests,
    is_blue: Flags,
    p: Singles,
    z: Singles | None,
    setting: MixtureSetting,
    rng: np.random.Generator,
) -> bool:
    """Mask tied tests afresh, in place, each with a p-value from the gap beside its own. Says if there were any."""
    steps = TiedValues.find(p, setting.mask)
    if not len(steps.values):
        return False
    # Finely rounded p-values have visible steps only at the smallest masked values, so most need no search.
    highest = 1.01 * setting.mask.masked(steps.values.astype(np.float64)).max() + 1e-6
    for start in range(0, len(p), _BLOCK):
        block = slice(start, start + _BLOCK)
        near = start + np.flatnonzero(public.masked[block] <= highest)
        chosen, spread = steps.spread(p[near], rng)
        rows = near[chosen]
        signs = None if z is None else z[rows].astype(np.float64)
        new, is_blue[rows] = masking.split(
            spread, signs, error=None, codes=public.codes[:, rows], mask=setting.mask, hypothesis=setting.hypothesis
        )
        public.masked[rows] = new.masked
        public.is_maskable[rows] = new.is_maskable
        public.sign[rows] = new.sign
    return True


class ListedDecision(Decision):
    """Rejects the tests whose ordinals are listed."""

    def __init__(self, layout: Layout, rejected: NDArray[np.int32], tests: int) -> None:
        self._layout = layout
        self.strata = layout.shape[1]
        self.fields = []
        self._is_rejected = np.zeros(tests, np.bool_)
        self._is_rejected[rejected] = True

    def score(self, batch: KeyedBatch, bound: float) -> ScoredTests:
        is_rejected = self._is_rejected[batch.first_test : batch.first_test + batch.keys.tests]
        chosen = np.flatnonzero(~is_rejected <= bound)
        entries = chosen
        if batch.keys.test_rows is not None:
            entries = batch.keys.test_rows[chosen]
        return ScoredTests(entries, np.where(is_rejected[chosen], 0.0, 1.0), self._layout.strata(batch, entries))

    def bound(self, every_row: bool) -> float:
        return -1.0 if every_row else 0.0  # nothing needs ranking

    def resolve(self, ranking: ExternalSort) -> None:
        pass

    def decide(self, scored: ScoredTests, ranked: Floats) -> tuple[Flags, list[pa.Array]]:
        return scored.scores == 0, []
