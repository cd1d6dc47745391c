"""CPU time of one exact draw with a lognormal weight, rebuilt for each draw as in a Gibbs sampler.

Targets: at most 1 µs for every base, and at least 20 times faster than building Raim's 100-knot
step function. Run `python benchmarks/direct_sampler.py`; it exits 1 if one is missed.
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
DRAWS, CONSTRUCTIONS, REPEATS = 50_000, 1_000, 5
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


def main() -> int:
    print("| Base | Regime | Exact draw, µs | Rejections | 100 knots, µs | Ratio |")
    print("|---|---|---:|---:|---:|---:|")
    times, ratios = [], []
    for name in MECHANISM_NAMES:
        noise = get_mechanism(name)
        for regime, (mean, spread, sigma, scale) in REGIMES.items():
            rng = stream(0, "benchmark", name, regime)
            mu = rng.normal(mean, spread, DRAWS)
            z = rng.lognormal(mu, sigma) + noise.draw(rng, scale, DRAWS)
            draw = partial(draw_rows, rng, noise.code, z, scale, mu, sigma)
            few = noise.code, z[:CONSTRUCTIONS], scale, mu, sigma
            construct = partial(construct_rows, noise.log_normaliser(scale), ALGORITHM_1, *few)
            exact, knots = microseconds(draw, DRAWS), microseconds(construct, CONSTRUCTIONS)
            times.append(exact)
            ratios.append(knots / exact)
            figures = f"{exact:.2f} | {draw():.2f} | {knots:.1f} | {ratios[-1]:.0f}"
            print(f"| {name} | {regime} | {figures} |")
    met = max(times) <= MOST_MICROSECONDS and min(ratios) >= LEAST_RATIO
    print(
        f"\nMedian {np.median(times):.2f} µs, slowest {max(times):.2f} µs, least ratio "
        f"{min(ratios):.0f}: targets {'met' if met else 'missed'}."
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
