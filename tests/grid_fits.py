"""A count model small enough to solve on a grid, so that results can be made without a sampler.

A count's mean is exp(shift) × exposure and its shape a is r + 2. The prior on (shift, r) is flat.
"""

from types import SimpleNamespace

import numpy as np
from scipy import special, stats

from noisewise.analysis.gathering import Facts, gather_result
from noisewise.areal.chains.posterior import Target
from noisewise.areal.counts.predictive import CountPredictive
from noisewise.areal.model.description import ArealModel
from noisewise.diagnostics import diagnose
from noisewise.noise import get_mechanism

NOISE, SCALE, THRESHOLD = get_mechanism("double-geometric"), 2.0, 4.0
SIZES = np.array([2.0, 8, 30])
COUNTS = np.arange(400.0)
SHIFTS, SHAPES = (
    a.ravel() for a in np.meshgrid(np.linspace(-1, 1, 25), [3.0, 4, 5, 7, 9, 12, 17, 25, 45, 90])
)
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


def count_masses(r, b, a, outlier_scale, counts):
    """The count model's P(count), from SciPy, whose beta negative binomial needs a whole r."""
    outlying = -np.diff(stats.burr12.sf([counts, counts + 1], 0.5, 6, scale=outlier_scale), axis=0)
    return 0.995 * stats.betanbinom.pmf(counts, r, a, b) + 0.005 * outlying[0]


def shapes_of(mean, r):
    """r, b and a, in the last axis but one."""
    return np.stack(np.broadcast_arrays(r, mean * (r + 1) / r, r + 2), axis=-2)


MASSES = np.array(
    [
        [count_masses(*shapes_of(size * np.exp([shift]), r), 10 * size, COUNTS) for size in SIZES]
        for shift, r in zip(SHIFTS, SHAPES, strict=True)
    ]
)


def release(rows, seed=0, r=12, power=1.0):
    """The model of a simulated release. Unless `power` is 1, true values defy their exposures."""
    rng = np.random.default_rng(seed)
    exposure = SIZES[np.arange(rows) % 3]
    _, b, a = shapes_of(8 * (exposure / 8) ** power, r)
    noisy = NOISE.release(rng, stats.betanbinom.rvs(r, a, b, random_state=rng).astype(float), SCALE)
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
    parameters = np.column_stack([SHIFTS[points], 2 / SHAPES[points]]).reshape(2, draws, 2)
    shapes = shapes_of(np.exp(SHIFTS[points, None]) * model.exposure, SHAPES[points, None])
    return SimpleNamespace(
        parameter_names=("beta[intercept]", "sigma2"),
        parameters=parameters,
        parameter_diagnostics=diagnose(parameters),
        latent=latent.reshape(2, draws, -1),
        latent_mean=latent.mean(axis=0),
        latent_sd=latent.std(axis=0),
        latent_diagnostics=diagnose(latent.reshape(2, draws, -1)),
        cavities=None,
        predictive=CountPredictive(shapes, 10 * model.exposure, model.exposure == 0),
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
