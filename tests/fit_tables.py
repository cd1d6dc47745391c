"""Small simulated tables for the tests of `fit`."""

import numpy as np
import pandas as pd

from noisewise.io.boundaries import write_geojson

SIDE = 8
SCALE = 4.0


def noisy_table(seed=0):
    """Counts on a grid of areas, with double geometric noise in `z` and the truth in `y`."""
    rng = np.random.default_rng(seed)
    rows = SIDE * SIDE
    before = np.floor(np.exp(rng.normal(3, 1.5, rows)))
    y = np.floor((1 + before) * np.exp(rng.normal(0, 0.3, rows)))
    success = -np.expm1(-1 / SCALE)
    return pd.DataFrame(
        {
            "geoid": [f"08{2 * row + 1:03}" for row in range(rows)],
            "region": np.repeat(["south", "centre", "north", "far north"], rows // 4),
            "before": before,
            "x": rng.normal(size=rows).round(3),
            "y": y,
            "z": y + rng.geometric(success, rows) - rng.geometric(success, rows),
        }
    )


def grid_pairs(ids):
    """The pairs of IDs that share a side."""
    grid = np.reshape(list(ids), (SIDE, SIDE))
    across = zip(grid[:, :-1].ravel().tolist(), grid[:, 1:].ravel().tolist(), strict=True)
    upward = zip(grid[:-1].ravel().tolist(), grid[1:].ravel().tolist(), strict=True)
    return [*across, *upward]


def write_squares(ids, path):
    """A GeoJSON file with the grid's squares."""
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], float)
    corners = [(row % SIDE - 108, row // SIDE + 35) for row in range(len(ids))]
    write_geojson(list(ids), [[[square + corner]] for corner in corners], path)
    return path
