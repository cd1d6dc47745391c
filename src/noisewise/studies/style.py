"""One colour-blind-safe look for every figure.

The pipeline builds and saves each figure inside `styled()`. It also adds the label for simulated
data, so a `build` function only draws. Captions live in the plan, so figures need no main title.
"""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
from cycler import cycler
from matplotlib.figure import Figure

# Okabe and Ito's palette.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
BLACK = "#000000"
GREY = "#7F7F7F"
LIGHT_GREY = "#D9D9D9"

COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
# Vary one of these with the colour, so that a figure also reads in black and white.
LINE_STYLES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
SEQUENTIAL = "viridis"
DIVERGING = "PuOr"
# In inches: the text width of a journal page.
WIDTH = 6.5

_SETTINGS: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": True,
    "axes.labelsize": 9,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "figure.constrained_layout.use": True,
    "figure.figsize": (WIDTH, 4),
    "figure.labelsize": 9,
    "figure.titlesize": 10,
    "font.size": 9,
    "grid.color": LIGHT_GREY,
    "grid.linewidth": 0.5,
    "image.cmap": SEQUENTIAL,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "savefig.bbox": "tight",
    "savefig.dpi": 200,
    "savefig.pad_inches": 0.05,
    "xtick.labelsize": 8,
    "xtick.major.width": 0.6,
    "ytick.labelsize": 8,
    "ytick.major.width": 0.6,
}


def styled() -> AbstractContextManager[None]:
    """A context in which the project's style replaces the user's own matplotlib settings."""
    return matplotlib.style.context(_SETTINGS, after_reset=True)


def mark_corrected(figure: Figure) -> Figure:
    """Say on the figure itself that it is not meant to match the printed one."""
    note = "Corrected: differs from the published figure (see the errata)"
    figure.suptitle(note, x=0.995, ha="right", size=7.5, color=GREY)
    return figure


def subplots(
    rows: int = 1,
    columns: int = 1,
    *,
    height: float | None = None,
    width: float = WIDTH,
    **options: Any,
) -> tuple[Figure, Any]:
    """As `pyplot.subplots`, a page wide and without pyplot's global state. Sizes are in inches."""
    height = height or rows * min(3.4, 0.85 * width / columns) + 0.3
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)
