"""A count model small enough to solve on a grid, so that results can be made without a sampler.

The log true value is N(shift + log exposure, sd²), with a flat prior on a grid of (shift, sd).
"""

from types import SimpleNamespace

import numpy as np
from scipy import special

from noisewise.analysis.gathering import Facts, gather_result
from noisewise.areal.chains.posterior import Target
from noisewise.areal.model.description import ArealModel
from noisewise.diagnostics import diagnose
from noisewise.noise import get_mechanism

NOISE, SCALE, THRESHOLD = get_mechanism("double-geometric"), 2.0, 4.0
SIZES = np.array([2.0, 8, 30])
COUNTS = np.arange(400.0)
SHIFTS, SDS = (a.ravel() for a in np.meshgrid(np.linspace(-1, 1, 25), np.linspace(0.15, 0.9, 10)))
SETTINGS = {
    "outcome": "z",
    "mechanism": NOISE.name,
    "scale": SCALE,
    "suppressed_below": THRESHOLD,
    "process": "iid",
    "latent": "count",
    "intercept": True,
    "approximate": False,
    "covariates": [],
    "noisy_covariates": [],
    "aggregate": None,
    "level": 0.95,
    "sampler": "auto",
    "chains": 2,
    "draws": None,
}


def count_masses(mean, sd, counts):
    """P(y) for exp(η) rounded at random: second differences of E(exp(η) - y)₊, a call's price."""
    strikes = np.arange(1.0, len(counts) + 1)
    size, d = np.exp(mean + sd**2 / 2), (mean - np.log(strikes)) / sd
    call = np.r_[size + 1, size, size * special.ndtr(d + sd) - strikes * special.ndtr(d)]
    put = np.r_[0, 0, strikes * special.ndtr(-d) - size * special.ndtr(-d - sd)]
    return np.maximum(np.where(size < counts, np.diff(call, 2), np.diff(put, 2)), 0)


MASSES = np.array(
    [
        [count_masses(shift + np.log(size), sd, COUNTS) for size in SIZES]
        for shift, sd in zip(SHIFTS, SDS, strict=True)
    ]
)


def release(rows, seed=0, sd=0.4, power=1.0):
    """The model of a simulated release. Unless `power` is 1, true values defy their exposures."""
    rng = np.random.default_rng(seed)
    exposure = SIZES[np.arange(rows) % 3]
    true = 8 * (exposure / 8) ** power * np.exp(sd * rng.standard_normal(rows))
    noisy = NOISE.release(rng, np.floor(true + rng.random(rows)), SCALE)
    return ArealModel(
        observed=np.where(noisy < THRESHOLD, np.nan, noisy),
        scale=np.full(rows, SCALE),
        mechanism=NOISE.name,
        design=np.ones((rows, 1)),
        coefficient_names=("intercept",),
        exposure=exposure,
        withheld_below=np.where(noisy < THRESHOLD, THRESHOLD, np.nan),
    )


def noise_likelihood(model):
    """(rows, counts)."""
    released = NOISE.log_likelihood(np.nan_to_num(model.observed)[:, None], COUNTS, SCALE)
    withheld = NOISE.log_below(THRESHOLD, COUNTS, SCALE)
    return np.exp(np.where(np.isnan(model.observed)[:, None], withheld, released))


def row_likelihood(model):
    """(grid, rows)."""
    by_size = MASSES @ noise_likelihood(model).T
    return by_size[:, np.searchsorted(SIZES, model.exposure), np.arange(len(model.exposure))]


def posterior(model, draws=200, seed=0):
    """Independent, exact draws in two chains."""
    rng = np.random.default_rng(seed)
    log_belief = np.log(row_likelihood(model)).sum(axis=1)
    points = rng.choice(len(SHIFTS), 2 * draws, p=special.softmax(log_belief))
    latent = np.empty((2 * draws, len(model.exposure)))
    sizes, noise = np.searchsorted(SIZES, model.exposure), noise_likelihood(model)
    for point in np.unique(points):
        cumulative = (MASSES[point, sizes] * noise).cumsum(axis=1)
        for draw in np.flatnonzero(points == point):
            levels = rng.random((len(sizes), 1)) * cumulative[:, -1:]
            latent[draw] = (cumulative < levels).sum(axis=1)
    parameters = np.column_stack([SHIFTS[points], SDS[points] ** 2]).reshape(2, draws, 2)
    mean = SHIFTS[points, None] + np.log(model.exposure)
    return SimpleNamespace(
        parameter_names=("beta[intercept]", "sigma2"),
        parameters=parameters,
        parameter_diagnostics=diagnose(parameters),
        latent=latent.reshape(2, draws, -1),
        latent_mean=latent.mean(axis=0),
        latent_sd=latent.std(axis=0),
        latent_diagnostics=diagnose(latent.reshape(2, draws, -1)),
        cavities=(mean, np.broadcast_to(SDS[points, None] ** 2, mean.shape)),
        predictive=None,
        expected=None,
        converged=True,
        stopped=None,
        split_parameters=(),
        target=Target(),
        warmup=0,
        cpu_seconds=0.0,
    )


def result(model, draws=200, settings=None, **facts):
    ids = [f"{row:03}" for row in range(len(model.observed))]
    known = Facts(model, ids, SETTINGS | (settings or {}), **facts)
    return gather_result(posterior(model, draws), known, np.random.default_rng(0))
