"""What a report is drawn from: counts and fitted values, never rows."""

from dataclasses import dataclass, field

from mtcli.arrays import Floats, Ints
from mtcli.engine.tally import Layout
from mtcli.stats.pgrid import PGrid
from mtcli.stats.problem import Procedure


@dataclass(frozen=True)
class Words:
    title: str
    shows: str
    good: str
    bad: str


@dataclass(frozen=True)
class Curves:
    """A method's own plot: named lines of (x, y), and a dotted level."""

    words: Words
    x_label: str
    y_label: str
    lines: dict[str, tuple[Floats, Floats]]
    level: float | None = None
    log_x: bool = False


@dataclass(frozen=True)
class Surface:
    """A method's own heat map of values [x, y] between 0 and 1, with a contour at `level`."""

    words: Words
    labels: tuple[str, str, str]  # of x, y and the values
    x: Floats
    y: Floats
    values: Floats
    level: float | None


@dataclass(frozen=True)
class Evidence:
    layout: Layout
    grid: PGrid
    counts: Ints  # [fold, bin, cell]
    procedure: Procedure
    discoveries: Ints  # [fold, bin]
    weights: Floats | None = None  # [fold, bin]
    observed_up_to: float | None = None  # for cut input
    own: list[Curves | Surface] = field(default_factory=list)
