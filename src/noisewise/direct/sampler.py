"""The direct sampler's Python interface."""

import warnings
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from noisewise._engine.jit import kernel
from noisewise._types import Floats, Ints
from noisewise.direct.knots import PLACEMENTS, draw_given_levels, place_knots
from noisewise.direct.latent import draw_counting_rejections, new_workspace
from noisewise.direct.levels import log_probabilities
from noisewise.direct.step_function import StepFunction
from noisewise.direct.target import Target, depth_at
from noisewise.direct.weights import TransformedNormal, Weight, number
from noisewise.errors import InputError
from noisewise.noise._checks import numbers, require
from noisewise.noise.mechanisms import Mechanism, get_mechanism

Placement = Literal["equal", "arithmetic", "geometric"]

_BATCH = 1 << 18  # Compiled code returns this often, so that Ctrl-C is prompt.
_MOST_STEPS = 100_000
_POOR_BOUND = 0.25
_MOST_REDRAWS = 100


class DirectSampler:
    """Draws of a true value y given its release z, with density proportional to w(y) g(z - y).

    w is `weight`, and g is the density of `mechanism` at `scale`. Under integer noise y lies on
    z - ℤ. The noise itself, which Raim calls ξ, is z - y.
    """

    def __init__(self, weight: Weight, mechanism: str | Mechanism, z: float, scale: float) -> None:
        if not isinstance(weight, Weight):
            raise InputError(f"weight must be such as Lognormal(mu, sigma), not {weight!r}")
        self._noise = mechanism if isinstance(mechanism, Mechanism) else get_mechanism(mechanism)
        self._shift = weight.shift if isinstance(weight, TransformedNormal) else 0.0
        z, scale = number("z", z), number("scale", scale, above_zero=True)
        self._target = Target(*weight._compiled_form(), self._noise.code, z + self._shift, scale)
        self._log_normaliser = float(self._noise.log_normaliser(scale))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Exact, independent draws by adaptive rejection."""
        draws, workspace = np.empty(_count("size", size, 0)), new_workspace()
        for first in range(0, size, _BATCH):
            _fill_with_exact_draws(rng, self._target, workspace, draws[first : first + _BATCH])
        return draws - self._shift

    def log_level_probability(self, log_u: ArrayLike) -> Floats:
        """log P(A_u), the noise's probability of the set where w exceeds u times its peak."""
        log_u = numbers("log_u", log_u)
        require("log_u", log_u, log_u <= 0, "at most 0")
        found = log_probabilities(self._target, self._log_normaliser, log_u.flatten())
        return found.reshape(log_u.shape)[()]

    def step_function(self, steps: int = 100, placement: Placement = "geometric") -> StepFunction:
        """Approximate P(A_u) by `steps` steps from u_L to u_H.

        Knots are "equal"ly spaced, or placed by Algorithm 1, which splits the largest rectangle at
        its "arithmetic" or "geometric" midpoint.
        """
        if placement not in PLACEMENTS:
            raise InputError(f"unknown placement {placement!r}; choose from {PLACEMENTS}")
        steps = _count("steps", steps, 1, _MOST_STEPS)
        log_knots, log_heights = place_knots(
            self._target, self._log_normaliser, steps, PLACEMENTS.index(placement)
        )
        if not np.isfinite(log_knots[0] + log_heights[0]) or np.isnan(log_heights).any():
            raise InputError("the target is impossible: it has no mass in double precision")
        return StepFunction(log_knots, log_heights)

    def draw_by_steps(
        self,
        rng: np.random.Generator,
        size: int,
        *,
        steps: int = 100,
        placement: Placement = "geometric",
    ) -> Floats:
        """Approximate draws with no rejection of u: Raim's customised sampler."""
        approximation = self.step_function(steps, placement)
        if (bound := approximation.total_variation_bound) > _POOR_BOUND:
            warnings.warn(
                f"with {steps} steps the draws may be off by {bound:.2f} in total variation; "
                "add steps, or use draw(), which is exact",
                RuntimeWarning,
                stacklevel=2,
            )
        draws = np.full(_count("size", size, 0), np.nan)
        for _ in range(_MOST_REDRAWS):  # Just below u_H a level set can be empty.
            waiting = np.isnan(draws)
            if not waiting.any():
                return draws - self._shift
            log_u = approximation.log_quantile(1 - rng.random(waiting.sum()))
            draws[waiting] = draw_given_levels(rng, self._target, log_u)
        raise InputError("the level sets are too narrow for the step approximation; use draw()")

    def draw_by_bernstein(
        self, rng: np.random.Generator, size: int, *, degree: int = 100, max_attempts: int = 10_000
    ) -> tuple[Floats, Ints]:
        """Approximate draws by the basic sampler of Walker et al., and the attempts each took.

        u comes from a Bernstein polynomial, Raim's (4) and (5), and noise is drawn until y is in
        A_u. A draw that takes over `max_attempts` raises `InputError`.
        """
        size, degree = _count("size", size, 0), _count("degree", degree, 1, _MOST_STEPS)
        log_q = self.log_level_probability(
            np.append(-np.inf, np.log(np.arange(1, degree + 1) / degree))
        )
        if not np.isfinite(log_q[0]):
            raise InputError("the target is impossible: it has no mass in double precision")
        q = np.exp(log_q - log_q[0])
        k = rng.choice(degree + 1, size, p=q / q.sum())
        depths = -np.log(rng.beta(k + 1, degree - k + 1))

        draws, attempts, waiting = np.empty(size), np.zeros(size, np.int64), np.arange(size)
        for _ in range(_count("max_attempts", max_attempts, 1)):
            candidates = self._target.z - self._noise.draw(rng, self._target.scale, len(waiting))
            draws[waiting] = candidates
            attempts[waiting] += 1
            waiting = waiting[_depths(self._target, candidates) >= depths[waiting]]
            if not len(waiting):
                return draws - self._shift, attempts
        raise InputError(
            f"the basic sampler did not complete {len(waiting):,} of {size:,} draws in "
            f"{max_attempts:,} attempts each; use draw(), which has no such limit"
        )


def _count(name: str, value: int, least: int, most: float = np.inf) -> int:
    if not isinstance(value, int | np.integer) or not least <= value <= most:
        limits = f"from {least} to {most:,}" if most < np.inf else f"of at least {least}"
        raise InputError(f"{name} must be a whole number {limits}, not {value!r}")
    return int(value)


@kernel
def _fill_with_exact_draws(
    rng: np.random.Generator, target: Target, workspace: Floats, draws: Floats
) -> None:
    for i in range(len(draws)):
        draws[i] = draw_counting_rejections(rng, target, workspace)[0]


@kernel
def _depths(target: Target, values: Floats) -> Floats:
    depths = np.empty(len(values))
    for i in range(len(values)):
        depths[i] = depth_at(target, values[i])
    return depths
