"""From an adjacency matrix to the field's precision, with the sites sorted by colour."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from noisewise._engine.jit import kernel
from noisewise._streams import stream
from noisewise._types import Floats, Ints
from noisewise.areal.model.structures import Graph

_MOST_PATTERNS = 40
_MOST_SMOOTHINGS = 150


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
        blocks=blocks.astype(np.int64),
        intrinsic=intrinsic[order],
        intrinsic_size=float(intrinsic.sum()),
        level_precision=level_sd**-2 if rho == 1 else 0.0,
    )
    return graph, order


def links(graph: Graph) -> sparse.csr_array:
    """The adjacency matrix, in the order of the sites."""
    entries = (np.ones(graph.neighbours.size), graph.neighbours, graph.starts)
    return sparse.csr_array(entries, shape=(graph.diagonal.size,) * 2)


def smooth_patterns(graph: Graph) -> tuple[Floats, Floats]:
    """Rows that roughly span the precision's lowest eigenvectors, and their images under it.

    They are orthonormal under the precision, and leave the intrinsic level alone. There are none
    where ρ is far enough below 1 for sweeps to reach such patterns.
    """
    size = graph.diagonal.size
    count = min(int(0.7 * size**0.5), _MOST_PATTERNS, size // 8)
    if graph.rho < 0.97 or count == 0:
        return np.zeros((0, size)), np.zeros((0, size))
    coupling = graph.rho * links(graph)
    # Eigenvalues of this lie in [-1, 1], but for about `count` smooth patterns just above 1.
    cut = 2.5 * count / size
    smoother = sparse.diags_array((1 + cut) / graph.diagonal) @ coupling
    smoother = smoother + cut * sparse.eye_array(size)
    previous = stream(0, "smooth patterns").standard_normal((size, count))
    patterns = smoother @ previous
    for _ in range(min(int(3.0 / cut**0.5), _MOST_SMOOTHINGS)):  # Chebyshev's recurrence
        previous, patterns = patterns, 2 * (smoother @ patterns) - previous
    if graph.intrinsic_size:
        patterns -= np.outer(graph.intrinsic, graph.intrinsic @ patterns / graph.intrinsic_size)
    forces = graph.diagonal[:, None] * patterns - coupling @ patterns
    energies, rotation = np.linalg.eigh(patterns.T @ forces)
    distinct = energies > 1e-7 * energies.max()
    whitening = (rotation[:, distinct] / np.sqrt(energies[distinct])).T
    return whitening @ patterns.T, whitening @ forces.T
