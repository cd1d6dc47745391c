"""The neighbours and outlines of a table's rows, from files or from a caller's objects."""

import logging
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from noisewise.errors import InputError
from noisewise.io.adjacency import Neighbours, from_pairs, read_adjacency
from noisewise.io.boundaries import Outline, read_boundaries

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
    if not np.isin(matrix.data, (0, 1)).all():
        raise InputError("adjacency: a matrix must hold 0 and 1 only; weights are not supported")
    rows, columns = (matrix != matrix.T).nonzero()
    if len(rows):
        raise InputError(
            f"adjacency is not symmetric: see areas {ids[rows[0]]} and {ids[columns[0]]}"
        )
    return Neighbours("adjacency", list(ids), np.column_stack(matrix.nonzero()).astype(np.int64))


def _from_labelled_matrix(given: pd.DataFrame) -> Neighbours:
    labels = [str(label) for label in given.index]
    if not given.index.is_unique or sorted(labels) != sorted(map(str, given.columns)):
        raise InputError("adjacency: a DataFrame's index and columns must hold the same IDs, once")
    return _from_matrix(given.rename(columns=str)[labels].to_numpy(), labels)


def _pairs(given: Any) -> list[Any]:
    try:
        if isinstance(given, Mapping):
            return [(area, other) for area, others in given.items() for other in [area, *others]]
        rows = given.itertuples(index=False) if isinstance(given, pd.DataFrame) else given
        return [tuple(pair) for pair in rows]
    except TypeError:
        raise InputError(
            "adjacency must be a file's path, a 0/1 matrix, pairs of IDs, or a mapping from each "
            "ID to a list of its neighbours"
        ) from None


def adjacency_matrix(given: Any, ids: Sequence[str], *, has_ids: bool) -> sparse.csr_array:
    """Which rows are neighbours. Islands and areas that do not line up are logged."""
    is_square = isinstance(given, np.ndarray) and given.ndim == 2 and given.shape[1] != 2
    if sparse.issparse(given) or is_square:
        neighbours = _from_matrix(given, ids)
    else:
        _require_ids(has_ids, "--adjacency")
        if isinstance(given, str | os.PathLike):
            neighbours = read_adjacency(given)
        elif isinstance(given, pd.DataFrame) and given.shape[0] == given.shape[1] > 2:
            neighbours = _from_labelled_matrix(given)
        else:
            neighbours = from_pairs(_pairs(given))
    aligned = neighbours.align(ids)
    for note in aligned.notes():
        _log.warning("%s", note)
    return aligned.matrix


def read_outlines(
    path: Any, ids: Sequence[str], field: str | None, *, has_ids: bool
) -> list[Outline]:
    """The outline of each row. Areas that do not line up are logged."""
    _require_ids(has_ids, "--boundaries")
    if not isinstance(path, str | os.PathLike):
        raise InputError("boundaries must be the path of a GeoJSON file or a zipped shapefile")
    boundaries = read_boundaries(path, ids, id_field=field)
    if not any(boundaries.outlines):
        raise InputError(f"{path}: has no outline for any area of the table")
    for note in boundaries.notes():
        _log.warning("%s", note)
    return boundaries.outlines
