"""The chains of the count model."""

from dataclasses import replace

import numpy as np

from noisewise._convergence import Target
from noisewise._types import Floats
from noisewise.areal.chains.count_chain import CountChain
from noisewise.areal.chains.pool import ChainPool, first_length
from noisewise.areal.chains.posterior import Posterior
from noisewise.areal.chains.store import Stores, predictive_store, value_store
from noisewise.areal.counts.predictive import CountPredictive
from noisewise.areal.counts.problem import prepare_counts
from noisewise.areal.model.description import ArealModel

_WARMUP = 120
_DRAWS_FOR_EACH_EFFECTIVE = 5
_WHOLE_IN_SINGLE_PRECISION = 2.0**24


class CountPool(ChainPool):
    relative_cost = 5

    def __init__(
        self,
        model: ArealModel,
        rngs: list[np.random.Generator],
        start: Floats | None,
        target: Target,
    ) -> None:
        self._prepared = prepared = prepare_counts(model)
        self.parameter_names, areas, count = (
            prepared.parameter_names,
            prepared.empty.size,
            len(rngs),
        )
        start = self.checked_start(start, prepared.layout.from_reported)
        is_small = prepared.evidence.centre.max() < _WHOLE_IN_SINGLE_PRECISION / 2
        values, expected = (value_store(areas, count, target.latent, is_small) for _ in range(2))
        predictive = predictive_store(3 * areas, count)
        self.stores = Stores(values, predictive, expected if model.with_expected else None)
        self.chains = [
            CountChain(prepared, rng, start, self.stores, number) for number, rng in enumerate(rngs)
        ]
        self.warmup = _WARMUP
        self.first_length = first_length(target, count, areas, _DRAWS_FOR_EACH_EFFECTIVE)

    def standard_coefficients(self, parameters: Floats) -> Floats:
        layout = self._prepared.layout
        return (
            layout.from_reported(parameters)[:, : layout.regression.sds.size]
            / layout.regression.sds
        )

    def complete(self, posterior: Posterior) -> Posterior:
        made, (_, predictive, expected) = self.chains[0].made, self.stores
        scale = self._prepared.problem.design.outlier_scale
        shapes = predictive.draws(made).reshape(-1, 3, self._prepared.empty.size)
        return replace(
            posterior,
            predictive=CountPredictive(shapes, scale, self._prepared.empty),
            expected=expected.draws(made) if expected else None,
        )
