"""The table and figure of the study under the Detailed DHC-A's rules."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from noisewise.census.region import Region, read_region
from noisewise.studies import style
from noisewise.studies.monte_carlo import mean_and_error, pooled_score
from noisewise.studies.plan import Inputs
from noisewise.studies.tables import Table

_KEYS = ["setting", "counties", "method", "sampler"]
_PUBLISHED_CLASSES = ("small", "large")
_CLASSES = {"withheld": "Withheld", "small": "Small", "large": "Large", "all": "All"}
# Each method's label, colour and marker.
_METHODS = {
    "count": ("Count model", style.BLUE, "o"),
    "published": ("As published", style.GREY, "s"),
    "shared": ("Withheld shared out", style.GREEN, "^"),
    "midpoint": ("Withheld as 11", style.ORANGE, "D"),
    "zero": ("Withheld as 0", style.VERMILION, "v"),
}
_QUANTITIES = {"areas": "Number", "cov": "COV", "len": "LEN", "rmse": "RMSE", "bias": "Bias"}


def _quantities(fits: pd.DataFrame) -> Iterator[tuple[str, float, float]]:
    yield "areas", *mean_and_error(fits["areas"].to_numpy(np.float64))
    for score in (*(("cov", "len") if fits["covered"].notna().all() else ()), "rmse", "bias"):
        yield score, *pooled_score(fits, score)


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """Each quantity over all releases' counties of a class, with its standard error."""
    # The baselines differ only in the withheld counties.
    alike = rows["counties"].isin(_PUBLISHED_CLASSES) & (rows["method"] != "count")
    rows = rows.assign(method=rows["method"].mask(alike, "published"))
    rows = rows.drop_duplicates(["replicate", *_KEYS])
    records = [
        (*keys, *found, len(fits), fits["converged"].mean())
        for keys, fits in rows.groupby(_KEYS, sort=False)
        if fits["areas"].any()
        for found in _quantities(fits)
    ]
    columns = [*_KEYS, "quantity", "value", "mcse", "replicates", "converged"]
    return pd.DataFrame(records, columns=columns)


def _region(inputs: Inputs) -> Region:
    assert inputs.region is not None
    return read_region(inputs.region)


def _rules_note(region: Region, share_by: str | None) -> str:
    total = "county" if region.unit == "tracts" else "state"
    weight = f"in proportion to {region.columns[share_by]}" if share_by else "equally"
    stand_in = " The areas are treated as counties." if region.unit == "areas" else ""
    return (
        f"{region.unit.capitalize()} are withheld if their noisy count is below 22, and large if "
        f"it is 971 or more. Shared out: the {total}'s count less its published {region.unit}, "
        f"divided among the withheld {weight}.{stand_in}"
    )


def table(inputs: Inputs) -> Table:
    """Table 21."""
    cells, region = summarise(inputs.rows["ddhca"]), _region(inputs)
    names = {**region.provenance["groups"], "counties": region.unit.capitalize()}
    fits = inputs.rows["ddhca"].query("method == 'count' and counties == 'all'")
    methods = {name: label for name, (label, *_) in _METHODS.items()}
    return Table(
        cells,
        rows=["counties", "method"],
        columns=["quantity"],
        panels=["setting"],
        labels={**names, **_CLASSES, **methods, **_QUANTITIES},
        digits={"areas": 1, "cov": 3, "len": 1, "rmse": 2, "bias": 2},
        notes=[
            _rules_note(region, inputs.settings["share_by"]),
            f"COV and LEN are of {100 * inputs.settings['level']:g}% intervals. Published counts "
            "get the margin of their size; the fillings for withheld ones have no interval.",
            f"{fits['converged'].sum():.0f} of {len(fits)} fits converged. A release in which "
            "every count is withheld is left out. Standard errors are in the CSV file.",
        ],
    )


def _draw(axes: Axes, cells: pd.DataFrame, groups: list[str]) -> None:
    present = [method for method in _METHODS if method in set(cells["method"])]
    for position, method in enumerate(present):
        own = cells[cells["method"] == method]
        label, colour, marker = _METHODS[method]
        x = own["setting"].map(groups.index) + 0.17 * (position - (len(present) - 1) / 2)
        bars = 2 * own["mcse"].fillna(0)
        axes.errorbar(x, own["value"], bars, fmt=marker, color=colour, lw=0.7, label=label)


def figure(inputs: Inputs) -> Figure:
    """Figure 6: a column for each class of counties, with coverage above and error below."""
    cells, region = summarise(inputs.rows["ddhca"]), _region(inputs)
    groups, labels = list(cells["setting"].unique()), region.provenance["groups"]
    drawn, grid = style.subplots(2, 3, height=4.2, sharex=True)
    for (top, bottom), name in zip(grid.T, ("withheld", *_PUBLISHED_CLASSES), strict=True):
        own = cells[cells["counties"] == name]
        top.set_title(f"{_CLASSES[name]} {region.unit}")
        top.axhline(inputs.settings["level"], color=style.GREY, linewidth=0.6, zorder=0)
        _draw(top, own[own["quantity"] == "cov"], groups)
        _draw(bottom, own[own["quantity"] == "rmse"], groups)
        bottom.set_xticks(range(len(groups)), [labels[group] for group in groups], parse_math=False)
        bottom.set(xlim=(-0.6, len(groups) - 0.4), ylim=(0, 1.1 * bottom.get_ylim()[1]))
    lowest = min(inputs.settings["level"] - 0.06, *(axes.get_ylim()[0] for axes in grid[0]))
    for axes in grid[0]:
        axes.set_ylim(lowest, 1.005)
    grid[0, 0].set_ylabel("Coverage")
    grid[1, 0].set_ylabel("RMSE")
    entries = {
        label: handle
        for axes in grid[1]
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    drawn.legend(entries.values(), entries, loc="outside upper center", ncols=5, handletextpad=0.1)
    return drawn
