"""Each released value, as predicted from all the others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from noisewise._types import Floats, Ints
from noisewise.analysis.checks import importance, integration
from noisewise.analysis.checks.releases import Releases

if TYPE_CHECKING:
    from noisewise.areal.counts.predictive import CountPredictive
    from noisewise.areal.model.description import ArealModel

_CELLS_PER_BLOCK = 128_000
_LARGEST_LOG_VALUE = 40.0  # beyond any released value


class _Predictions(NamedTuple):
    """What each draw says of each row, with the row's true value left unknown: (rows, draws).

    `total` is that of the true value's probabilities, which is 1 but on a lattice.
    """

    log_likelihood: Floats
    log_centre: Floats
    replicates: Floats
    total: Floats | float = 1.0


def _of_counts(
    predictive: CountPredictive, rows: Ints, releases: Releases, rng: np.random.Generator
) -> _Predictions:
    from noisewise.areal.counts.likelihoods import ReleasedValues  # needs numba

    measured = ReleasedValues(
        rows, releases.value, releases.scale, releases.withheld, releases.lowest
    )
    return _Predictions(
        predictive.log_marginal_likelihood(releases.mechanism, measured),
        predictive.log_means(rows),
        predictive.replicates(rng, rows),
    )


def _of_lognormal(
    cavities: tuple[Floats, Floats],
    rows: Ints,
    releases: Releases,
    rng: np.random.Generator,
    normalise: bool,
) -> _Predictions:
    mean, variance = (np.array(draws[:, rows].T, float, order="C") for draws in cavities)
    log_true = mean + np.sqrt(variance) * rng.standard_normal(mean.shape)
    return _Predictions(
        integration.log_marginal_likelihood(releases, mean, variance),
        mean,
        np.exp(np.minimum(log_true, _LARGEST_LOG_VALUE)),
        integration.lattice_total(mean, variance) if normalise else 1.0,
    )


def _check_block(releases: Releases, predictions: _Predictions, rng: np.random.Generator) -> Floats:
    log_likelihood, log_centre, replicates, total = predictions
    # Dividing the posterior by a row's likelihood takes that row out of it.
    log_weights, shape = importance.smooth(-log_likelihood)
    weights = np.exp(log_weights)
    score = importance.log_sum(log_weights + log_likelihood) - np.log((weights * total).sum(axis=1))
    centre = np.sum(weights * log_centre.clip(-700), axis=1)
    expected = np.where(np.isneginf(log_centre[:, 0]), 0, np.exp(np.minimum(centre, 700)))
    rank = releases.rank_among_replicates(replicates, weights, rng)
    return np.column_stack([expected, rank, score, shape])


def check_rows(
    model: ArealModel,
    ids: Sequence[str],
    draws: tuple[Floats, Floats] | CountPredictive,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The table `checks`, with a row for each value that was released or withheld.

    `draws` are the posterior's `predictive`, or its `cavities`: each row's law given everything but
    its own true value. Integrating that value out, rather than weighting its own draws, is what
    keeps the weights tame when the noise is small.
    """
    releases = Releases.of(model)
    measured = np.flatnonzero(~np.isnan(releases.value))
    values = releases.value[measured]
    # On whole numbers, a lognormal density must be made to sum to 1 before it can be a score.
    normalise = releases.mechanism.discrete and bool((values == np.round(values)).all())
    results = np.empty((len(measured), 4))
    step = max(1, _CELLS_PER_BLOCK // len(draws[0] if isinstance(draws, tuple) else draws.shapes))
    for start in range(0, len(measured), step):
        rows = measured[start : start + step]
        block = releases.take(rows)
        if isinstance(draws, tuple):
            predictions = _of_lognormal(draws, rows, block, rng, normalise)
        else:
            predictions = _of_counts(draws, rows, block, rng)
        results[start : start + step] = _check_block(block, predictions, rng)
    columns = dict(zip(("expected", "pit", "score", "pareto_k"), results.T, strict=True))
    return pd.DataFrame(
        {
            "id": [ids[row] for row in measured.tolist()],
            "observed": model.observed[measured],
            **columns,
        }
    )
