"""The chains of the lognormal model."""

from dataclasses import replace

import numpy as np

from noisewise._convergence import Target
from noisewise._types import Floats
from noisewise.areal.chains.lognormal_chain import LognormalChain
from noisewise.areal.chains.pool import ChainPool, first_length
from noisewise.areal.chains.posterior import Posterior
from noisewise.areal.chains.store import Stores, predictive_store, value_store
from noisewise.areal.lognormal.problem import prepare
from noisewise.areal.lognormal.start import first_states
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.description import ArealModel

_GIBBS_WARMUP, _WARMUP, _WARMUP_FOR_EACH_PARAMETER = 1000, 150, 25
_DRAWS_FOR_EACH_EFFECTIVE = 10
_MOST_RESTARTS = 3
_SINGLE_PRECISION, _TOLERATED_ROUNDING = 2.0**-24, 0.05  # the latter in noise SDs


class LognormalPool(ChainPool):
    """If `may_restart`, moves may learn from all the chains' draws, and the chains start over."""

    chains: list[LognormalChain]

    def __init__(
        self,
        model: ArealModel,
        rngs: list[np.random.Generator],
        start: Floats | None,
        target: Target,
        sampler: Sampler,
        may_restart: bool,
    ) -> None:
        self._prepared = prepared = prepare(model)
        self.parameter_names, areas = prepared.parameter_names, prepared.order.size
        start = self.checked_start(start, prepared.theta_from)
        largest = np.abs(prepared.problem.data.observed / prepared.noise_sd).max()
        fits_single_precision = largest * _SINGLE_PRECISION < _TOLERATED_ROUNDING
        values = value_store(areas, len(rngs), target.latent, fits_single_precision)
        self.stores = Stores(values, predictive_store(2 * areas, len(rngs)))
        self._restarts = _MOST_RESTARTS if may_restart and sampler != "gibbs" else 0
        states = first_states(model, prepared, rngs, start, seek_modes=self._restarts > 0)
        self.chains = [
            LognormalChain(prepared, sampler, state, self.stores, number)
            for number, state in enumerate(states)
        ]
        tuned_warmup = _WARMUP + _WARMUP_FOR_EACH_PARAMETER * len(self.parameter_names)
        self.warmup = _GIBBS_WARMUP if sampler == "gibbs" else tuned_warmup
        self.first_length = first_length(target, len(rngs), areas, _DRAWS_FOR_EACH_EFFECTIVE)

    def standard_coefficients(self, parameters: Floats) -> Floats:
        sds = self._prepared.regression.sds
        return self._prepared.theta_from(parameters)[:, : sds.size] / sds

    def complete(self, posterior: Posterior) -> Posterior:
        draws = self.stores.predictive.draws(self.chains[0].made)
        cavities = draws.reshape(-1, 2, self._prepared.order.size)
        return replace(posterior, cavities=(cavities[:, 0], cavities[:, 1]))

    def change_moves(self, posterior: Posterior) -> bool:
        if not self._restarts:
            return False
        # Each chain has its own copy of each move.
        by_move = zip(*(chain.moves for chain in self.chains), strict=True)
        changes = [type(copies[0]).tune_jointly(copies, posterior.parameters) for copies in by_move]
        if not any(changes):
            return False
        for chain in self.chains:
            chain.assemble()
        self._restarts -= 1
        return True
