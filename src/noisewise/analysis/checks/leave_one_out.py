"""Each released value, as predicted from all the others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from noisewise._types import Floats
from noisewise.analysis.checks import importance, integration
from noisewise.analysis.checks.measurements import Measurements

if TYPE_CHECKING:
    from noisewise.areal.model.description import ArealModel

_CELLS_PER_BLOCK = 64_000


def _check_block(
    rows: Measurements, mean: Floats, variance: Floats, rng: np.random.Generator, normalise: bool
) -> Floats:
    log_likelihood = integration.log_marginal_likelihood(rows, mean, variance)
    # Dividing the posterior by a row's likelihood takes that row out of it.
    log_weights, shape = importance.smooth(-log_likelihood)
    weights = np.exp(log_weights)
    score = importance.log_sum(log_weights + log_likelihood)
    if normalise:
        score -= np.log((weights * integration.lattice_total(mean, variance)).sum(axis=1))
    centre = np.where(np.isneginf(mean[:, 0]), -np.inf, np.sum(weights * mean.clip(-700), axis=1))
    rank = rows.rank_among_replicates(mean, variance, weights, rng)
    return np.column_stack([np.exp(np.minimum(centre, 700)), rank, score, shape])


def check_rows(
    model: ArealModel,
    ids: Sequence[str],
    cavities: tuple[Floats, Floats],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The table `checks`, with a row for each value that was released or withheld.

    `cavities` are the posterior's draws of the mean and variance of each row's log true value,
    given everything but that value. Integrating the value out, rather than weighting its own draws,
    is what keeps the weights tame when the noise is small.
    """
    measurements = Measurements.of(model)
    measured = np.flatnonzero(~np.isnan(measurements.value))
    values = measurements.value[measured]
    # On whole numbers, a lognormal density must be made to sum to 1 before it can be a score.
    normalise = measurements.support == "lattice" and bool((values == np.round(values)).all())
    results = np.empty((len(measured), 4))
    step = max(1, _CELLS_PER_BLOCK // len(cavities[0]))
    for start in range(0, len(measured), step):
        rows = measured[start : start + step]
        mean, variance = (np.array(draws[:, rows].T, float, order="C") for draws in cavities)
        results[start : start + step] = _check_block(
            measurements.take(rows), mean, variance, rng, normalise
        )
    columns = dict(zip(("expected", "pit", "score", "pareto_k"), results.T, strict=True))
    return pd.DataFrame(
        {
            "id": [ids[row] for row in measured.tolist()],
            "observed": model.observed[measured],
            **columns,
        }
    )
