"""Room for draws of the true values, which thins itself rather than grow."""

import math

import numpy as np

from noisewise.areal.model.structures import Data

_MOST_BYTES = 800_000_000
_MOST_DRAWS = 2000
_MOST_DIAGNOSED_DRAWS = 8000  # the worst R-hat of thousands of areas needs more to settle
_FEWEST_DRAWS = 200


class LatentStore:
    """Holds every `stride`-th draw of each chain."""

    def __init__(self, data: Data, chains: int, diagnosed: bool) -> None:
        areas, most = data.observed.size, _MOST_DIAGNOSED_DRAWS if diagnosed else _MOST_DRAWS
        dtype: type = np.float64
        # Single precision halves the memory, where its rounding is a small part of the noise.
        rounding = np.abs(data.observed * data.inverse_scale).max() * 2.0**-24
        if 8 * areas * most > _MOST_BYTES and rounding < 0.05:
            dtype = np.float32
        affordable = _MOST_BYTES // (areas * np.dtype(dtype).itemsize)
        capacity = max(int(np.clip(affordable, _FEWEST_DRAWS, most)) // chains, 8)
        self._values: np.ndarray = np.empty((chains, capacity, areas), dtype)
        self._cramped = affordable < most
        self.clear()

    def clear(self) -> None:
        self.stride, self._kept = 1, 0

    @property
    def draws(self) -> np.ndarray:
        return self._values[:, : self._kept]

    def filling(self, iterations: int) -> int:
        """About `iterations`, but where memory is the limit, a number that leaves no room empty."""
        capacity = self._values.shape[1]
        if not self._cramped or iterations <= capacity:
            return iterations
        return capacity * 2 ** round(math.log2(iterations / capacity))

    def reserve(self, iterations: int) -> np.ndarray:
        """The space that `iterations` more of each chain will fill."""
        while self._kept + iterations // self.stride > self._values.shape[1]:
            self.stride, self._kept = 2 * self.stride, self._kept // 2
            for row in range(self._kept):  # row by row, as one assignment would copy it all first
                self._values[:, row] = self._values[:, 2 * row + 1]
        first, self._kept = self._kept, self._kept + iterations // self.stride
        return self._values[:, first : self._kept]
