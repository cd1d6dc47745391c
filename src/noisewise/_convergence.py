"""The standard that chains are held to, and the loop that lengthens them until they meet it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, TypeVar

import numpy as np

from noisewise._types import Floats
from noisewise.diagnostics import Diagnostics

Stop = Literal["split", "time", "interrupt", "cap"]


@dataclass(frozen=True)
class Target:
    """The most R-hat and least bulk and tail ESS allowed; with `latent`, of true values too."""

    rhat: float = 1.01
    ess: float = 400
    latent: bool = True

    def shortfall(self, diagnostics: Diagnostics) -> float:
        """Roughly how many times more draws are needed: at most 1 once the target is met."""
        # R-hat - 1 falls in proportion to the number of draws.
        needs = (
            (diagnostics.rhat.max() - 1) / (self.rhat - 1),
            self.ess / diagnostics.ess_bulk.min(),
            self.ess / diagnostics.ess_tail.min(),
        )
        return float(np.nan_to_num(needs, nan=np.inf).max())


class Round(NamedTuple):
    """The iterations that each chain is to make before the next look at the diagnostics."""

    warmup: int
    draws: int


class _Draws(Protocol):
    @property
    def parameters(self) -> Floats: ...

    @property
    def converged(self) -> bool: ...


Draws = TypeVar("Draws", bound=_Draws)


def run_to_target(
    run: Callable[[Round], Draws],
    first: Round,
    plan: Callable[[Draws], Round],
    most_draws: int | None,
    *,
    reason_to_stop: Callable[[Draws], Stop | None] = lambda _: None,
    keep_on_interrupt: bool = False,
) -> tuple[Draws, Stop | None]:
    """`run` the `first` round, and then those that `plan` gives, until the draws converge.

    Returns the last draws, and why they fall short if they do: each chain has `most_draws`, there
    is a `reason_to_stop`, or Ctrl-C came. If `most_draws` is None the first round is the only one.
    """
    draws = run(first)
    while most_draws is not None:
        try:
            if draws.converged:
                break
            stop = reason_to_stop(draws)
        except KeyboardInterrupt:
            if not keep_on_interrupt:
                raise
            stop = "interrupt"
        if stop or draws.parameters.shape[1] >= most_draws:
            return draws, stop or "cap"
        draws = run(plan(draws))
    return draws, None
