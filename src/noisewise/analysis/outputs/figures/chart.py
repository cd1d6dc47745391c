"""What a figure shows, as plain data.

`plots` draws it with matplotlib, for Python users. `svg` draws it for the report, where importing
matplotlib and rendering with it would take longer than the fit.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Floats

# From Okabe and Ito's colour-blind-safe palette.
BLUE, RED, GREEN, ORANGE, PINK, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#4d4d4d"
WIDTH = 8.0  # inches


@dataclass(frozen=True)
class Axis:
    """Linear, or with a `linear_width` linear up to about that size and logarithmic beyond."""

    low: float
    high: float
    ticks: Mapping[float, str]
    label: str = ""
    linear_width: float | None = None

    def _stretched(self, values: ArrayLike) -> Floats:
        values = np.asarray(values, dtype=float)
        return np.arcsinh(values / self.linear_width) if self.linear_width else values

    def share(self, values: ArrayLike) -> Floats:
        """Where `values` stand, from 0 at `low` to 1 at `high`."""
        low, high = self._stretched([self.low, self.high])
        return (self._stretched(values) - low) / (high - low)

    def value(self, shares: ArrayLike) -> Floats:
        """The inverse of `share`."""
        low, high = self._stretched([self.low, self.high])
        stretched = low + np.asarray(shares) * (high - low)
        return self.linear_width * np.sinh(stretched) if self.linear_width else stretched


@dataclass(frozen=True)
class Mark:
    """Points or a line through (x, y); or intervals and boxes, which reach to `y2` and `x2`."""

    kind: Literal["points", "line", "dashes", "intervals", "boxes"]
    x: ArrayLike
    y: ArrayLike
    colour: str
    y2: ArrayLike = ()
    x2: ArrayLike = ()
    size: float = 1.0  # a line's width or a point's diameter, in points
    opacity: float = 1.0
    label: str = ""


@dataclass(frozen=True)
class Panel:
    """Marks on a pair of axes, the last on top. Those with a label are in the legend."""

    x: Axis
    y: Axis
    marks: Sequence[Mark]
    title: str = ""
    legend_corner: Literal["upper left", "lower left"] = "upper left"
    legend_title: str = ""


@dataclass(frozen=True)
class Chart:
    """Panels in a grid, each row `row_height` inches high."""

    panels: Sequence[Panel]
    row_height: float
    columns: int = 1
    font_size: float = 10

    @property
    def rows(self) -> int:
        return math.ceil(len(self.panels) / self.columns)


@dataclass(frozen=True)
class Shading:
    """A map's value for each area, which areas to hatch, and the scale of its colours."""

    values: Floats
    withheld: np.ndarray
    scale: Axis


def even_ticks(low: float, high: float, most: int) -> Floats:
    """Multiples of 1, 2 or 5 times a power of ten, with at most `most` steps in the range."""
    least = (high - low) / most
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * factor for factor in (1, 2, 5, 10, 20) if unit * factor >= least)
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=np.float64)


def _ticks(low: float, high: float, linear_width: float | None, most: int) -> Floats:
    """Zero and powers of ten, or 1-2-5 steps where those would be few, or else even steps."""
    for steps in ((1,), (1, 3), (1, 2, 5)) if linear_width else ():
        sizes = (linear_width or 1) * np.outer(10.0 ** np.arange(8), steps).ravel()
        ticks = np.concatenate([-sizes[::-1], [0], sizes])
        if len(ticks := ticks[(ticks >= low) & (ticks <= high)]) >= 4:
            return ticks
    return even_ticks(low, high, most)


def axis_over(
    values: ArrayLike,
    label: str = "",
    linear_width: float | None = None,
    *,
    margin: float = 0.04,
    most_ticks: int = 7,
) -> Axis:
    """An axis that holds `values`, with a `margin` at each end."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    if high - low <= 1e-13 * abs(high):
        spread = 0.05 * abs(high) or 1
        low, high = low - spread, high + spread
    low, high = Axis(low, high, {}, label, linear_width).value([-margin, 1 + margin]).tolist()
    slack = 1e-9 * min(high - low, linear_width or math.inf)
    ticks = _ticks(low - slack, high + slack, linear_width, most_ticks).tolist()
    labels = {tick: f"{tick:z,.10g}".replace("-", "−") for tick in ticks}
    return Axis(low, high, labels, label, linear_width)
