"""The figures of a result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from noisewise.analysis.checks.verdicts import PROMISES
from noisewise.analysis.outputs.figures import chart
from noisewise.analysis.outputs.figures.chart import Axis, Chart, Mark, Panel, Shading, axis_over
from noisewise.analysis.outputs.spelling import percent
from noisewise.analysis.outputs.verdict import size_range
from noisewise.analysis.result import FitData
from noisewise.errors import InputError

MAX_POINTS = 2000
MAX_TRACES = 12
_MAX_IN_STRIP, _MAX_IN_ORDER = 150, 400
_STRIP_WIDTH = 0.25  # of the width that the noisy values take
_TRACE_LENGTH = 500
_CHAIN_COLOURS = (chart.BLUE, chart.RED, chart.GREEN, chart.ORANGE, chart.PINK, chart.SKY)
_SHARES = {
    "within_95": ("In the 95% range", chart.BLUE),
    "within_50": ("In the 50% range", chart.GREEN),
    "above_median": ("Above the median", chart.RED),
}
_MAP_LABELS = {
    "mean": "Estimate",
    "sd": "SD of the estimate",
    "observed": "Noisy value",
    "lower": "Lower {level} limit",
    "upper": "Upper {level} limit",
    "exposure": "Exposure",
    "rate": "Estimated rate",
    "rate_sd": "SD of the rate",
    "rate_lower": "Lower {level} limit of the rate",
    "rate_upper": "Upper {level} limit of the rate",
    "underlying_rate": "Underlying rate",
    "underlying_rate_sd": "SD of the underlying rate",
    "underlying_rate_lower": "Lower {level} limit of the underlying rate",
    "underlying_rate_upper": "Upper {level} limit of the underlying rate",
}


def _linear_width(values: np.ndarray, spread: float) -> float:
    """The size below which an axis is linear: a power of ten, within six of the largest value."""
    return 10.0 ** math.floor(math.log10(max(spread, np.abs(values).max() / 1e6, 1e-12)))


def _evenly(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _withheld(table: pd.DataFrame) -> np.ndarray:
    return table["withheld"].to_numpy(bool) if "withheld" in table else np.zeros(len(table), bool)


def _estimates(x: Any, rows: pd.DataFrame, dark: str, light: str) -> tuple[Mark, Mark]:
    opacity = float(np.clip(8 / np.sqrt(max(len(rows), 1)), 0.3, 0.9))
    intervals = Mark("intervals", x, rows["lower"], light, y2=rows["upper"], opacity=opacity)
    return intervals, Mark("points", x, rows["mean"], dark, size=2.6)


def _spread_by_size(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    return rows.sort_values("mean", kind="stable").iloc[_evenly(len(rows), most)]


def _with_strip(panel: Panel, rows: pd.DataFrame, count: int) -> Panel:
    """Rows with no noisy value stand in order of size in a strip to the left."""
    x = panel.x.value(np.linspace(-_STRIP_WIDTH, 0, len(rows) + 2))
    strip = Mark("boxes", x[:1], [panel.y.low], chart.GREY, [panel.y.high], x[-1:], opacity=0.07)
    marks, withheld = [strip, *panel.marks], _withheld(rows)
    for chosen, dark, light, label in (
        (withheld, chart.RED, chart.ORANGE, "Estimate of a withheld row"),
        (~withheld, chart.GREEN, chart.GREEN, "Estimate of a row with no value"),
    ):
        if chosen.any():
            intervals, points = _estimates(x[1:-1][chosen], rows[chosen], dark, light)
            marks += [intervals, replace(points, label=label)]
    kind = "withheld" if withheld.all() else "with no value"
    name = f"{len(rows):,} of " * (len(rows) < count) + f"{count:,}\n{kind}"
    ticks = {float(panel.x.value(-_STRIP_WIDTH / 2)): name, **panel.x.ticks}
    return replace(panel, x=replace(panel.x, low=x[0], ticks=ticks), marks=marks)


def predictions(result: FitData) -> Chart:
    """Estimates against noisy values, on near-logarithmic axes if they differ much in size."""
    table = result.predictions
    ordered = table.dropna(subset="observed").sort_values("observed", kind="stable")
    rows = ordered.iloc[_evenly(len(ordered), MAX_POINTS)]
    absent = table[table["observed"].isna()]
    # Each kind is thinned apart, so that a few empty rows are not lost among the withheld.
    kinds = (absent[_withheld(absent)], absent[~_withheld(absent)])
    strip = pd.concat(_spread_by_size(kind, _MAX_IN_STRIP) for kind in kinds)
    observed = rows["observed"].to_numpy()
    # A mean can lie beyond its interval.
    limits = pd.concat([rows, strip])[["lower", "mean", "upper"]].to_numpy().ravel()
    values = np.concatenate([observed, limits if len(limits) else [0.0]])
    correction = np.abs(rows["mean"].to_numpy() - observed).sum() / max(len(rows), 1)
    width = _linear_width(values, max([3 * correction, *strip["upper"][_withheld(strip)]]))
    stretch = width if values.max() > 10 * max(width, values.min()) else None
    x, y = axis_over(observed, "Noisy value", stretch), axis_over(limits, "True value", stretch)
    intervals, points = _estimates(observed, rows, chart.BLUE, chart.SKY)
    marks = [
        replace(intervals, label=f"{percent(result.level)} interval"),
        replace(points, label="Estimate"),
    ]
    diagonal = [max(x.low, y.low), min(x.high, y.high)]
    if rows.empty:
        x, marks = replace(x, ticks={}), []
    elif diagonal[0] < diagonal[1]:
        label = "Equal to the noisy value"
        marks.append(Mark("dashes", diagonal, diagonal, chart.GREY, size=0.8, label=label))
    subset = f"{len(rows):,} of {len(ordered):,} rows" if len(rows) < len(ordered) else ""
    panel = Panel(x, y, marks, legend_title=subset)
    return Chart([_with_strip(panel, strip, len(absent)) if len(strip) else panel], 4.8)


def in_order(table: pd.DataFrame, level: float) -> Chart:
    """The estimates of `derive`, from the lowest to the highest."""
    known = table.dropna(subset="mean")
    rows = _spread_by_size(known, _MAX_IN_ORDER)
    places, resting = np.arange(len(rows)), rows["rests_on_withheld"].to_numpy()
    limits = rows[["lower", "mean", "upper"]].to_numpy().ravel()
    width = _linear_width(limits, float(np.median(np.abs(limits))))
    stretch = width if np.abs(limits).max() > 100 * width else None
    marks = []
    for chosen, dark, light, label in (
        (~resting, chart.BLUE, chart.SKY, f"Estimate and {percent(level)} interval"),
        (resting, chart.RED, chart.ORANGE, "Decided by withheld or missing values"),
    ):
        if chosen.any():
            intervals, points = _estimates(places[chosen], rows[chosen], dark, light)
            marks += [intervals, replace(points, label=label)]
    x = Axis(-1, len(rows), {}, "From the lowest estimate to the highest")
    subset = f"{len(rows):,} of {len(known):,} rows" if len(rows) < len(known) else ""
    y = axis_over(limits, "Estimate", stretch)
    return Chart([Panel(x, y, marks, legend_title=subset)], 4.2)


def _traced(names: Sequence[str], chosen: Sequence[str] | None, split: Sequence[str]) -> list[int]:
    if chosen is None:
        # Those that split, then the variances, which come last and mix most slowly, then the rest.
        positions = [*map(names.index, split), *range(len(names))[-4:], *range(len(names))]
        return sorted(list(dict.fromkeys(positions))[:MAX_TRACES])
    wanted = [chosen] if isinstance(chosen, str) else list(chosen)
    if not wanted or not set(wanted) <= set(names):
        raise InputError(f"parameters must be among {', '.join(names)}, not {wanted}")
    return [names.index(name) for name in wanted]


def traces(result: FitData, chosen: Sequence[str] | None = None) -> Chart:
    """A panel for each parameter and a line for each chain, thinned to what can be seen."""
    names, draws = result.parameters["parameter"].tolist(), result.parameter_draws
    split = [name for name in result.run.get("split_parameters", ()) if name in names]
    positions = _traced(names, chosen, split)
    columns = 1 if len(positions) == 1 else 2 if len(positions) in (2, 4) else 3
    shown = _evenly(draws.shape[1], _TRACE_LENGTH)
    x = axis_over([0, draws.shape[1]], "Draw", margin=0, most_ticks=4)
    panels = []
    for position in positions:
        paths, name = draws[:, shown, position], names[position]
        lines = [
            Mark("line", shown + 1, path, colour, size=0.5, opacity=0.75)
            for path, colour in zip(paths, cycle(_CHAIN_COLOURS), strict=False)
        ]
        title = name if len(name) <= 36 else name[:35] + "…"
        panels.append(Panel(x, axis_over(paths, most_ticks=5), lines, title))
    return Chart(panels, 1.75, columns, font_size=8)


def _promise(x: Axis, share: float, rows: int) -> list[Mark]:
    """A line at `share`, in a band of two standard errors."""
    chance = 2 * math.sqrt(share * (1 - share) / rows)
    bottom, top = max(0, share - chance), min(1, share + chance)
    return [
        Mark("boxes", [x.low], [bottom], chart.GREY, [top], [x.high], opacity=0.15),
        Mark("dashes", [x.low, x.high], [share, share], chart.GREY, size=0.8),
    ]


def _percentages(shares: Any, high: float) -> Axis:
    return Axis(0, high, {share: f"{share:.0%}" for share in shares}, "Share of rows")


def _histogram(pit: np.ndarray) -> Panel:
    bins = 20 if len(pit) >= 400 else 10 if len(pit) >= 80 else 5
    counts, edges = np.histogram(pit, bins, (0, 1))
    x = Axis(0, 1, {0: "0", 0.5: "50", 1: "100"}, "Percentile of the released value")
    bars = Mark("boxes", edges[:-1], np.zeros(bins), chart.SKY, counts / len(pit), edges[1:])
    band, line = _promise(x, 1 / bins, len(pit))
    top = 1.1 * max(counts.max() / len(pit), float(np.max(band.y2)))
    return Panel(x, _percentages(chart.even_ticks(0, top, 5).tolist(), top), [bars, band, line])


def _classes(classes: list[dict[str, Any]]) -> Panel:
    names = [size_range(shares).replace("to ", "to\n") for shares in classes]
    x = Axis(-0.4, len(classes) - 0.6, dict(enumerate(names)), "Expected true value")
    fewest = min(shares["rows"] for shares in classes)
    marks = [mark for share in sorted({*PROMISES.values()}) for mark in _promise(x, share, fewest)]
    for name, (label, colour) in _SHARES.items():
        line = Mark("line", range(len(classes)), [shares[name] for shares in classes], colour)
        marks += [line, replace(line, kind="points", size=6, label=label)]
    return Panel(x, _percentages([0, 0.25, 0.5, 0.75, 0.95], 1.03), marks, "", "lower left")


def checks(result: FitData) -> Chart:
    """The percentiles of all released values, and by size, against what chance allows."""
    if result.checks is None:
        raise InputError("this result was saved without checks: fit it again")
    check = result.run["predictive_check"]
    panels = [
        _histogram(result.checks["pit"].to_numpy()),
        _classes(check["by_size"] or [check["overall"]]),
    ]
    return Chart(panels, 3.3, columns=2, font_size=9)


def shading(result: FitData, column: str) -> Shading:
    """One column of `predictions`, for a map."""
    table = result.predictions
    if column not in (columns := [name for name in _MAP_LABELS if name in table]):
        raise InputError(f"column must be one of {', '.join(columns)}, not {column!r}")
    label = _MAP_LABELS[column].format(level=percent(result.level))
    return shading_of(table[column].to_numpy(float), _withheld(table), label)


def shading_of(values: np.ndarray, withheld: np.ndarray, label: str) -> Shading:
    """On a scale that tells the small values apart as well as the large."""
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    sizes = np.abs(known[known != 0])
    width = _linear_width(known, float(np.quantile(sizes, 0.25)) if sizes.size else 1)
    return Shading(values, withheld, axis_over(known, label, width, margin=0))
