"""Simulation-based calibration: the truth's rank among the posterior draws must be uniform.

`make calibrate` runs this with many more data sets.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
from areal_simulation import simulate

from noisewise._streams import stream
from noisewise.areal.chains.sampling import sample_posterior
from noisewise.areal.model.validation import SMALLEST_RELATIVE_SCALE

DATA_SETS = int(os.environ.get("NOISEWISE_CALIBRATION_DATA_SETS", "150"))
RANKED_DRAWS = 20
THINNING = {"lognormal": 40, "count": 20}
TOLERANCE = 4.3  # standard errors; about 900 statistics are checked in all
WATCHED_AREAS = [0, 7, 20, 22]  # a corner, the missing outcome, one of the pair, the island

PROCESSES = ("iid", "reg", "car", "icar")
CASES = [
    *[("auto", process, "lognormal", "laplace", None) for process in PROCESSES],
    *[("auto", process, "lognormal", "discrete-gaussian", None) for process in PROCESSES],
    ("auto", "iid", "count", "double-geometric", None),
    ("auto", "reg", "count", "discrete-gaussian", None),
    ("auto", "car", "count", "gaussian", None),
    ("auto", "icar", "count", "laplace", None),
    ("auto", "reg", "lognormal", "double-geometric", ("laplace", False)),
    ("auto", "car", "lognormal", "gaussian", ("gaussian", True)),
    ("auto", "icar", "count", "laplace", ("laplace", True)),
    *[
        case
        for sampler in ("direct", "gibbs")
        for case in (
            (sampler, "iid", "lognormal", "gaussian", None),
            (sampler, "reg", "lognormal", "double-geometric", ("laplace", True)),
            (sampler, "car", "lognormal", "discrete-gaussian", ("gaussian", False)),
            (sampler, "icar", "lognormal", "laplace", None),
        )
    ],
    ("auto", "reg", "count", "discrete-gaussian", None, ("state", "county", "exposure")),
    ("auto", "icar", "count", "laplace", None, ("county", "kind")),
    ("auto", "car", "count", "gaussian", None, ("rho", "withheld", "state")),
    ("auto", "iid", "count", "random-rounding", None, ("kind",)),
    ("auto", "reg", "count", "double-geometric", None, ("totals",)),
    ("auto", "reg", "count", "discrete-gaussian", None, ("totals", "withheld", "county", "kind")),
    ("auto", "icar", "count", "gaussian", None, ("totals", "withheld", "state")),
    ("auto", "reg", "count", "discrete-gaussian", None, ("wide", "exposure", "withheld")),
    ("auto", "car", "count", "laplace", None, ("wide", "exposure", "totals")),
    ("auto", "reg", "count", "gaussian", ("gaussian", False), ("exact", "state")),
    ("auto", "reg", "lognormal", "discrete-gaussian", None, ("state", "county", "exposure")),
    ("direct", "car", "lognormal", "laplace", None, ("rho", "kind")),
]


def _misfit(model, values):
    """A summary that depends on the data, so that a sampler that returns the prior fails."""
    return np.nansum(np.abs(model.observed - values) / (model.scale + 1e-9), axis=-1)


def _uniform_ranks(draws, truth, rng):
    below = (draws < truth).sum(axis=0)
    tied = (draws == truth).sum(axis=0)
    return (below + rng.random(truth.size) * (tied + 1)) / (len(draws) + 1)


def _is_too_large(model):
    released = model.observed / np.where(model.scale > 0, model.scale, 1)
    if model.totals is not None:
        released = np.r_[released, model.totals.observed]
    return (np.abs(released) > 1 / SMALLEST_RELATIVE_SCALE).any()


def _rank_one_data_set(case, number, distort):
    sampler, *description = case
    rng = stream(0, "calibration", str(case), number)
    model, truth, values = simulate(rng, *description)
    # The prior's tail can pass the limits on input. Selecting on the data leaves posteriors alone.
    while _is_too_large(model):
        model, truth, values = simulate(rng, *description)
    thinning = THINNING[model.latent]
    posterior = sample_posterior(
        distort(model), rng, sampler=sampler, chains=1, warmup=150, draws=thinning * RANKED_DRAWS
    )
    assert set(posterior.parameter_names) == set(truth)
    ranked = np.s_[0, thinning - 1 :: thinning]
    latent = posterior.latent[ranked]
    draws = np.c_[posterior.parameters[ranked], latent[:, WATCHED_AREAS], _misfit(model, latent)]
    true_parameters = [truth[name] for name in posterior.parameter_names]
    true_values = np.r_[true_parameters, values[WATCHED_AREAS], _misfit(model, values)]
    # Lattice points are found by different arithmetic here and in the sampler.
    return _uniform_ranks(draws.round(9), true_values.round(9), rng)


def _rank_z_scores(case, distort=lambda model: model):
    """Tests of location and of spread, from the first two Legendre polynomials of each rank."""
    centred = 2 * np.array([_rank_one_data_set(case, n, distort) for n in range(DATA_SETS)]) - 1
    polynomials = np.array([3**0.5 * centred, 5**0.5 * (3 * centred**2 - 1) / 2])
    return polynomials.sum(axis=1) / np.sqrt(DATA_SETS)


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(map(str, filter(None, case))))
def test_ranks_are_uniform(case):
    scores = _rank_z_scores(case)
    assert np.abs(scores).max() < TOLERANCE, scores.round(1)


@pytest.mark.parametrize("case", [CASES[1], CASES[9]])
def test_a_wrong_noise_scale_is_caught(case):
    scores = _rank_z_scores(case, lambda model: replace(model, scale=1.3 * model.scale))
    assert np.abs(scores).max() > TOLERANCE
