"""The look that all figures share, and axes in a covariate's own units."""

import base64
import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mtcli.arrays import Floats
from mtcli.engine.bins import Bins, NumericBins
from mtcli.notes import short_number

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREY = "#555555"
DISTINCT = (BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", ORANGE, "#000000", "#999999")
_STYLE: Any = {
    "text.parse_math": False,  # names from the user's file stay text
    "svg.fonttype": "none",
    "svg.hashsalt": "mtcli",
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "figure.constrained_layout.use": True,
}
_LONGEST_LABEL = 36
_MOST_TICKED_LEVELS = 30
_SLIVER = 60


@contextlib.contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.simplefilter("ignore")  # glyphs that only the browser has, and flat data on a logarithmic axis
        yield


def new(height: float = 3.4) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(4.9, height))
    return figure, figure.subplots()


def as_address(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", dpi=130, metadata=dict.fromkeys(("Date", "Creator")))
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def plain(text: str, longest: int = _LONGEST_LABEL) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    if len(text) > longest:
        return text[: longest - 1] + "…"
    return text


def graded(count: int) -> list[Any]:
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count)))


def number_ticks(axis: Any) -> None:
    def label(value: float, _position: int) -> str:
        ticks = axis.get_majorticklocs()
        for digits in range(3, 13):  # as many as tell the ticks apart
            if len({short_number(tick, digits) for tick in ticks}) == len(ticks):
                break
        return short_number(value, digits)

    axis.set_major_formatter(ticker.FuncFormatter(label))
    axis.set_minor_formatter(ticker.NullFormatter())


def log_scale(panel: Axes, which: str) -> None:
    getattr(panel, f"set_{which}scale")("log")
    number_ticks(getattr(panel, f"{which}axis"))


def lay_along(panel: Axes, bins: Bins, which: str = "x") -> Floats:
    """Scale and label one axis for a covariate. Returns the edges of its bins, a numeric one's missing bin aside."""
    axis = getattr(panel, f"{which}axis")
    axis.set_label_text(plain(bins.name))
    if not isinstance(bins, NumericBins):
        labels = [plain(bins.label(range(index, index + 1)), 14) for index in range(bins.axis.size)]
        if len(labels) <= _MOST_TICKED_LEVELS:
            turned = which == "x" and sum(map(len, labels)) > 40
            axis.set_ticks(range(len(labels)), labels, rotation=90 * turned, fontsize=8)
        else:
            axis.set_label_text(f"{plain(bins.name)} (levels in order)")
        return np.arange(len(labels) + 1, dtype=np.float64) - 0.5
    edges = _finite_edges(bins)
    sizes = np.abs(bins.breaks[bins.breaks != 0])
    largest = np.abs(edges).max()
    # A linear axis would squeeze these bins into a sliver beside zero.
    if np.count_nonzero(sizes < largest / _SLIVER) > max(1, min(4 + len(sizes) / 10, len(sizes) / 4)):
        if edges[0] > 0:
            getattr(panel, f"set_{which}scale")("log")
        else:
            linear = 10 ** np.ceil(np.log10(max(sizes.min(), largest / 1e8)))
            if bins.span[0] >= 0 and bins.breaks[0] >= 0:
                edges[0] = max(edges[0], -linear / 4)
            getattr(panel, f"set_{which}scale")("symlog", linthresh=linear, linscale=0.6)
            decades = linear * 10 ** np.arange(np.log10(largest / linear) // 1, -1, -1)
            ticks_a_side = 4 if bins.span[0] < 0 else 8
            decades = decades[:: 1 + len(decades) // ticks_a_side]
            axis.set_ticks([0, *decades, *-decades])
            axis.set_minor_locator(ticker.NullLocator())
    number_ticks(axis)
    getattr(panel, f"set_{which}lim")(edges[0], edges[-1])
    return edges


def _finite_edges(bins: NumericBins) -> Floats:
    """The outer bins end at the covariate's extremes, or a typical step further where those are not beyond."""
    inner = np.clip(bins.breaks, -1e100, 1e100)
    low, high = np.clip(bins.span, -1e100, 1e100)
    if not len(inner):
        end = high if high > low else low + 1
        return np.array([low, end])
    step = np.diff(inner).min() if len(inner) > 1 else max(abs(inner[0]), 1.0)
    start = low if low < inner[0] else inner[0] - step / 2
    end = high if high > inner[-1] else inner[-1] + step
    return np.array([start, *inner, end])
