"""The quantities Q(mu, sigma²) that can be estimated, and the interval that reports one."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from noisewise._types import Floats
from noisewise.errors import InputError
from noisewise.multiplied._checks import Population

# A float for one analysis, an array for a stack of them.
Number = Any

_QUANTILE = re.compile(r"q(\d\d(?:\.\d+)?)")


@dataclass(frozen=True)
class Estimate:
    """An estimate, its standard error and its confidence interval. `df` is inf for a normal one."""

    estimate: Number
    se: Number
    lower: Number
    upper: Number
    df: Number


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"the level must be between 0 and 1, such as 0.95, not {level:g}")


def wald_interval(estimate: Number, variance: Number, level: float, df: Number = None) -> Estimate:
    """The interval with a t cut-off on `df` degrees of freedom, or with a normal one."""
    check_level(level)
    se = np.sqrt(variance)
    if df is None:
        df, cutoff = np.full_like(se, np.inf), special.ndtri((1 + level) / 2)
    else:
        cutoff = special.stdtrit(df, (1 + level) / 2)
    fields = (estimate, se, estimate - cutoff * se, estimate + cutoff * se, df)
    return Estimate(*(fields if np.ndim(se) else map(float, fields)))


def _quantile_score(estimand: str) -> float:
    match = _QUANTILE.fullmatch("q50" if estimand == "median" else estimand)
    if not match or float(match[1]) == 0:
        raise InputError(
            f"unknown estimand {estimand!r}: use mean, variance, median, mu, sigma2, or a "
            "percentile with two digits, such as q95, q05 or q99.9"
        )
    return float(special.ndtri(float(match[1]) / 100))


def check_estimand(estimand: str) -> None:
    if estimand not in ("mean", "variance", "mu", "sigma2"):
        _quantile_score(estimand)


def _value_and_slopes(
    population: Population, estimand: str, mu: Number, sigma2: Number
) -> tuple[Number, Number, Number]:
    normal = population == "normal"
    if estimand == "mu" or (normal and estimand == "mean"):
        return mu, 1.0, 0.0
    if estimand == "sigma2" or (normal and estimand == "variance"):
        return sigma2, 0.0, 1.0
    if estimand == "mean":
        mean = np.exp(mu + sigma2 / 2)
        return mean, mean, mean / 2
    if estimand == "variance":
        variance = np.expm1(sigma2) * np.exp(2 * mu + sigma2)
        return variance, 2 * variance, variance + np.exp(2 * mu + 2 * sigma2)
    score, sd = _quantile_score(estimand), np.sqrt(sigma2)
    if normal:
        return mu + score * sd, 1.0, score / (2 * sd)
    quantile = np.exp(mu + score * sd)
    return quantile, quantile, quantile * score / (2 * sd)


def delta_method(
    population: Population, estimand: str, mu: Number, sigma2: Number, covariance: Floats
) -> tuple[Number, Number]:
    """The estimand and its variance, from estimates of (mu, sigma²) and their covariance."""
    with np.errstate(over="ignore", invalid="ignore"):
        value, by_mu, by_sigma2 = _value_and_slopes(population, estimand, mu, sigma2)
        variance = (
            by_mu**2 * covariance[..., 0, 0]
            + 2 * by_mu * by_sigma2 * covariance[..., 0, 1]
            + by_sigma2**2 * covariance[..., 1, 1]
        )
    if not np.isfinite(variance).all():
        raise InputError(f"the {population} {estimand} of these values is too large to compute")
    return value, variance
