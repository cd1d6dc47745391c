"""What every move provides, and the Metropolis test that several share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.records import Program
from noisewise._types import Floats
from noisewise.areal.lognormal.anchor import Anchor
from noisewise.areal.lognormal.problem import Prepared
from noisewise.areal.lognormal.state import IN_WINDOW, State, is_warming_up
from noisewise.areal.lognormal.structures import Problem
from noisewise.areal.lognormal.surrogate import Surrogate, Tally
from noisewise.areal.model.choices import Sampler

_TUNING_DELAY = 3.0  # iterations, which damps the first changes of a step size in each window


@dataclass(frozen=True)
class Context:
    """What one chain's moves share. Its programs run at most `piece` iterations at a time."""

    prepared: Prepared
    sampler: Sampler
    state: State
    surrogate: Surrogate
    tally: Tally
    piece: int


class Iteration(NamedTuple):
    """The `sweep` of the true values, which also finds their cavities, and then the `rest`."""

    sweep: Program
    rest: Program


class Move(ABC):
    """One update that leaves the posterior unchanged, as a `program` of compiled steps.

    The program finds the sites' moments up to date, and must leave them so. The same holds for
    their likelihoods, except under `gibbs`, and under `direct` on a lattice, which keep none.

    It adds to `tries` the number of its proposals, and the number accepted; an exact draw counts
    as both. Whatever it tunes must stay fixed after warm-up. Compiled code holds the addresses of
    the move's arrays, so they are changed in place and never replaced.
    """

    name: ClassVar[str]  # as run.json gives it

    def __init__(self, context: Context) -> None:
        self.context, self.state, self.problem = context, context.state, context.prepared.problem
        self.tries = np.zeros(2)
        self.program = self.build()

    @staticmethod
    @abstractmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        """Whether `sampler` makes this move, for this model."""

    @abstractmethod
    def build(self) -> Program:
        """Allocate the move's working space, and return its program."""

    def opening(self) -> Program:
        """What must run once, before the first iteration."""
        return []

    def join(self, iteration: Iteration) -> Iteration:
        """`iteration` with this move in it."""
        return iteration._replace(rest=iteration.rest + self.program)

    def begin_window(self) -> None:  # noqa: B027
        """A window of warm-up is about to start."""

    def end_piece(self, length: int) -> None:  # noqa: B027
        """`length` more iterations of the window have run."""

    def tune(self, anchor: Anchor) -> None:  # noqa: B027
        """Learn from the chain's first state, or from the window that has just ended."""

    @classmethod
    def tune_jointly(cls, copies: Sequence[Self], parameters: Floats) -> bool:
        """Let every chain's copy learn from the draws of all, which have not yet converged.

        Returns whether `program` was replaced, in which case the chains start over.
        """
        return False


@inlined
def count_tries(tries: Floats, proposed: float, accepted: float) -> None:
    tries[0] += proposed
    tries[1] += accepted


@inlined
def acceptance_probability(log_ratio: float) -> float:
    """Of Metropolis's test. It is 0 where the ratio has overflowed, or is NaN."""
    return math.exp(min(log_ratio, 0.0)) if abs(log_ratio) < math.inf else 0.0


@inlined
def step_growth(state: State, acceptance: float, target: float) -> float:
    """Robbins and Monro's factor for a step size, which brings the acceptance to `target`."""
    return math.exp((acceptance - target) / math.sqrt(state.clock[IN_WINDOW] + _TUNING_DELAY))


@inner_kernel
def accept_and_tune(
    state: State, tries: Floats, log_ratio: float, step: Floats, target: float
) -> bool:
    """Metropolis's test. In warm-up, it also tunes `step[0]` towards the acceptance `target`."""
    acceptance = acceptance_probability(log_ratio)
    if is_warming_up(state):
        step[0] *= step_growth(state, acceptance, target)
    is_accepted = state.rng.random() < acceptance
    count_tries(tries, 1.0, is_accepted)
    return is_accepted
