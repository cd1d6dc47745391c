"""How closely the imputations of each record give its original away (Section 6.1)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Bools, Floats
from noisewise.errors import InputError
from noisewise.multiplied._checks import as_floats, check_support


@dataclass(frozen=True, eq=False)
class DisclosureRisk:
    """One entry a record. `pandas.DataFrame(vars(risk))` makes a table, which is confidential.

    `min` to `max` are the columns of Tables 5-7. `mean_error` and `median_error` are the distances
    from the original, as shares of it, of an intruder's two guesses. `share_exact` is the share of
    the imputations that equal the original.
    """

    original: Floats
    min: Floats
    q1: Floats
    median: Floats
    mean: Floats
    q3: Floats
    max: Floats
    mean_error: Floats
    median_error: Floats
    within_quartiles: Bools
    share_exact: Floats


def _relative_error(guess: Floats, original: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(guess == original, 0.0, np.abs((guess - original) / original))


def disclosure_risk(originals: ArrayLike, imputations: ArrayLike) -> DisclosureRisk:
    """Summarise each record's imputations, a column of `imputations`, against its original."""
    original, imputed = as_floats("originals", originals), as_floats("imputations", imputations)
    if imputed.ndim != 2 or imputed.shape[1:] != original.shape or len(imputed) == 0:
        raise InputError(
            f"imputations must have shape (imputations, {len(original)}) to match one column of "
            f"originals, not {imputed.shape}"
        )
    check_support(original, "normal")
    check_support(imputed, "normal")
    least, q1, median, q3, greatest = np.quantile(imputed, [0, 0.25, 0.5, 0.75, 1], axis=0)
    mean = np.clip(imputed.mean(axis=0), least, greatest)  # Exact when all the copies are equal.
    return DisclosureRisk(
        original=original,
        min=least,
        q1=q1,
        median=median,
        mean=mean,
        q3=q3,
        max=greatest,
        mean_error=_relative_error(mean, original),
        median_error=_relative_error(median, original),
        within_quartiles=(q1 <= original) & (original <= q3),
        share_exact=(imputed == original).mean(axis=0),
    )
