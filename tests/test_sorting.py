import numpy as np
import pytest

from noisewise._sorting import argsort_rows


@pytest.mark.parametrize("size", [1, 2, 2000, 100_000])
def test_rows_sort_as_numpy_sorts_them(size):
    x = np.random.default_rng(0).standard_normal(size)
    clumped = np.append(-1e300, 1000 + 1e-9 * x[1:])
    rows = np.stack([x, np.round(x), np.exp(100 * x), -np.abs(x), 0 * x, np.inf * x, clumped])
    order = argsort_rows(rows)
    assert (np.sort(order) == np.arange(size)).all()
    assert (np.take_along_axis(rows, order, axis=1) == np.sort(rows)).all()
