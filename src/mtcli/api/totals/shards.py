"""Shards from `mtcli censor`, each of which holds its own counts."""

import dataclasses

import numpy as np

from mtcli.api import covariates as covariate_options
from mtcli.api import options as checks
from mtcli.api.run import Run
from mtcli.api.study import Design
from mtcli.api.totals.celled import CelledStudy
from mtcli.engine.cells import CellCounter
from mtcli.engine.keys import Covariate, KeyReader
from mtcli.engine.shard import Settings, is_shard, read_shard
from mtcli.errors import DataError, UsageError
from mtcli.tables import known
from mtcli.tables.terms import Term

_FLAGS = {
    "cut": "--at",
    "p": "--p-col",
    "covariate": "--covariate-col",
    "fold": "--fold-col",
    "hash_into": "--folds",
}


class ShardStudy(CelledStudy):
    def __init__(self, run: Run, design: Design, cut: float | None) -> None:
        super().__init__(run, design, cut)
        settings = self._merge_shards()
        self._check_options(settings, cut)
        self.cut, self.hash_into = settings.cut, settings.hash_into
        self.origin = f"{len(run.table.files):,} censored file(s)"
        if settings.breaks is not None:
            self.edges = np.append(settings.breaks, np.inf)
        run.table.hide(settings.hidden)

        p = Term(settings.p, (settings.p_column,))
        run.notes.tell(f"p-values: {settings.p}, cut at {settings.cut:g}")
        covariate = Covariate(Term(settings.covariate, (settings.covariate_column,)), settings.categorical)
        covariates = (covariate,) if design.has_covariates else ()
        if covariates:
            covariate_options.announce(run, covariates)
        fold = None
        if settings.fold is not None and settings.fold_column is not None and design.has_folds:
            fold = Term(settings.fold, (settings.fold_column,))
        run.resolved |= {"p_col": settings.p, "p_scale": settings.p_scale, "where": settings.where}
        run.resolved["fold_col"] = fold.text if fold else None
        self.reader = KeyReader(p, "p" if settings.p_column in settings.hidden else settings.p_scale, covariates, fold)
        self._request_bins()

    def _merge_shards(self) -> Settings:
        files = self.run.table.files
        for file in files:
            if not is_shard(file):
                shard_name = next(other.name for other in files if is_shard(other))
                raise DataError(
                    f"{shard_name} is a shard from mtcli censor, and {file.name} is a plain file; the two cannot be "
                    "mixed. Run mtcli censor on that file too."
                )
        settings = read_shard(files[0]).settings
        counter = CellCounter(settings.covariate, settings.categorical, settings.breaks, settings.hash_into)
        seen: dict[str, str] = {}
        self._missing = self._filtered = 0
        for file in files:
            shard = read_shard(file)
            for name, value in dataclasses.asdict(shard.settings).items():
                if value != getattr(settings, name):
                    raise DataError(
                        f"the shards do not match: {_FLAGS.get(name, name)} is {value} in {file.name}, but "
                        f"{getattr(settings, name)} in {files[0].name}. Run mtcli censor with the same options for all."
                    )
            if shard.cells.tests.any() and seen.setdefault(shard.fingerprint, file.name) != file.name:
                raise DataError(
                    f"{seen[shard.fingerprint]} and {file.name} are the same shard, whose tests would count twice. "
                    "Give it once, and check that each job read its own input."
                )
            counter.merge(shard.cells)
            self._missing, self._filtered = self._missing + shard.missing, self._filtered + shard.filtered
        self.cells = counter.cells()
        return settings

    def _check_options(self, settings: Settings, cut: float | None) -> None:
        """What the shards have fixed may be repeated, but not changed."""
        design, options = self.design, self.run.options
        checks.refuse_given("says that no test lacks a row, but shards are cut", complete=options.get("complete"))
        fixed = (
            ("--p-col", options.get("p_col"), settings.p),
            ("--p-scale", options.get("p_scale"), settings.p_scale),
            ("--where", options.get("where"), settings.where),
            ("--covariate-col", design.covariate_col, settings.covariate),
            ("--categorical", design.categorical, settings.covariate if settings.categorical else None),
            ("--fold-col", design.fold_col, settings.fold),
            ("--folds", design.folds if settings.fold else None, settings.hash_into),
            ("--censored-at", cut, settings.cut),
        )
        for flag, given, recorded in fixed:
            for value in checks.as_list(given):
                is_name = flag.endswith("-col") and known.key(str(value)) == known.key(str(recorded))
                if value != recorded and not (is_name and str(value).replace("#", "").isidentifier()):
                    made = f"without {flag}" if recorded is None else f"with {flag} {recorded}"
                    raise UsageError(
                        f"{flag} {value} does not fit {self.run.table.name}, whose tests were counted {made}. "
                        "Leave it out here, or run mtcli censor again with it."
                    )

    def _check_total(self) -> int | None:
        return None  # every test was seen and counted

    def count(self) -> None:
        super().count()
        self.run.resolved |= {"missing": self._missing, "filtered": self._filtered}
