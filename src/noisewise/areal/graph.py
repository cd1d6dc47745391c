"""From an adjacency matrix to the field's precision, with the sites sorted by colour."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from noisewise._jit import kernel
from noisewise._types import Ints
from noisewise.areal.structures import Graph


@kernel
def _colour_greedily(colours: Ints, taken_by: Ints, starts: Ints, neighbours: Ints) -> None:
    for site in range(colours.size):
        for edge in range(starts[site], starts[site + 1]):
            if neighbours[edge] < site:
                taken_by[colours[neighbours[edge]]] = site
        while taken_by[colours[site]] == site:
            colours[site] += 1


def _colours(adjacency: sparse.csr_array) -> Ints:
    size = adjacency.shape[0]
    colours, taken_by = np.zeros(size, np.int64), np.full(size + 1, -1, np.int64)
    starts, neighbours = adjacency.indptr.astype(np.int64), adjacency.indices.astype(np.int64)
    _colour_greedily(colours, taken_by, starts, neighbours)
    return colours


def independent_sites(size: int) -> tuple[Graph, Ints]:
    """The graph of a model with no field, and the order of its sites."""
    none = np.zeros(0, np.int64)
    graph = Graph(none, none, np.zeros(0), 0.0, 0.0, np.array([0, size]), np.zeros(0), 0.0, 0.0)
    return graph, np.arange(size)


def spatial_graph(adjacency: sparse.csr_array, rho: float, level_sd: float) -> tuple[Graph, Ints]:
    """The graph of a CAR field, intrinsic if `rho` is 1, and the order of its sites.

    An island's effect is N(0, σ²). Under ICAR the largest component's level is left to the
    intercept, and each other component gets a ridge that gives its level a variance of about σ².
    """
    adjacency = sparse.csr_array(adjacency != 0).astype(np.float64)
    degrees = np.diff(adjacency.indptr)
    colours = _colours(adjacency)
    order = np.lexsort((degrees, colours))  # equal degrees together, for the branch predictor
    blocks = np.concatenate([[0], np.cumsum(np.bincount(colours))])

    diagonal, intrinsic = np.maximum(degrees, 1.0), np.zeros(degrees.size)
    if rho == 1:
        _, component = connected_components(adjacency, directed=False)
        sizes = np.bincount(component)
        intrinsic = (component == sizes.argmax()).astype(np.float64)
        diagonal = degrees + (1 - intrinsic) / sizes[component]
    ordered = adjacency[order][:, order]
    graph = Graph(
        starts=ordered.indptr.astype(np.int64),
        neighbours=ordered.indices.astype(np.int64),
        diagonal=diagonal[order],
        rho=float(rho),
        rank=float(degrees.size - (rho == 1)),
        blocks=blocks,
        intrinsic=intrinsic[order],
        intrinsic_size=float(intrinsic.sum()),
        level_precision=level_sd**-2 if rho == 1 else 0.0,
    )
    return graph, order
