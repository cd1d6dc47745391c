"""The chains of the lognormal model."""

from dataclasses import replace

import numpy as np

from noisewise._types import Floats
from noisewise.areal.chains.chain import Chain
from noisewise.areal.chains.modes import can_have_modes, find_modes, whole_number_regressions
from noisewise.areal.chains.pool import ChainPool, Sampler, first_length
from noisewise.areal.chains.posterior import Posterior, Target
from noisewise.areal.chains.store import Stores, predictive_store, value_store
from noisewise.areal.model.description import ArealModel
from noisewise.areal.model.problem import prepare

_MOST_SEARCHES = 3  # that find modes to hop between


class LognormalPool(ChainPool):
    """If `may_restart`, chains that end in different modes are taught to hop between them."""

    chains: list[Chain]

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
        self.parameter_names, areas, count = (
            prepared.parameter_names,
            prepared.order.size,
            len(rngs),
        )
        start = self.checked_start(start, prepared.theta_from)
        rounding = np.abs(prepared.evidence.centre / prepared.evidence.sd).max() * 2.0**-24
        values = value_store(areas, count, target.latent, rounding < 0.05)
        self.stores = Stores(values, predictive_store(2 * areas, count))
        may_hop = sampler != "gibbs" and may_restart and can_have_modes(prepared)
        self._searches = _MOST_SEARCHES if may_hop else 0
        regressions = whole_number_regressions(model) if may_hop and start is None else []
        scouts = dict(zip(range(1, count, 2), regressions, strict=False))
        self.chains = [
            Chain(prepared, sampler, rng, start, self.stores, number, scouts.get(number))
            for number, rng in enumerate(rngs)
        ]
        self.warmup = 1000 if sampler == "gibbs" else 150 + 25 * len(self.parameter_names)
        self.first_length = first_length(target, count, areas, 10)

    def standard_coefficients(self, parameters: Floats) -> Floats:
        sds = self._prepared.regression.sds
        return self._prepared.theta_from(parameters)[:, : sds.size] / sds

    def complete(self, posterior: Posterior) -> Posterior:
        draws = self.stores.predictive.draws(self.chains[0].made)
        cavities = draws.reshape(-1, 2, self._prepared.order.size)
        return replace(posterior, cavities=(cavities[:, 0], cavities[:, 1]))

    def change_moves(self, posterior: Posterior) -> bool:
        if not (self._searches and (modes := find_modes(self._prepared, posterior.parameters))):
            return False
        for chain in self.chains:
            chain.hop_between(modes)
        self._searches -= 1
        return True
