"""A simulated region, so that the pipeline runs with no key, no files and no network.

It imitates summary statistics of the 2010 census counts of three race groups in the paper's 723
counties. No area or count in it is real.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import Voronoi
from scipy.special import ndtri

from noisewise._streams import stream
from noisewise._types import Floats, Ints
from noisewise.census.region import Region
from noisewise.io.boundaries import Outline

_AREAS = 723
_SUBREGION_AREAS = 77
_EXTENT_KM = np.array([1600.0, 1200.0])
_SUBREGION_CENTRE_KM = np.array([950.0, 620.0])


@dataclass(frozen=True)
class _Group:
    """`household` and `acs_weight` are how many people move, or are sampled, together."""

    label: str
    zeros: int
    quartiles: tuple[int, int, int]
    largest: int
    subregion_excess: float
    household: float
    acs_weight: float


_GROUPS = {
    "simulated_a": _Group("Simulated A", 1, (46, 125, 448), 54_000, 2.0, 3.0, 22.0),
    "simulated_b": _Group("Simulated B", 11, (22, 63, 257), 250_000, 0.0, 2.5, 14.0),
    "simulated_c": _Group("Simulated C", 131, (1, 5, 20), 4_100, 0.5, 1.2, 20.0),
}
DESCRIPTION = {
    "source": "simulated",
    "simulated": True,
    "label": "Simulated stand-in data, not census counts",
    "groups": {name: group.label for name, group in _GROUPS.items()},
    "subregion": {"name": "Simulated sub-region", "prefix": "A"},
}


def _tessellate(centres: Floats) -> Voronoi:
    """Mirroring the centres in each side makes the cells end at the region's border."""
    mirrored = [centres]
    for axis in (0, 1):
        for side in (0.0, _EXTENT_KM[axis]):
            image = centres.copy()
            image[:, axis] = 2 * side - image[:, axis]
            mirrored.append(image)
    return Voronoi(np.vstack(mirrored))


def _rings(cells: Voronoi) -> list[Floats]:
    return [cells.vertices[cells.regions[index]] for index in cells.point_region[:_AREAS]]


def _draw_map(rng: np.random.Generator) -> tuple[Floats, list[Outline], sparse.csr_array]:
    """Centres, outlines and adjacency, with the areas of the subregion first."""
    # Areas grow towards the west, and one step of Lloyd's algorithm evens out their shapes.
    scattered = rng.random((_AREAS, 2)) ** [0.7, 1] * _EXTENT_KM
    centres = np.array([ring.mean(axis=0) for ring in _rings(_tessellate(scattered))])
    remoteness = np.abs((centres - _SUBREGION_CENTRE_KM) / [1.8, 1]).max(axis=1)
    centres = centres[np.argsort(remoteness)]
    cells = _tessellate(centres)
    pairs = cells.ridge_points[(cells.ridge_points < _AREAS).all(axis=1)]
    one_way = sparse.csr_array((np.ones(len(pairs)), pairs.T), shape=(_AREAS, _AREAS))
    outlines = [[[np.vstack([ring, ring[:1]]).round(2)]] for ring in _rings(cells)]
    return centres, outlines, one_way + one_way.T


def _smooth_field(rng: np.random.Generator, centres: Floats, range_km: float) -> Floats:
    """A Gaussian random field of variance 1, as a sum of random waves."""
    waves = 100
    phases = centres @ rng.normal(0, 1 / range_km, (2, waves)) + rng.uniform(0, 2 * np.pi, waves)
    return np.cos(phases).sum(axis=1) * np.sqrt(2 / waves)


def _counts_by_rank(score: Floats, group: _Group) -> Ints:
    """Counts in the order of `score`, lognormal between the group's zeros, quartiles and top."""
    shares = (score.argsort().argsort() + 0.5) / _AREAS
    knots = [group.zeros / _AREAS, 0.25, 0.5, 0.75, shares.max()]
    logs = np.log([0.5, *group.quartiles, group.largest])
    return np.rint(np.exp(np.interp(ndtri(shares), ndtri(knots), logs, left=-np.inf))).astype(int)


def _clustered(rng: np.random.Generator, mean: Floats, size: float) -> Ints:
    """Counts of people who come in clusters of about `size`."""
    clusters = rng.poisson(mean / size)
    return clusters + rng.poisson(rng.gamma(2 * clusters, (size - 1) / 2))


def _draw_counts(
    rng: np.random.Generator, centres: Floats, population: Floats, group: _Group
) -> pd.DataFrame:
    score = population + 0.6 * _smooth_field(rng, centres, 150) + rng.normal(0, 0.3, _AREAS)
    score[:_SUBREGION_AREAS] += group.subregion_excess
    counts = _counts_by_rank(score, group)
    log_growth = 0.2 + 0.12 * _smooth_field(rng, centres, 200) + rng.normal(0, 0.12, _AREAS)
    earlier = _clustered(rng, (counts + 0.5) * np.exp(-log_growth), group.household)
    surveyed = _clustered(rng, counts * rng.lognormal(-0.15, 0.2, _AREAS), group.acs_weight)
    return pd.DataFrame({"count_2010": counts, "count_2000": earlier, "count_acs": surveyed})


def simulate_region(seed: int) -> tuple[Region, list[Outline]]:
    """The stand-in region and its outlines."""
    rng = stream(seed, "stand-in", "map")
    centres, outlines, adjacency = _draw_map(rng)
    population = 0.5 * _smooth_field(rng, centres, 100) + rng.normal(0, 0.7, _AREAS)
    counts = {
        name: _draw_counts(stream(seed, "stand-in", name), centres, population, group)
        for name, group in _GROUPS.items()
    }
    areas = [f"{'A' if i < _SUBREGION_AREAS else 'B'}{i + 1:03}" for i in range(_AREAS)]
    provenance = {**DESCRIPTION, "notes": [], "inputs": [{"seed": seed}]}
    return Region(areas, counts, adjacency, provenance), outlines
