"""Combining the analyses of multiple imputations (Section 2.3).

Each function also takes a stack of problems along leading axes, and then returns arrays. Where
Wang and Robins's variance fails, one problem raises; a member of a stack gets a NaN interval.
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Bools, Floats
from noisewise.errors import InputError
from noisewise.multiplied._checks import (
    Population,
    as_floats,
    check_choice,
    check_support,
    reject_rows,
)
from noisewise.multiplied.estimands import Estimate, delta_method, wald_interval

Rule = Literal["rubin-t", "rubin-normal", "wang-robins-a", "wang-robins-b"]
Cutoff = Literal["t", "normal"]


def _check_imputation_count(count: int) -> None:
    if count < 2:
        raise InputError(f"pooling needs at least 2 imputations, not {count}")


def _degrees_of_freedom(count: int, within: Floats, between: Floats, dfcom: Floats) -> Floats:
    """Rubin's, or where `dfcom` is finite, Barnard and Rubin's (1999), which never exceed it."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        large_sample = np.where(between > 0, (count - 1) * (1 + within / between) ** 2, np.inf)
        observed_share = np.where(between > 0, within / (within + between), 1)
        observed = (dfcom + 1) / (dfcom + 3) * dfcom * observed_share
        return np.where(np.isinf(dfcom), large_sample, 1 / (1 / large_sample + 1 / observed))


def _checked_dfcom(dfcom: ArrayLike | None, is_t: bool) -> Floats:
    if dfcom is not None and not is_t:
        raise InputError("--dfcom goes with Rubin's rules and their t cut-off")
    degrees = np.asarray(np.inf if dfcom is None else dfcom, dtype=float)
    if not (degrees > 0).all():
        raise InputError(f"--dfcom must be positive, not {degrees.min():g}")
    return degrees


def _rubin(
    estimates: Floats, variances: Floats, cutoff: Cutoff, level: float, dfcom: Floats
) -> Estimate:
    """Equations (8) and (9)."""
    count = estimates.shape[-1]
    within = variances.mean(axis=-1)
    between = (1 + 1 / count) * estimates.var(axis=-1, ddof=1)
    df = _degrees_of_freedom(count, within, between, dfcom) if cutoff == "t" else None
    if df is not None and (df == 0).any():
        raise InputError("the standard errors are all 0, which leaves no degrees of freedom")
    return wald_interval(estimates.mean(axis=-1), within + between, level, df)


def pool_estimates(
    estimates: ArrayLike,
    standard_errors: ArrayLike,
    *,
    cutoff: Cutoff = "t",
    level: float = 0.95,
    dfcom: ArrayLike | None = None,
) -> Estimate:
    """Rubin's rules for any model: takes each Type A imputation's estimate and standard error.

    `dfcom` is the degrees of freedom that the analysis would have with complete data, such as a
    regression's rows less its coefficients. Without it, the sample is taken to be large.
    """
    check_choice("cutoff", cutoff, get_args(Cutoff))
    points = as_floats("estimates", estimates)
    errors = as_floats("standard_errors", standard_errors)
    if points.shape != errors.shape:
        raise InputError(
            f"the estimates have shape {points.shape}, but the standard errors {errors.shape}"
        )
    _check_imputation_count(points.shape[-1])
    check_support(points, "normal")
    check_support(errors, "normal")
    reject_rows(errors < 0, errors, "is negative, so it is not a standard error")
    return _rubin(points, errors**2, cutoff, level, _checked_dfcom(dfcom, cutoff == "t"))


def _diagonal(first: Floats, second: Floats) -> Floats:
    matrices = np.zeros((*first.shape, 2, 2))
    matrices[..., 0, 0], matrices[..., 1, 1] = first, second
    return matrices


def _wang_robins_covariance(
    residuals: Floats, sigma2: Floats, type_a: bool
) -> tuple[Floats, Bools]:
    """V_A / n or V_B / n for (mu, sigma²), and whether equation (13) is positive definite."""
    count, size = residuals.shape[-2:]
    # Work in units in which sigma² is about 1, so that the matrices are well scaled.
    unit = sigma2.mean(axis=-1)
    relative = sigma2 / unit[..., None]
    complete = _diagonal((1 / relative).mean(axis=-1), (0.5 / relative**2).mean(axis=-1))
    mean_scores = residuals / (np.sqrt(unit)[..., None] * relative)[..., None]
    scores = np.stack([mean_scores, (mean_scores**2 - 1 / relative[..., None]) / 2], axis=-3)
    # The sum over pairs of different imputations is the square of the sum less the squares.
    totals = scores.sum(axis=-2)
    singles = scores.reshape(*scores.shape[:-2], -1)
    observed = (totals @ totals.mT - singles @ singles.mT) / (size * count * (count - 1))
    usable = np.linalg.eigvalsh(observed)[..., 0] > 1e-10
    observed[~usable] = np.eye(2)
    complete_inverse, observed_inverse = np.linalg.inv(complete), np.linalg.inv(observed)
    missing_share = (complete - observed) @ complete_inverse
    covariance = observed_inverse + complete_inverse @ missing_share / count
    if type_a:
        covariance += missing_share.mT @ observed_inverse @ missing_share / count
    units = _diagonal(np.sqrt(unit), unit)
    return units @ covariance @ units / size, usable


def pool(
    imputations: ArrayLike,
    population: Population,
    estimand: str,
    *,
    rule: Rule = "rubin-t",
    level: float = 0.95,
    dfcom: float | None = None,
) -> Estimate:
    """Fit `population` to each imputation, a row of `imputations`, and combine the fits.

    `estimand` is "mean", "variance", "median", a percentile such as "q95", "mu" or "sigma2".
    Type B imputations need the rule "wang-robins-b"; the other three rules are for Type A.
    `dfcom` is as in `pool_estimates`.
    """
    check_choice("rule", rule, get_args(Rule))
    degrees = _checked_dfcom(dfcom, rule == "rubin-t")
    values = as_floats("imputations", imputations)
    if values.ndim < 2 or values.shape[-1] < 2:
        raise InputError(
            f"imputations must have shape (imputations, values), with 2 or more values, "
            f"not {values.shape}"
        )
    _check_imputation_count(values.shape[-2])
    check_support(values, population)
    working = values if population == "normal" else np.log(values)
    if (np.ptp(working, axis=-1) == 0).any():
        raise InputError("the values of an imputation are all equal, so it has no variance")
    mu = working.mean(axis=-1)
    residuals = working - mu[..., None]
    sigma2 = np.square(residuals).mean(axis=-1)

    if rule in ("rubin-t", "rubin-normal"):
        covariance = _diagonal(sigma2, 2 * sigma2**2) / values.shape[-1]
        estimates, variances = delta_method(population, estimand, mu, sigma2, covariance)
        return _rubin(estimates, variances, "t" if rule == "rubin-t" else "normal", level, degrees)
    covariance, usable = _wang_robins_covariance(residuals, sigma2, type_a=rule == "wang-robins-a")
    estimate, variance = delta_method(
        population, estimand, mu.mean(axis=-1), sigma2.mean(axis=-1), covariance
    )
    usable = usable & (variance > 0)
    if values.ndim == 2 and not usable:
        raise InputError(
            "Wang and Robins's variance estimate is not positive for these values. That happens "
            f"when their tails are much heavier than a {population} population's, when there are "
            "few of them, or when the rows of the imputations do not line up. Rubin's rules do "
            "not have this fault, but need Type A imputations"
        )
    return wald_interval(estimate, np.where(usable, variance, np.nan), level)
