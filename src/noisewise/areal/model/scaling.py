"""The design as the sampler sees it, free of the covariates' units and origins."""

from typing import NamedTuple

import numpy as np

from noisewise._types import Bools, Floats

# A rare indicator or a skewed covariate is scaled by this share of its largest value instead, so
# that the prior does not grow absurdly wide for a few rows.
_PEAK_SHARE = 1 / 3


class Basis(NamedTuple):
    """New columns, one a row, and the matrix that turns their coefficients into the old ones'."""

    columns: Floats
    to_typed: Floats


def as_typed(columns: Floats) -> Basis:
    return Basis(columns, np.eye(len(columns)))


def _centred(columns: Floats, measured: Bools, intercept: int | None) -> Basis:
    if intercept is None:
        return as_typed(columns)
    centres = columns[:, measured].mean(axis=1)
    centres[intercept] = 0
    to_typed = np.eye(len(columns))
    to_typed[intercept] -= centres
    return Basis(columns - centres[:, None], to_typed)


def orthogonalise(
    columns: Floats,
    measured: Bools,
    intercept: int | None,
    *,
    apart: tuple[int, ...] = (),
    peak_share: float = _PEAK_SHARE,
) -> Basis:
    """Take from each column what the earlier ones explain, and scale the rest to a size of 1.

    Only the `measured` rows decide. The columns `apart` are centred and no more. A linear change
    of a covariate leaves the result as it was, in its powers and products too.
    """
    columns, to_typed = _centred(columns, measured, intercept)
    mixing = np.eye(len(columns))
    chosen = [j for j in range(len(columns)) if j not in apart and j != intercept]
    if chosen:
        seen = columns[chosen][:, measured].T
        norms = np.maximum(np.linalg.norm(seen, axis=0), 1e-300)
        # The ridge keeps a column that the others explain from being blown up.
        upper = np.linalg.qr(np.vstack([seen / norms, 1e-9 * np.eye(len(chosen))]), mode="r")
        inverse = np.linalg.inv(upper) / norms[:, None]
        residuals = seen @ inverse
        sizes = np.maximum(len(seen) ** -0.5, peak_share * np.abs(residuals).max(axis=0))
        # One sign for a covariate and its negative, so that a seed gives both the same draws.
        signs = np.where(np.cos(np.arange(len(seen))) @ residuals < 0, -1, 1)
        informed = np.linalg.norm(residuals, axis=0) > 0.5
        mixing[np.ix_(chosen, chosen)] = inverse * signs * informed / sizes
    return Basis(mixing.T @ columns, to_typed @ mixing)
