"""Finding a column of a design that the columns before it already determine."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from noisewise._types import Floats
from noisewise.errors import InputError
from noisewise.io.ids import name_some

# The share of a column's length that must be its own. Copies rounded to 7 digits fall below it.
_TOLERANCE = 1e-6


def require_full_rank(
    design: Floats, names: Sequence[str], source: str, rows: str, levels: Collection[str] = ()
) -> None:
    """Raise if a column is a combination of others, naming them. `rows` describes the rows.

    `levels` are the names that stand for a factor's level, which cannot be removed on its own.
    """
    if len(design) < len(names):
        raise InputError(
            f"{source}: {len(names)} coefficients need at least as many rows with an outcome, "
            f"but there are {len(design)}"
        )
    lengths = np.linalg.norm(design, axis=0)
    triangle = np.asarray(np.linalg.qr(design / np.where(lengths > 0, lengths, 1), mode="r"))
    dependent = np.flatnonzero(np.abs(triangle.diagonal()) < _TOLERANCE)
    if not len(dependent):
        return
    first = int(dependent[0])
    culprit = f"{source}: the covariate {names[first]!r}"
    if lengths[first] == 0:
        remedy = "merge that level with another" if names[first] in levels else "remove it"
        raise InputError(f"{culprit} is 0 in {rows}, so it has no effect to estimate; {remedy}")
    weights = np.abs(solve_triangular(triangle[:first, :first], triangle[:first, first]))
    partners = [names[j] for j in np.flatnonzero(weights > 1e-4 * weights.max()).tolist()]
    if partners == ["intercept"] and names[first] not in levels:
        raise InputError(
            f"{culprit} is constant, or nearly, in {rows}, so it is collinear with the intercept; "
            "remove it"
        )
    listed = name_some(
        ["the intercept" if name == "intercept" else repr(name) for name in partners]
    )
    raise InputError(
        f"{culprit} is collinear with {listed} in {rows}, so their effects cannot be told apart; "
        + ("remove one of those terms, or merge levels" if names[first] in levels else "remove one")
    )
