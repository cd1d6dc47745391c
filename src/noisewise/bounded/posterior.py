"""What the samplers' results share, and how long their chains are."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, TypeVar

from noisewise._convergence import Round, Target, run_to_target
from noisewise._types import Floats
from noisewise.bounded._checks import check_count
from noisewise.bounded.summaries import Summary, summarise
from noisewise.diagnostics import Diagnostics, diagnose
from noisewise.errors import InputError

TARGET = Target()
_DRAWS_FOR_EACH_WARMUP = 4
_GROWTH = 4
_EXTENSIONS = 3
MOST_DRAWS = 20_000_000  # In all chains; they are held in memory.


class Posterior(ABC):
    """Draws of the parameters `parameter_names`."""

    parameter_names: ClassVar[tuple[str, ...]]
    warmup: int

    @property
    @abstractmethod
    def parameters(self) -> Floats:
        """The draws on the data's scale, of shape (chains, draws, parameters)."""

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """R-hat and effective sample sizes, one for each parameter."""
        return diagnose(self.parameters)

    @property
    def converged(self) -> bool:
        """Whether every R-hat is at most 1.01, and every bulk and tail ESS at least 400."""
        return TARGET.shortfall(self.diagnostics) <= 1

    def summary(self, level: float = 0.95) -> dict[str, Summary]:
        """Each parameter's mean, SD, highest-density interval and mode."""
        draws = self.parameters
        return {
            name: summarise(draws[..., index], level)
            for index, name in enumerate(self.parameter_names)
        }


Result = TypeVar("Result", bound=Posterior)


def sample_chains(
    run: Callable[[int, int], Result],
    chains: int,
    warmup: int | None,
    draws: int | None,
    first_draws: int,
) -> Result:
    """Call `run(warmup, draws)`. Without `draws`, start again longer until the chains converge."""
    check_count("chains", chains, 1, 64)
    if warmup is not None:
        check_count("warmup", warmup, 0, MOST_DRAWS)
    if draws is not None:
        check_count("draws", draws, 4, MOST_DRAWS)
        if chains * draws > MOST_DRAWS:
            raise InputError(f"chains times draws must be at most {MOST_DRAWS:,}")

    def of_length(length: int) -> Round:
        return Round(
            int(length // _DRAWS_FOR_EACH_WARMUP if warmup is None else warmup), int(length)
        )

    def longer(result: Result) -> Round:
        return of_length(_GROWTH * result.parameters.shape[1])

    # The chains stop at this length, or at the last before one that memory would not hold.
    most = min(first_draws * _GROWTH**_EXTENSIONS, MOST_DRAWS // (chains * _GROWTH) + 1)
    first = of_length(draws or first_draws)
    return run_to_target(lambda each: run(*each), first, longer, None if draws else most)[0]
