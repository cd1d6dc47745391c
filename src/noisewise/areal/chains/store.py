"""Room for draws of the sites, which thins itself rather than grow."""

import math
from typing import NamedTuple

import numpy as np

_MOST_BYTES = 800_000_000
_MOST_DRAWS = 2000
_MOST_DIAGNOSED_DRAWS = 8000  # the worst R-hat of thousands of areas needs more to settle
_FEWEST_DRAWS = 200
_MOST_PREDICTIVE, _FEWEST_PREDICTIVE, _MOST_PREDICTIVE_BYTES = 480, 120, 100_000_000


class Store:
    """Holds evenly spaced draws of each chain: of the first n, every `stride(n)`-th."""

    def __init__(self, chains: int, draws: int, width: int, dtype: type, cramped: bool) -> None:
        self.capacity, self._cramped = max(draws // chains, 8), cramped
        self._rows: np.ndarray = np.empty((chains, self.capacity, width), dtype)

    def stride(self, made: int) -> int:
        return 1 << (made // (self.capacity + 1)).bit_length()

    def draws(self, made: int) -> np.ndarray:
        return self._rows[:, : made // self.stride(made)]

    def due(self, made: int, more: int) -> slice:
        """Which of the `more` draws that follow `made` are to be kept."""
        stride = self.stride(made + more)
        return slice(stride - made % stride - 1, None, stride)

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


class Stores(NamedTuple):
    """Where all chains put their draws of the rows. `predictive` is what the model checks need."""

    values: Store
    predictive: Store
    expected: Store | None = None


def value_store(areas: int, chains: int, diagnosed: bool, fits_single_precision: bool) -> Store:
    """Single precision halves the memory, and is used where that is short and the values allow."""
    most = _MOST_DIAGNOSED_DRAWS if diagnosed else _MOST_DRAWS
    dtype = np.float32 if 8 * areas * most > _MOST_BYTES and fits_single_precision else np.float64
    affordable = _MOST_BYTES // (areas * np.dtype(dtype).itemsize)
    draws = int(np.clip(affordable, _FEWEST_DRAWS, most))
    return Store(chains, draws, areas, dtype, affordable < most)


def predictive_store(width: int, chains: int) -> Store:
    draws = np.clip(_MOST_PREDICTIVE_BYTES // (4 * width), _FEWEST_PREDICTIVE, _MOST_PREDICTIVE)
    return Store(chains, int(draws), width, np.float32, False)
