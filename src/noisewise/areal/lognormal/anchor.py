"""A typical state, about which warm-up takes the posterior to be Gaussian."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisewise._engine.steps import Machine
from noisewise._types import Floats
from noisewise.areal.lognormal.process import moments
from noisewise.areal.lognormal.state import State
from noisewise.areal.lognormal.structures import Problem

_NUDGE = 1e-6  # the largest change in a site's mean, or in a log variance, in a finite difference

MomentsAt = Callable[[Floats, Floats], Floats]


def moments_function(machine: Machine, state: State, problem: Problem) -> MomentsAt:
    """From θ and the group effects to the sites' means and variances, as two rows.

    It works in the chain's proposed process, which holds nothing of value between moves.
    """
    process = state.proposed_process
    program = moments(problem, state, process)

    def moments_at(theta: Floats, effects: Floats) -> Floats:
        process.theta[:], process.effects[:] = theta, effects
        machine.run(program)
        return np.array([process.mean, process.variance])

    return moments_at


@dataclass(frozen=True)
class Anchor:
    """Typical values of θ, of the group effects, and of the data's gradient by each effect."""

    theta: Floats
    effects: Floats
    effect_gradient: Floats
    columns: Floats
    moments_at: MomentsAt

    @cached_property
    def moments(self) -> Floats:
        """The sites' means and variances here."""
        return self.moments_at(self.theta, self.effects)

    def slopes(self, effect_slopes: Floats | None = None) -> Floats:
        """The derivatives of `moments` by θ, as (2, elements, sites).

        The group effects stay fixed, or change with each element of θ by a row of `effect_slopes`.
        """
        steps = np.full(self.theta.size, _NUDGE)
        steps[: len(self.columns)] /= np.abs(self.columns).max(axis=1) + 1e-9
        effect_slopes = np.zeros(steps.size) if effect_slopes is None else effect_slopes
        nudged = [
            self.moments_at(self.theta + change, self.effects + step * slope)
            for change, step, slope in zip(np.diag(steps), steps, effect_slopes, strict=True)
        ]
        return (np.stack(nudged, axis=1) - self.moments[:, None]) / steps[:, None]
