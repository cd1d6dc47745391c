"""Room for draws of the sites, which thins itself rather than grow."""

import math

import numpy as np

from noisewise.areal.model.problem import Prepared

_MOST_BYTES = 800_000_000
_MOST_DRAWS = 2000
_MOST_DIAGNOSED_DRAWS = 8000  # the worst R-hat of thousands of areas needs more to settle
_FEWEST_DRAWS = 200
_MOST_CAVITIES, _FEWEST_CAVITIES, _MOST_CAVITY_BYTES = 480, 120, 100_000_000


class Store:
    """Holds evenly spaced draws of each chain: of the first n, every `stride(n)`-th."""

    def __init__(self, chains: int, draws: int, width: int, dtype: type, cramped: bool) -> None:
        self.capacity, self._cramped = max(draws // chains, 8), cramped
        self._rows: np.ndarray = np.empty((chains, self.capacity, width), dtype)

    def stride(self, made: int) -> int:
        return 1 << (made // (self.capacity + 1)).bit_length()

    def draws(self, made: int) -> np.ndarray:
        return self._rows[:, : made // self.stride(made)]

    def filling(self, iterations: int) -> int:
        """About `iterations`, but where memory is the limit, a number that leaves no room empty."""
        if not self._cramped or iterations <= self.capacity:
            return iterations
        return self.capacity * 2 ** round(math.log2(iterations / self.capacity))

    def extend(self, chain: int, made: int, more: int, rows: np.ndarray) -> None:
        """After `made` draws, take the `rows` that are due among `more`."""
        kept, old, new = self._rows[chain], self.stride(made), self.stride(made + more)
        if new > old:
            for row in range(made // new):  # row by row, as one assignment would copy it all first
                kept[row] = kept[(row + 1) * (new // old) - 1]
        kept[made // new :][: len(rows)] = rows


def value_store(prepared: Prepared, chains: int, diagnosed: bool) -> Store:
    evidence, tree = prepared.evidence, prepared.tree
    areas, most = evidence.sd.size, _MOST_DIAGNOSED_DRAWS if diagnosed else _MOST_DRAWS
    dtype: type = np.float64
    # Single precision halves the memory, where its rounding is a small part of the noise.
    rounding = np.abs(evidence.centre / evidence.sd).max() * 2.0**-24
    keeps_totals = tree is None or (tree.evidence.centre[tree.evidence.exact] < 2**24).all()
    if 8 * areas * most > _MOST_BYTES and rounding < 0.05 and keeps_totals:
        dtype = np.float32
    affordable = _MOST_BYTES // (areas * np.dtype(dtype).itemsize)
    draws = int(np.clip(affordable, _FEWEST_DRAWS, most))
    return Store(chains, draws, areas, dtype, affordable < most)


def cavity_store(areas: int, chains: int) -> Store:
    draws = int(np.clip(_MOST_CAVITY_BYTES // (8 * areas), _FEWEST_CAVITIES, _MOST_CAVITIES))
    return Store(chains, draws, 2 * areas, np.float32, False)
