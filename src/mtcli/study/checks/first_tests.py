"""The first tests of the input with their labels, for checks that need to see rows side by side."""

import contextlib
import functools
import re
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Floats, Ints
from mtcli.engine.key_columns import Keys, subset
from mtcli.engine.scan import Scan
from mtcli.stats.diagnostics import dependence
from mtcli.study.columns.meanings import Meaning, Role
from mtcli.study.columns.resolving import Columns
from mtcli.study.study import Study
from mtcli.tables import values
from mtcli.tables.batch import pick, plain_type
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.values import Labels
from mtcli.tables.variant_ids import places_in_ids

FEWEST_TESTS = 100  # to judge
_TESTS = 30_000
_MOST_ROWS = 1_000_000  # that are searched for them, where --where drops most
_MOST_LABEL_COLUMNS = 8
_LIKE_A_POSITION = re.compile(r"(gene_?)?(pos|position|bp|start|tss)_?(b|hg|grch)?\d*", re.IGNORECASE)


class KnownColumns(NamedTuple):
    """The names of the columns that say what was tested, and where it lies."""

    chromosome: str | None
    position: str | None
    variant: str | None
    gene: str | None


class Places(NamedTuple):
    chromosomes: Ints
    positions: Floats


@dataclass(frozen=True)
class FirstTests:
    p: Floats
    effects: Floats  # those that are given
    covariates: dict[str, Floats]  # the numeric ones
    fold_keys: Labels | None  # what decides each test's fold: its gene under `genes`, or else --fold-col
    names: KnownColumns
    labels: dict[str, pa.Array]  # as text
    groupings: list[str]  # the labels that name something, and do not measure it
    _groups: dict[str, Ints] = field(default_factory=dict)

    def groups(self, name: str) -> Ints:
        """Numbers each test's group from 1, by its name: the order of the rows may be that of their p-values."""
        if name not in self._groups:
            self._groups[name] = _numbered(self.labels[name])
        return self._groups[name]

    @functools.cached_property
    def is_sorted_by_result(self) -> bool:
        """Whether the rows are sorted by p or by effect size, which makes neighbours alike."""
        sizes = np.abs(self.effects)
        keys = [self.p, sizes] if len(sizes) and sizes.min() < sizes.max() else [self.p]
        return any(map(dependence.is_sorted_in_parts, keys))

    @functools.cached_property
    def shuffled(self) -> Ints:
        """An order to start sorting from, so that ties do not stay in the order of their p-values."""
        return np.random.default_rng(0).permutation(len(self.p))

    @functools.cached_property
    def places(self) -> Places | None:
        """Where the tests lie, from columns or from ids such as chr1_591531_G_A."""
        chromosome, position, variant, _ = self.names
        chromosomes = np.zeros(len(self.p), np.int64)
        positions = np.full(len(self.p), np.nan)
        if position:
            with contextlib.suppress(values.NotANumber):
                positions = values.to_numbers(self.labels[position])
        elif variant:
            in_ids, positions = places_in_ids(self.labels[variant])
            chromosomes = in_ids.codes.astype(np.int64)
        if np.isnan(positions).all():
            return None
        return Places(self.groups(chromosome) if chromosome else chromosomes, positions)


_READ: weakref.WeakKeyDictionary[Scan, FirstTests] = weakref.WeakKeyDictionary()


def read_first_tests(study: Study) -> FirstTests:
    """Reads the same tests whatever the batch size, and once for all checks. The study must have some."""
    if study.scan not in _READ:
        _READ[study.scan] = _read(study, *_label_columns(study.plan.columns))
    return _READ[study.scan]


def read_first_keys(study: Study) -> FirstTests:
    """Reads those tests without their labels, which take most of the time."""
    return read_first_labels(study, [])


def read_first_labels(study: Study, names: list[str]) -> FirstTests:
    """Reads those tests with these columns as their only labels."""
    return _read(study, KnownColumns(None, None, None, None), names)


def _encoded(text: pa.Array) -> Labels:
    """Labels in which no name repeats, so that equal codes mean equal labels."""
    encoded = pc.dictionary_encode(text, null_encoding="encode")
    return Labels(encoded.indices.to_numpy(), encoded.dictionary)


def _numbered(text: pa.Array) -> Ints:
    labels = _encoded(text)
    return pc.rank(labels.names).to_numpy().astype(np.int64)[labels.codes]


def _read(study: Study, names: KnownColumns, label_columns: list[str]) -> FirstTests:
    effect = study.plan.columns.first(Meaning.EFFECT)
    p = []
    effects = []
    fold_keys = []
    covariates: dict[str, list[Floats]] = {}
    labels = {name: [pa.array([], pa.string())] for name in label_columns}
    for filtered, keys, entries in _first_batches(study):
        p.append(keys.p[entries])
        if effect:
            effects.append(pick(filtered.raw(effect), entries))
        if key := keys.group or keys.fold:
            fold_keys.append(key.names.take(key.codes[entries]))
        for covariate, column in zip(study.scan.reader.covariates, keys.covariates, strict=True):
            if isinstance(column, np.ndarray):
                covariates.setdefault(covariate.name, []).append(subset(column, entries))
        for name in label_columns if len(entries) else ():
            labels[name].append(_as_text(pick(filtered.raw(Expression.of_column(name)), entries)))
    return FirstTests(
        p=np.concatenate(p),
        effects=_given_numbers(effects, study.table.files[0].decimal_comma),
        covariates={name: np.concatenate(pieces) for name, pieces in covariates.items()},
        fold_keys=_encoded(pa.concat_arrays(fold_keys)) if fold_keys else None,
        names=names,
        labels={name: pa.concat_arrays(pieces) for name, pieces in labels.items()},
        groupings=[name for name in label_columns if not _is_measure(study.plan.columns, name)],
    )


def _given_numbers(pieces: list[pa.Array], decimal_comma: bool) -> Floats:
    """The numbers of a column that no pass has checked, or none if it holds anything else."""
    try:
        numbers = np.concatenate([np.zeros(0), *(values.to_numbers(piece, decimal_comma) for piece in pieces)])
    except values.NotANumber:
        return np.zeros(0)
    return numbers[np.isfinite(numbers)]


def _first_batches(study: Study) -> Iterator[tuple[FilteredBatch, Keys, Ints]]:
    """Yields each batch with its keys, and the entries that are among the first tests."""
    reader = study.scan.reader
    tests_left = min(_TESTS, study.first_pass.total.tests)
    rows_left = _MOST_ROWS
    with contextlib.closing(study.table.parts()) as parts:
        for batch in (batch for part in parts for batch in part.batches()):
            filtered = FilteredBatch(batch, reader.where)
            keys = reader(filtered)
            entries = np.flatnonzero(~np.isnan(keys.p))[:tests_left]
            yield filtered, keys, entries[keys.batch_rows(entries) < rows_left]
            tests_left -= len(entries)
            rows_left -= batch.rows
            if tests_left <= 0 or rows_left <= 0:
                return


def _label_columns(columns: Columns) -> tuple[KnownColumns, list[str]]:
    """The columns that may name a group of dependent tests: those of known meaning, and all."""
    roles = columns.roles
    kinds = {column.name: plain_type(column.type) for column in columns.table.schema}
    usable = [name for name, kind in kinds.items() if _can_label(kind)]
    usable = [name for name in usable if name not in columns.tested.expression.columns]

    def first_usable(names: list[str]) -> str | None:
        return next((name for name in names if name in usable), None)

    known = KnownColumns(
        chromosome=first_usable(roles.named(Meaning.CHROMOSOME)),
        position=first_usable([*roles.named(Meaning.POSITION), *filter(_LIKE_A_POSITION.fullmatch, usable)]),
        variant=first_usable(roles.named(Meaning.VARIANT)),
        gene=first_usable(roles.named(Meaning.GENE)),
    )
    others = [name for name in usable if roles.role(name) in (Role.UNKNOWN, Role.COVARIATE) and name not in known]
    others = [name for name in others if not roles.reads_like_result(name)]
    others.sort(key=lambda name: pa.types.is_floating(kinds[name]))
    return known, [*filter(None, known), *others][:_MOST_LABEL_COLUMNS]


def _is_measure(columns: Columns, name: str) -> bool:
    return columns.roles.role(name) is Role.COVARIATE or pa.types.is_floating(columns.table.schema.field(name).type)


def _can_label(kind: pa.DataType) -> bool:
    is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind)
    return is_text or pa.types.is_integer(kind) or pa.types.is_floating(kind)


def _as_text(column: pa.Array) -> pa.Array:
    labels = values.to_labels(column)
    return labels.names.take(labels.codes).cast(pa.string())
