"""Raim's step approximation h(u) to the density p(u) ∝ P(A_u)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from noisewise._types import Floats
from noisewise.noise._checks import numbers, require


@dataclass(frozen=True)
class StepFunction:
    """Knots u_0 = u_L, ..., u_N = u_H and the heights P(A_u) there, all as logs."""

    log_knots: Floats
    log_heights: Floats

    @property
    def total_variation_bound(self) -> float:
        """Result 2.1's bound on the distance from h to p, and so on the error of the draws.

        The unknown ψ/c is replaced by the area under the lower steps, which cannot exceed it.
        """
        lower = logsumexp(self._log_widths() + self.log_heights)
        return float(np.expm1(np.clip(logsumexp(self._log_areas()) - lower, 0, np.log(2))))

    def log_quantile(self, probability: ArrayLike) -> Floats:
        """log H⁻¹(`probability`): Raim's (6)."""
        p = numbers("probability", probability)
        require("probability", p, (p >= 0) & (p <= 1), "between 0 and 1")
        areas = self._log_areas()
        cumulative = np.append(0.0, np.cumsum(np.exp(areas - areas.max())))
        cumulative /= cumulative[-1]
        step = np.maximum(np.searchsorted(cumulative, p), 1)
        edges = np.append(-np.inf, self.log_knots)
        width = np.maximum(cumulative[step] - cumulative[step - 1], np.finfo(float).tiny)
        fraction = (p - cumulative[step - 1]) / width
        with np.errstate(divide="ignore"):
            return np.logaddexp(
                edges[step - 1] + np.log1p(-fraction), edges[step] + np.log(fraction)
            )

    def _log_widths(self) -> Floats:
        gaps = np.maximum(np.diff(self.log_knots, prepend=-np.inf), 0)
        with np.errstate(divide="ignore"):
            return self.log_knots + np.log(-np.expm1(-gaps))

    def _log_areas(self) -> Floats:
        return self._log_widths() + np.append(self.log_heights[0], self.log_heights[:-1])
