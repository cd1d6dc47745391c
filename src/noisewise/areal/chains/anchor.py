"""A typical state, about which warm-up takes the posterior to be Gaussian."""

from dataclasses import dataclass

import numpy as np

from noisewise._engine.records import Program
from noisewise._engine.steps import Machine
from noisewise._types import Floats
from noisewise.areal.model.process import moments
from noisewise.areal.model.structures import Problem
from noisewise.areal.moves.carry import Carry
from noisewise.areal.moves.state import State, Surrogate

_KNOWN = 1e30  # the curvature that stands for a site held fixed


@dataclass(frozen=True)
class Anchor:
    """Typical values of θ, of the group effects, and of each site's value.

    The sites' are known under totals only. `pull` is the data's mean gradient by each effect.
    """

    theta: Floats
    effects: Floats
    pull: Floats
    value: Floats
    value_sd: Floats


class Probe:
    """Finds each site's mean and nugget variance at any θ, using the chain's proposed process."""

    def __init__(self, machine: Machine, state: State, problem: Problem) -> None:
        self._machine, self._state = machine, state
        self._moments: Program = moments(problem, state.design, state.proposed_process)

    def moments(self, theta: Floats, effects: Floats) -> Floats:
        """The means and the variances, as two rows."""
        process = self._state.proposed_process
        process.theta[:], process.effects[:] = theta, effects
        self._machine.run(self._moments)
        return np.array([process.mean, process.variance])

    def variance_by_spread(self) -> Floats:
        """After `moments`, each variance's derivative by the site's groups' spread effects."""
        process = self._state.proposed_process
        return process.variance * (process.stretch_slope if process.stretch.size else 0)

    def slopes(self, theta: Floats, effects: Floats, following: Floats | None = None) -> Floats:
        """Derivatives of `moments` by θ, as (2, elements, sites), with effects `following` it."""
        columns, steps = self._state.design.columns, np.full(theta.size, 1e-6)
        steps[: len(columns)] /= np.abs(columns).max(axis=1) + 1e-9
        following = np.zeros(theta.size) if following is None else following
        nudged = [
            self.moments(theta + change, effects + step * follow)
            for change, step, follow in zip(np.diag(steps), steps, following, strict=True)
        ]
        return (np.stack(nudged, axis=1) - self.moments(theta, effects)[:, None]) / steps[:, None]


def curvature_felt(carry: Carry, fitted: Surrogate) -> Floats:
    """How firmly each site stays put, in a move with this carry."""
    return fitted.curvature if carry.moves_sites else np.full(fitted.curvature.size, _KNOWN)
