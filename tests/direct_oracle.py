"""The direct sampler's targets by quadrature or summation, written out from the formulas."""

import numpy as np
from scipy import stats

from noisewise.direct import Lognormal, Normal, StudentT
from noisewise.noise import get_mechanism

# z, λ, and the μ and σ of log y
SETTINGS = {
    "ordinary": (10, 3, 3, 1.4),
    "off the integers": (7.25, 2, 1, 0.5),
    "example 4.2": (244_388, 0.83, 3.5, 2.9),
    "far above the weight": (200_000, 99.5, -2, 2.9),
    "far above, wide noise": (200_000, 10_000, -2, 1),
    "far above, narrow noise": (200_000, 0.1, -2, 1),
    "two modes": (210, 10, 0, 0.9),
    "below zero": (-10, 99.5, 3.5, 2.9),
    "far below zero": (-5000, 2, 1, 1),
    "far below zero, narrow noise": (-300.5, 0.1, 1, 1),
    "drowned": (-12_000, 10_000, 0, 1),
    "narrow noise": (3, 0.1, 0, 1),
    "diffuse": (40.001, 100, -3, 5),
    "tiny variance": (30, 5, 3.5, 1e-5),
    "tiny variance in conflict": (244_388, 1, 3.5, 1e-4),
    "mild conflict": (160, 4, 4.6, 0.04),
    "weight far above": (5, 1, 40, 1),
}


def log_weight(weight, y):
    if isinstance(weight, Normal):
        return -0.5 * ((y - weight.mu) / weight.sigma) ** 2
    if isinstance(weight, StudentT):
        squares = ((y - weight.mu) / weight.sigma) ** 2
        return -(weight.dof + 1) / 2 * np.log1p(squares / weight.dof)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(y + getattr(weight, "shift", 0))
        values = -0.5 * ((logs - weight.mu) / weight.sigma) ** 2
        values -= logs * isinstance(weight, Lognormal)
    return np.where(np.isnan(values), -np.inf, values)


def reference_uniforms(draws, weight, mechanism, z, scale):
    """The draws through the target's CDF, randomised on a lattice: uniform if they are right."""
    noise = get_mechanism(mechanism)

    def log_target(y):
        standard = (z - y) / scale
        return log_weight(weight, y) - (
            0.5 * standard**2 if noise.gaussian_tails else abs(standard)
        )

    reach = 40 * scale + 20
    low, high = min(z, 0) - reach, max(z, 9000) + reach
    if noise.discrete:
        grid = np.arange(np.floor(low), high) + z % 1
        logs = log_target(grid)
        mass = np.exp(logs - logs.max())
        place = np.rint(draws - grid[0]).astype(int)
        np.testing.assert_allclose(draws, grid[place], rtol=1e-12)
        jitter = np.random.default_rng(0).random(len(draws))
        return (np.cumsum(mass)[place] - jitter * mass[place]) / mass.sum()

    around = np.geomspace(1e-9, high - low, 2000)
    grid = [np.geomspace(1e-40, high, 5000), np.linspace(low, high, 2000)]
    grid += [centre + sign * around for centre in (z, weight.mu) for sign in (-1, 1)]
    grid = np.unique(np.concatenate(grid))
    for _ in range(3):  # Zoom in on the peak, which may be far narrower than the grid.
        logs = log_target(grid)
        peak = np.flatnonzero(logs > logs.max() - 30)
        ends = grid[max(peak[0] - 1, 0)], grid[min(peak[-1] + 1, len(grid) - 1)]
        grid = np.union1d(grid, np.linspace(*ends, 2000))
    logs = log_target(grid)
    density = np.exp(logs - logs.max())
    cdf = np.append(0, np.cumsum(np.diff(grid) * (density[1:] + density[:-1])))
    return np.interp(draws, grid, cdf / cdf[-1])


def assert_uniform(uniforms, bias=0.0):
    # Kolmogorov's limit at level 1e-5, since about 400 cases run; and each 0.5% tail within 5 SEs.
    size = len(uniforms)
    assert stats.kstest(uniforms, "uniform", method="asymp").statistic < 2.47 / size**0.5 + bias
    for tail in (uniforms < 0.005, uniforms > 0.995):
        assert abs(tail.mean() - 0.005) < 5 * (0.005 / size) ** 0.5 + bias
