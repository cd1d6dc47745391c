"""A regression's noisy sufficient statistics, its prior, and its constraints (Appendix J).

x and y are scaled to [0, 1]. The sums are always in the order Σx, Σx², Σy, Σxy, Σy², and the
covariate's moments are E x, E x², E x³ and E x⁴.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from noisewise._engine.jit import inlined, kernel
from noisewise._types import Floats
from noisewise.bounded._checks import (
    LARGEST_SAMPLE,
    check_between,
    check_bounds,
    check_count,
    check_finite,
    check_positive,
)
from noisewise.errors import InputError

SUMS = ("Σx", "Σx²", "Σy", "Σxy", "Σy²")
POWERS = ("Σx", "Σx²", "Σx³", "Σx⁴")
LARGEST_SIGMA2 = 0.25
_FARTHEST = 1e15


@dataclass(frozen=True)
class RegressionRelease:
    """Sums over `n` records, each released with Laplace noise of one `scale`.

    `sums` are Σx, Σx², Σy, Σxy and Σy². `powers` are Σx, Σx², Σx³ and Σx⁴, with noise of their own.
    x and y were scaled to [0, 1] first; `x_bounds` and `y_bounds` undo that in the results.
    """

    n: int
    sums: Sequence[float]
    powers: Sequence[float]
    scale: float
    x_bounds: tuple[float, float] = (0.0, 1.0)
    y_bounds: tuple[float, float] = (0.0, 1.0)

    def __post_init__(self) -> None:
        check_count("n", self.n, 3, LARGEST_SAMPLE)
        check_positive("the noise scale", self.scale)
        check_between("the noise scale", self.scale, 1e-6, 1e9)
        check_bounds("the bounds of x", self.x_bounds)
        check_bounds("the bounds of y", self.y_bounds)
        for field, names in ("sums", SUMS), ("powers", POWERS):
            values = getattr(self, field)
            if len(values) != len(names):
                raise InputError(
                    f"{field} must be {len(names)} numbers ({', '.join(names)}), not {len(values)}"
                )
            for name, value in zip(names, values, strict=True):
                check_finite(f"{name} in {field}", value)
                check_between(f"{name} in {field}", value, -_FARTHEST, _FARTHEST)


@dataclass(frozen=True)
class RegressionPrior:
    """Coefficients ~ N((intercept, slope), σ²/precision) and σ² ~ IG(shape, scale), on [0, 1].

    The default is weak: a flat line through the middle, with SDs of 1 at a typical σ of 0.1.
    """

    intercept: float = 0.5
    slope: float = 0.0
    precision: float = 0.01
    shape: float = 1.0
    scale: float = 0.01

    def __post_init__(self) -> None:
        if self.scale == 0:
            raise InputError(
                "a prior with scale 0 gives an improper posterior: the noise keeps the likelihood "
                "above 0 as σ² goes to 0, where such a prior has infinite mass"
            )
        for field in fields(self):
            lowest = -1e12 if field.name in ("intercept", "slope") else 1e-12
            check_between(f"the prior's {field.name}", getattr(self, field.name), lowest, 1e12)


@inlined
def _is_positive_definite(a: float, b: float, c: float) -> bool:
    """Whether [[a, b], [b, c]] is."""
    return a > 0 and a * c > b * b


@kernel
def are_possible_sums(sums: Floats, n: float) -> bool:
    """Whether the sums obey the bounds, and their moment matrix is positive definite."""
    x, xx, y, xy, yy = sums[0], sums[1], sums[2], sums[3], sums[4]
    return (
        0 <= xx <= x <= n
        and 0 <= yy <= y <= n
        and 0 <= xy <= min(x, y)
        and _is_positive_definite(xx - x * x / n, xy - x * y / n, yy - y * y / n)
    )


@kernel
def are_possible_moments(moments: Floats, on_unit_interval: bool) -> bool:
    """Whether some distribution has these moments: Hamburger's and Hausdorff's conditions."""
    m1, m2, m3, m4 = moments[0], moments[1], moments[2], moments[3]
    return _is_positive_definite(m2 - m1 * m1, m3 - m1 * m2, m4 - m2 * m2) and (
        not on_unit_interval or _is_positive_definite(m1 - m2, m2 - m3, m3 - m4)
    )


@inlined
def is_possible_line(intercept: float, slope: float) -> bool:
    """Whether the line meets [0, 1] somewhere over x in [0, 1]."""
    return -max(slope, 0.0) <= intercept <= 1 - min(slope, 0.0)


@kernel
def fill_record_moments(
    line: tuple[float, float, float], moments: Floats, mean: Floats, covariance: Floats
) -> None:
    """The mean and covariance of (x, x², y, xy, y²), given the intercept, slope and σ².

    With y = a + bx + e, each term is a quadratic in x, plus e times a line in x, plus for y² the
    term e² - σ². The three parts are uncorrelated.
    """
    a, b, sigma2 = line
    m1, m2, m3, m4 = moments[0], moments[1], moments[2], moments[3]
    constant = (0.0, 0.0, a, 0.0, a * a + sigma2)
    of_x = (1.0, 0.0, b, a, 2 * a * b)
    of_xx = (0.0, 1.0, 0.0, b, b * b)
    of_e = (0.0, 0.0, 1.0, 0.0, 2 * a)
    of_ex = (0.0, 0.0, 0.0, 1.0, 2 * b)
    for i in range(5):
        mean[i] = constant[i] + of_x[i] * m1 + of_xx[i] * m2
        with_x = of_x[i] * (m2 - m1 * m1) + of_xx[i] * (m3 - m1 * m2)
        with_xx = of_x[i] * (m3 - m1 * m2) + of_xx[i] * (m4 - m2 * m2)
        with_e = sigma2 * (of_e[i] + of_ex[i] * m1)
        with_ex = sigma2 * (of_e[i] * m1 + of_ex[i] * m2)
        for j in range(5):
            covariance[i, j] = (
                with_x * of_x[j] + with_xx * of_xx[j] + with_e * of_e[j] + with_ex * of_ex[j]
            )
    covariance[4, 4] += 2 * sigma2 * sigma2


def record_moments(
    intercept: float, slope: float, sigma2: float, moments: Sequence[float] | Floats
) -> tuple[Floats, Floats]:
    """The mean and covariance of one record's (x, x², y, xy, y²)."""
    mean, covariance = np.empty(5), np.empty((5, 5))
    line = float(intercept), float(slope), float(sigma2)
    fill_record_moments(line, np.array(moments, dtype=float), mean, covariance)
    return mean, covariance
