"""The neighbours and outlines of a table's rows, from files or from a caller's objects."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from noisewise.errors import InputError
from noisewise.io.adjacency import Neighbours, from_columns, from_pairs, read_adjacency
from noisewise.io.boundaries import Outline, read_boundaries
from noisewise.io.edges import UNWEIGHTED, Labels, unequal_weights
from noisewise.io.frames import frame_columns
from noisewise.io.ids import locate

_log = logging.getLogger(__name__)


def _require_ids(has_ids: bool, flag: str) -> None:
    if not has_ids:
        raise InputError(f"{flag} needs --id, the column that says which area each row is")


def _from_matrix(given: Any, ids: Sequence[str]) -> Neighbours:
    if given.shape != (len(ids), len(ids)):
        raise InputError(f"adjacency has shape {given.shape}, but the data has {len(ids):,} rows")
    try:
        matrix = sparse.csr_array(given, dtype=float)
    except (ValueError, TypeError):
        raise InputError("adjacency: a matrix must hold the numbers 0 and 1") from None
    entries = matrix.tocoo()
    if unequal_weights(entries.row, entries.col, entries.data).any():
        raise InputError(f"adjacency: the matrix has other weights, but {UNWEIGHTED}")
    matrix = matrix != 0
    rows, columns = (matrix != matrix.T).nonzero()
    if len(rows):
        raise InputError(
            f"adjacency is not symmetric: see areas {ids[rows[0]]} and {ids[columns[0]]}"
        )
    pairs = np.column_stack(matrix.nonzero()).astype(np.int64)
    return Neighbours("adjacency", list(ids), pairs, Labels.IDS)


def _from_labelled_matrix(given: pd.DataFrame) -> Neighbours:
    labels = [str(label) for label in given.index]
    if not given.index.is_unique or sorted(labels) != sorted(map(str, given.columns)):
        raise InputError("adjacency: a DataFrame's index and columns must hold the same IDs, once")
    neighbours = _from_matrix(given.rename(columns=str)[labels].to_numpy(), labels)
    is_default = isinstance(given.index, pd.RangeIndex) and given.index.name is None
    return replace(neighbours, labels=Labels.POSITIONS if is_default else Labels.IDS)


def _pairs(given: Any) -> list[Any]:
    try:
        if isinstance(given, Mapping):
            return [(area, other) for area, others in given.items() for other in [area, *others]]
        rows = given.itertuples(index=False) if isinstance(given, pd.DataFrame) else given
        return [(pair,) if isinstance(pair, str) else tuple(pair) for pair in rows]
    except TypeError:
        raise InputError(
            "adjacency must be a file's path, a 0/1 matrix, pairs of IDs, or a mapping from each "
            "ID to a list of its neighbours"
        ) from None


def _is_bare_matrix(given: Any) -> bool:
    is_square = isinstance(given, np.ndarray) and given.ndim == 2 and given.shape[1] != 2
    return is_square or sparse.issparse(given)


def _count_up(ids: Sequence[str]) -> bool:
    return any(list(ids) == list(map(str, range(base, base + len(ids)))) for base in (0, 1))


def _labelled_neighbours(given: Any) -> Neighbours:
    if isinstance(given, str | os.PathLike):
        return read_adjacency(given)
    # The graphs of networkx and libpysal are known by their attributes, so neither need be there.
    if hasattr(given, "nodes") and hasattr(given, "edges"):
        islands = [(node, node, 0) for node, degree in given.degree if not degree]
        edges = [*given.edges(data="weight", default=1), *islands]
        given = pd.DataFrame(edges, columns=["focal", "neighbor", "weight"], dtype=object)
    elif isinstance(getattr(given, "adjacency", None), pd.Series):
        given = given.adjacency
    elif hasattr(given, "to_adjlist"):
        given = given.to_adjlist(drop_islands=False)
    if isinstance(given, pd.Series) and given.index.nlevels == 2:
        given = given.rename("weight").rename_axis(["focal", "neighbor"]).reset_index()
    if isinstance(given, pd.DataFrame) and given.shape[1] > 2:
        has_weights = any(str(name).lower().startswith("weight") for name in given.columns)
        if given.shape[0] == given.shape[1] and not has_weights:
            return _from_labelled_matrix(given)
        return from_columns(frame_columns(given), "adjacency")
    return from_pairs(_pairs(given))


def _from_index_labels(
    neighbours: Neighbours, index: Sequence[str], ids: Sequence[str]
) -> Neighbours:
    """The graph by ID, if it is keyed by the `index` of the DataFrame, as libpysal keys it."""
    rows, by_id = locate(neighbours.areas, index), locate(neighbours.areas, ids)
    found = np.count_nonzero(rows >= 0)
    if found < min(len(rows), len(index)) or found <= np.count_nonzero(by_id >= 0):
        return neighbours
    areas = [
        ids[row] if row >= 0 else f"index label {label}"
        for row, label in zip(rows.tolist(), neighbours.areas, strict=True)
    ]
    if (by_position := neighbours.by_position(ids)) is not None:
        if by_position.areas == areas:
            return neighbours
        raise InputError(
            f"{neighbours.source}: its numbers could be the DataFrame's index labels or its row "
            "positions, and the two give different graphs, as they do once a frame is sorted. "
            "Build the graph from frame.set_index(ID), so that it is keyed by ID; or if they are "
            "positions, pass frame.reset_index(drop=True)"
        )
    _log.warning("%s: is keyed by the DataFrame's index, and was matched by it", neighbours.source)
    return Neighbours(neighbours.source, areas, neighbours.pairs, Labels.IDS)


def listed_areas(
    adjacency: Any, boundaries: Any, boundaries_id: str | None, like: Sequence[str]
) -> list[str]:
    """Every ID in the adjacency, or else in the boundaries, of which `like` are some.

    A graph of row positions lists none.
    """
    if adjacency is not None and not _is_bare_matrix(adjacency):
        neighbours = _labelled_neighbours(adjacency)
        if not neighbours.counts_rows(like):
            return neighbours.areas
    if not isinstance(boundaries, str | os.PathLike):
        return []
    found = read_boundaries(boundaries, like, id_field=boundaries_id)
    drawn = [area for area, outline in zip(like, found.outlines, strict=True) if outline]
    return drawn + found.only_in_file


def adjacency_matrix(
    given: Any,
    ids: Sequence[str],
    *,
    has_ids: bool,
    order: Sequence[str] | None = None,
    index: Mapping[str, str] | None = None,
) -> sparse.csr_array:
    """Which rows are neighbours. Islands and areas that do not line up are logged.

    Where `ids` are only some of the table's, row positions refer to `order`, which has them all.
    `index` gives the ID of each index label, if the areas are a DataFrame's.
    """
    order = order or ids
    if _is_bare_matrix(given):
        neighbours = _from_matrix(given, ids if given.shape[0] == len(ids) < len(order) else order)
    else:
        neighbours = _labelled_neighbours(given)
        if has_ids and index:
            neighbours = _from_index_labels(neighbours, list(index), list(index.values()))
        if not has_ids:
            by_position = neighbours.by_position(order)
            _require_ids(by_position is not None, "--adjacency")
            # A DataFrame's shuffled index may itself be what the graph's numbers refer to.
            if by_position and _count_up(order):
                neighbours = by_position
    aligned = neighbours.align(ids, order)
    for note in aligned.notes():
        _log.warning("%s", note)
    return aligned.matrix


def read_outlines(
    path: Any, ids: Sequence[str], field: str | None, *, has_ids: bool
) -> list[Outline]:
    """The outline of each row. Areas that do not line up are logged."""
    _require_ids(has_ids, "--boundaries")
    if not isinstance(path, str | os.PathLike):
        raise InputError("boundaries must be the path of a file, such as GeoJSON or a shapefile")
    boundaries = read_boundaries(path, ids, id_field=field)
    if not any(boundaries.outlines):
        raise InputError(f"{path}: has no outline for any area of the table")
    for note in boundaries.notes():
        _log.warning("%s", note)
    return boundaries.outlines
