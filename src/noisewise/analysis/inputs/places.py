"""The neighbours and outlines of a list of areas, kept while fit after fit has the same list."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache

import pandas as pd
from scipy import sparse

from noisewise.analysis.inputs import geography
from noisewise.analysis.inputs.rows import Source
from noisewise.analysis.inputs.settings import Inputs
from noisewise.io.boundaries import Outline


class Places:
    """`of(ids, has_ids)` gives both. What concerns all levels is logged within `on_the_whole`."""

    def __init__(
        self,
        inputs: Inputs,
        source: Source,
        on_the_whole: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self._inputs, self._on_the_whole = inputs, on_the_whole
        self._field = source.settings.reading.boundaries_id
        has_map = inputs.adjacency is not None or inputs.boundaries is not None
        self._order = source.order() if has_map and source.settings.table.by else None
        areas = inputs.data if inputs.all_areas is None else inputs.all_areas
        is_indexed = inputs.adjacency is not None and isinstance(areas, pd.DataFrame)
        self._index = source.index() if is_indexed else None
        self.of = lru_cache(maxsize=1)(self._read)

    def _read(
        self, ids: tuple[str, ...], has_ids: bool
    ) -> tuple[sparse.csr_array | None, list[Outline] | None]:
        adjacency, outlines = self._inputs.adjacency, self._inputs.boundaries
        with self._on_the_whole() if list(ids) == self._order else nullcontext():
            if adjacency is not None:
                adjacency = geography.adjacency_matrix(
                    adjacency, ids, has_ids=has_ids, order=self._order, index=self._index
                )
            if outlines is not None:
                outlines = geography.read_outlines(outlines, ids, self._field, has_ids=has_ids)
        return adjacency, outlines
