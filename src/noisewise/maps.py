"""Choropleth maps on matplotlib axes."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike

from noisewise._projection import project
from noisewise._types import Floats
from noisewise.io.boundaries import Outline

__all__ = ["choropleth"]

HATCH = "/////"
_NO_VALUE = "#d9d9d9"


def _closed_ring(ring: Floats, *, is_hole: bool) -> Path:
    """matplotlib leaves a hole only where it winds against the ring around it."""
    x, y = (ring - ring[0]).T
    is_clockwise = x[:-1] @ y[1:] < x[1:] @ y[:-1]
    ordered = ring if is_clockwise == is_hole else ring[::-1]
    return Path(np.vstack([ordered, ordered[:1]]), closed=True)


def _paths(outlines: Sequence[Outline]) -> list[Path]:
    paths = [
        Path.make_compound_path(
            *(
                _closed_ring(ring, is_hole=position > 0)
                for polygon in outline
                for position, ring in enumerate(polygon)
            )
        )
        for outline in outlines
    ]
    points = project(np.vstack([path.vertices for path in paths]))
    pieces = np.split(points, np.cumsum([len(path) for path in paths])[:-1])
    return [Path(piece, path.codes) for piece, path in zip(pieces, paths, strict=True)]


def choropleth(
    axes: Axes,
    outlines: Sequence[Outline],
    values: ArrayLike,
    *,
    cmap: str = "viridis",
    norm: Normalize | None = None,
) -> PathCollection:
    """Fill each outline by its value, grey where that is NaN. Pass the result to `colorbar`."""
    drawn = [position for position, outline in enumerate(outlines) if outline]
    paths = _paths([outlines[position] for position in drawn])
    areas = PathCollection(
        paths,
        array=np.ma.masked_invalid(np.asarray(values, dtype=np.float64)[drawn]),
        cmap=colormaps[cmap].with_extremes(bad=_NO_VALUE),
        norm=norm,
        edgecolors="white",
        # Borders thin as areas multiply, or they would hide the colours.
        linewidths=min(0.4, 3 / np.sqrt(len(paths))),
    )
    axes.add_collection(areas, autolim=False)
    axes.update_datalim(np.vstack([path.vertices for path in paths]))
    axes.margins(0.01)
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()
    return areas


def hatch(axes: Axes, areas: PathCollection, marked: ArrayLike) -> None:
    """Hatch those of a choropleth's `areas` that are `marked`. Empty outlines are not areas."""
    if paths := list(compress(areas.get_paths(), np.asarray(marked))):
        # One path, since the cost of hatching is by the path.
        style = {"fill": False, "hatch": HATCH, "edgecolor": (1, 1, 1, 0.55), "linewidth": 0}
        axes.add_artist(PathPatch(Path.make_compound_path(*paths), **style))
