"""What a report is drawn from: counts, fitted values and a few rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa

from mtcli.arrays import Floats, Ints
from mtcli.engine.bins import Bins
from mtcli.engine.passes.tally import Layout
from mtcli.stats.equal_weights import EqualWeights
from mtcli.stats.pgrid import PGrid
from mtcli.stats.reshaping import Reshaping
from mtcli.stats.weights.problem import Procedure
from mtcli.verdicts import Verdict


@dataclass(frozen=True)
class Caption:
    """What a figure shows, and how a good and a bad one look."""

    title: str
    shows: str
    good: str
    bad: str


@dataclass(frozen=True)
class Curves:
    """A method's own plot: named lines of (x, y), and a dotted level."""

    caption: Caption
    x_label: str
    y_label: str
    lines: dict[str, tuple[Floats, Floats]]
    level: float | None = None
    log_x: bool = False


@dataclass(frozen=True)
class Surface:
    """A method's own heat map of values [x, y] between 0 and 1, with a contour at `level`."""

    caption: Caption
    labels: tuple[str, str, str]  # of x, y and the values
    x: Floats
    y: Floats
    values: Floats
    level: float | None


@dataclass(frozen=True)
class Thresholds:
    """A method's own p-value for each bin of a covariate; NaN where it has none."""

    caption: Caption
    bins: Bins
    values: Floats


Plot = Curves | Surface | Thresholds


class RowEvidence(NamedTuple):
    """The few single rows that a report shows."""

    top: pa.Table | None = None  # the strongest discoveries, as they are written
    tests: pa.Table | None = None  # this and the next are points of a `Skyline`
    discoveries: pa.Table | None = None


@dataclass(frozen=True)
class Wording:
    """What the tables of methods and learners call those that were used."""

    method: str
    learner: str


@dataclass(frozen=True)
class Evidence:
    """Everything from which the figures and tables of a report are drawn."""

    layout: Layout
    grid: PGrid
    counts: Ints  # [fold, bin, cell]
    procedure: Procedure
    discoveries: Ints  # [fold, bin]
    wording: Wording
    weights: Floats | None = None  # [fold, bin]
    observed_up_to: float | None = None  # for cut input
    plots: Sequence[Plot] = ()
    of_groups: bool = False  # True if the procedure and its discoveries are of groups, and the counts of their tests
    reshapings: Sequence[Reshaping] | None = None  # of --method block
    equal_weights: EqualWeights | None = None  # the same rule without its weights
    equal_weight_discoveries: int = 0
    rows: RowEvidence = field(default_factory=RowEvidence)
    verdicts: Sequence[Verdict] = ()
    loci: pa.Table | None = None  # as --loci writes them
    tallied: str = "tests"  # whose p-values `counts` holds
