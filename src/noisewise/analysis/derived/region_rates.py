"""The rates of regions, from the events and the joint draws of the counts, each summed first.

An average of rows' rates would not do: each is shrunk alone, so the average keeps their bias and
loses their variance. Here a region is treated as one row. Its rate's prior has the mean of its
rows' priors and the CV of a single row, since an average cannot vary more than its parts do.
"""

import numpy as np
from scipy import sparse, special

from noisewise._types import Floats
from noisewise.analysis.derived.event_model import Events, RateModel, binned, given_events
from noisewise.analysis.derived.quantities import LEAST_WEIGHT, Term, blocks, summed

# The values tried for the log of a factor that a region's rates share, in prior SDs.
_GRID, _STEP = np.linspace(-5, 5, 101, retstep=True)


class RegionRates:
    """For any regions of the rows of `model`, whose counts have the fit's `latent` draws."""

    def __init__(self, model: RateModel, latent: np.ndarray) -> None:
        self._model, self._latent = model, latent
        self._is_exact = model.events.fewest == model.events.most
        self._factor_sd = np.sqrt(np.log1p(1 / model.shapes).mean())
        self._log_likelihoods = (
            None if self._is_exact.all() else model.log_likelihoods(self._factor_sd * _GRID)
        )

    def _events(self, rows: np.ndarray, rng: np.random.Generator) -> Floats:
        """Draws of the sum of the events in these `rows`.

        Withheld events are imputed with a factor that the rows share, so that they follow the
        region's own level and not that of all rows.
        """
        model, exact = self._model, self._is_exact[rows]
        total = np.full(len(model.shapes), model.events.fewest[rows[exact]].sum())
        if self._log_likelihoods is None or exact.all():
            return total
        chances = special.softmax(self._log_likelihoods[rows].sum(axis=0) - _GRID**2 / 2)
        size = len(total) // model.repeats
        scores = rng.choice(_GRID, size, p=chances) + _STEP * (rng.random(size) - 0.5)
        factors = np.repeat(np.exp(self._factor_sd * scores), model.repeats)
        for row in rows[~exact].tolist():
            total += model.impute(row, factors, rng)
        return total

    def draw(
        self, members: sparse.csr_array, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rates and counts (1, draws, regions) of the regions that are rows of `members`."""
        model, shapes = self._model, self._model.shapes
        fit_draws = self._latent.shape[0] * self._latent.shape[1]
        prior_counts = Term.drawn(self._latent, self._is_exact).draws
        weights = model.fitted + LEAST_WEIGHT
        rates, counts = np.zeros((2, members.shape[0], len(shapes)), np.float32)
        listed = np.flatnonzero(np.diff(members.indptr))
        for block in blocks(len(listed), max(fit_draws, len(shapes))):
            regions = listed[block]
            own = members[regions]
            totals = np.array(
                [self._events(r, rng) for r in np.split(own.indices, own.indptr[1:-1])]
            )
            sums = summed(prior_counts, own, fit_draws)[None]
            bins, drawn, places = binned(sums, Events(*[totals.max(axis=1)] * 2), len(shapes))
            means = summed(lambda rows: model.means(rows) * weights[rows], own, len(shapes))
            means = np.ascontiguousarray((means / (own @ weights)).T)
            for at, region in enumerate(regions.tolist()):
                events = Events(totals[at], totals[at])
                given_events(bins, at, events, means[at], shapes, places[at], drawn[at], rng)
                rates[region] = rng.standard_gamma(shapes + totals[at]) / (
                    shapes / means[at] + drawn[at]
                )
            counts[regions] = drawn
        return rates.T[None], counts.T[None]
