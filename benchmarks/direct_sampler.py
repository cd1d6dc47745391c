"""CPU time of one exact draw with a lognormal weight, rebuilt for each draw as in a Gibbs sampler.

Targets: within a sweep, a median over the regimes of at most 0.12 µs (the goal is 0.05); alone, at
most 1 µs for every base, and at least 20 times faster than building Raim's 100-knot step function.
Run `python benchmarks/direct_sampler.py`; it exits 1 if a target is missed. To time it without
AVX-512, set NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES=+avx2,+fma.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numba
import numpy as np

from noisewise._streams import stream
from noisewise.direct.knots import PLACEMENTS, place_knots
from noisewise.direct.latent import draw_counting_rejections, new_workspace
from noisewise.direct.sweep import draw_sweep, new_sweep_workspace
from noisewise.direct.target import LOG_NORMAL, Target
from noisewise.noise import MECHANISM_NAMES, get_mechanism

# The mean and SD of μ across rows, then σ and λ. Each row's z is simulated from the model.
REGIMES = {
    "noise drowns the signal": (3.0, 1.5, 1.0, 100.0),
    "noise near the signal": (3.0, 1.5, 1.0, 10.0),
    "signal dwarfs the noise": (8.0, 1.0, 0.5, 2.0),
    "Raim's Figure 4b": (0.0, 5.1, 0.25, 99.5),
    "Raim's Figure 4d": (0.0, 5.1, 5.0, 99.5),
}
DRAWS, CONSTRUCTIONS, REPEATS = 50_000, 500, 5
BLOCKS = (1_000, 77, 10)  # sites drawn in one call; the target is for the first
MOST_IN_SWEEP, GOAL_IN_SWEEP = 0.12, 0.05
MOST_MICROSECONDS, LEAST_RATIO = 1.0, 20.0
ALGORITHM_1 = PLACEMENTS.index("arithmetic")


@numba.njit
def row_target(code, z, scale, mu, sigma):
    return Target(np.int64(LOG_NORMAL), mu - sigma * sigma, sigma, 0.0, code, z, scale)


@numba.njit
def draw_rows(rng, code, z, scale, mu, sigma):
    workspace, rejections = new_workspace(), 0
    for i in range(len(z)):
        target = row_target(code, z[i], scale, mu[i], sigma)
        rejections += draw_counting_rejections(rng, target, workspace)[1]
    return rejections / len(z)


@numba.njit
def sweep_rows(rng, code, z, inverse_scale, mu, variance, log_values, workspace, block):
    for start in range(0, len(z), block):
        stop = min(start + block, len(z))
        draw_sweep(log_values, code, z, inverse_scale, mu, variance, start, stop, rng, workspace)


@numba.njit
def construct_rows(log_normaliser, placement, code, z, scale, mu, sigma):
    total = 0.0
    for i in range(len(z)):
        target = row_target(code, z[i], scale, mu[i], sigma)
        total += place_knots(target, log_normaliser, np.int64(100), placement)[1][0]
    return total


def microseconds(work: Callable[[], object], count: int) -> float:
    """The median over repeats, after one run that compiles."""
    work()
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return 1e6 * float(np.median(times)) / count


def measure(name: str, regime: str) -> list[float]:
    """µs in a sweep for each block size; µs alone, and its rejections; µs for 100 knots."""
    noise, (mean, spread, sigma, scale) = get_mechanism(name), REGIMES[regime]
    rng = stream(0, "benchmark", name, regime)
    mu = rng.normal(mean, spread, DRAWS)
    z = rng.lognormal(mu, sigma) + noise.draw(rng, scale, DRAWS)
    sites = z, np.full(DRAWS, 1 / scale), mu, np.full(DRAWS, sigma**2)
    sweep = partial(
        sweep_rows, rng, noise.code, *sites, np.empty(DRAWS), new_sweep_workspace(DRAWS)
    )
    draw = partial(draw_rows, rng, noise.code, z, scale, mu, sigma)
    few = noise.code, z[:CONSTRUCTIONS], scale, mu, sigma
    construct = partial(construct_rows, noise.log_normaliser(scale), ALGORITHM_1, *few)
    return [
        *(microseconds(partial(sweep, block), DRAWS) for block in BLOCKS),
        microseconds(draw, DRAWS),
        draw(),
        microseconds(construct, CONSTRUCTIONS),
    ]


def main() -> int:
    sweeps = " | ".join(f"Sweep of {block:,}, µs" for block in BLOCKS)
    print(f"| Base | Regime | {sweeps} | Alone, µs | Rejections | 100 knots, µs |")
    print("|---|---|" + "---:|" * (len(BLOCKS) + 3))
    rows = []

    def show(labels: str, figures: list[float]) -> None:
        print(f"| {labels} | " + " | ".join(f"{figure:.3f}" for figure in figures) + " |")

    for name in MECHANISM_NAMES:
        for regime in REGIMES:
            rows.append(measure(name, regime))
            show(f"{name} | {regime}", rows[-1])
    show("All | Median", np.median(rows, axis=0))
    show("All | Greatest", np.max(rows, axis=0))
    in_sweep, *_, alone, _, knots = np.transpose(rows)
    median, ratio = np.median(in_sweep), min(knots / alone)
    met = median <= MOST_IN_SWEEP and max(alone) <= MOST_MICROSECONDS and ratio >= LEAST_RATIO
    print(
        f"\nA draw alone is at least {ratio:.0f} times faster than 100 knots. Targets "
        f"{'met' if met else 'missed'}; goal {'met' if median <= GOAL_IN_SWEEP else 'missed'}."
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
