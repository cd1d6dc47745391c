"""Withheld values and totals, against exact convolution on a small tree.

The three parameters are integrated out over a Sobol' sequence through their prior.
"""

from dataclasses import replace
from functools import cache

import count_law
import numpy as np
import pytest
from areal_simulation import AREAS, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

from noisewise._streams import stream
from noisewise.areal.chains import store
from noisewise.areal.chains.sampling import sample_posterior
from noisewise.areal.model.description import ArealModel, Totals, VariancePrior
from noisewise.diagnostics import diagnose
from noisewise.errors import InputError

COUNTS = np.arange(71)
SIZE, BETA_SD = 4.0, 1.5
THRESHOLD, SCALE = 6, 2.5
# Two counties of three rows and a row of its own. The second county's total is withheld.
OBSERVED = np.array([9, np.nan, 14, np.nan, np.nan, np.nan, 7])
WITHHELD = np.array([0, 1, 0, 1, 1, 0, 0], bool)
MEMBERS = np.array([[1, 1, 1, 0, 0, 0, 0], [0, 0, 0, 1, 1, 1, 0], [1] * 7, [0] * 6 + [1]])
PRIOR = VariancePrior("invgamma", 6, 4)


def _tree_model(state_total, state_scale):
    totals = Totals(
        sparse.csr_array(MEMBERS),
        np.array([22, np.nan, state_total, 3]),
        np.array([1.5, SCALE, state_scale, 2.0]),
        np.array([np.nan, THRESHOLD, np.nan, np.nan]),
    )
    return ArealModel(
        OBSERVED, np.full(7, SCALE), "discrete-gaussian", np.ones((7, 1)), ("intercept",), "iid",
        beta_sd=BETA_SD, variance_prior=PRIOR, totals=totals, size=np.full(7, np.log(SIZE)),
        withheld_below=np.where(WITHHELD, THRESHOLD, np.nan),
    )  # fmt: skip


def _measured(value, scale):
    return np.exp(-0.5 * ((value - COUNTS) / scale) ** 2) if scale else 1.0 * (value == COUNTS)


def _below():
    return sum(_measured(value, SCALE) for value in range(-40, THRESHOLD))


@cache
def _prior_points():
    """Points of equal prior mass, and each one's probabilities of the counts."""
    priors = [stats.norm(0, BETA_SD), stats.invgamma(6, scale=4), count_law.SHAPE_PRIORS["tail"]]
    uniform = stats.qmc.Sobol(len(priors), seed=0).random(2**12)
    beta, phi2, tail = (prior.ppf(u)[:, None] for prior, u in zip(priors, uniform.T, strict=True))
    shapes = count_law.shapes(np.exp(beta), SIZE, phi2, tau2=0, kappa=1, tail=tail, tail_slope=0)
    points = np.hstack([beta, np.log(phi2), np.log(tail)])
    return points, count_law.probability(COUNTS, *shapes, SIZE)


def _add(*laws):
    """The law of a sum, as far as the last of `COUNTS`."""
    spectrum = np.prod([np.fft.rfft(law, 256) for law in laws], axis=0)
    return np.fft.irfft(spectrum)[:, : COUNTS.size]


def _exact_means(state_total, state_scale):
    """Of the parameters, the variances as logs, and of each count and each count's square."""
    likelihoods = [
        _below() if withheld else np.ones(COUNTS.size) if np.isnan(z) else _measured(z, SCALE)
        for z, withheld in zip(OBSERVED, WITHHELD, strict=True)
    ]
    likelihoods[6] *= _measured(3, 2.0)
    first, second, state = _measured(22, 1.5), _below(), _measured(state_total, state_scale)

    def mass(rows):
        return _add(_add(*rows[:3]) * first, _add(*rows[3:6]) * second, rows[6]) @ state

    points, prior = _prior_points()
    rows = [prior * likelihood for likelihood in likelihoods]
    moments = [
        mass([*rows[:i], rows[i] * COUNTS**power, *rows[i + 1 :]]).sum()
        for power in (1, 2)
        for i in range(7)
    ]
    return np.r_[mass(rows) @ points, moments] / mass(rows).sum()


@pytest.mark.parametrize(("state_total", "state_scale"), [(33, 0.0), (27, 1.0), (40, 6.0)])
def test_the_posterior_is_that_of_exact_convolution(state_total, state_scale):
    model = _tree_model(state_total, state_scale)
    posterior = sample_posterior(model, stream(1, state_total), draws=4000, threads=1)
    parameters = posterior.parameters.copy()
    parameters[..., 1:] = np.log(parameters[..., 1:])
    parts = (parameters, posterior.latent, posterior.latent**2)
    means = np.concatenate([part.mean(axis=(0, 1)) for part in parts])
    errors = np.concatenate([diagnose(part).mcse_mean for part in parts])
    scores = (means - _exact_means(state_total, state_scale)) / errors
    assert np.abs(scores).max() < 4, scores.round(1)


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), process=st.sampled_from(["reg", "car"]), warmup=st.booleans())
def test_every_draw_is_a_count_and_meets_the_exact_totals(seed, process, warmup):
    extras = ("totals", "withheld", "county")
    model = simulate(stream(seed), process, "count", "discrete-gaussian", None, extras)[0]
    draws = sample_posterior(model, stream(2), chains=1, warmup=30 * warmup, draws=30).latent[0]
    np.testing.assert_array_equal(draws, draws.round().clip(0))
    exact = model.totals.scale == 0
    assert (model.totals.observed == (model.totals.members @ draws.T).T)[:, exact].all()


def test_a_large_exact_total_holds_where_memory_is_short(monkeypatch):
    monkeypatch.setattr(store, "_MOST_BYTES", 1000)
    totals = Totals(sparse.csr_array(np.ones((1, 3))), np.array([90_000_001.0]), np.zeros(1))
    model = ArealModel(
        np.array([2e7, 3e7, 4e7]), np.full(3, 100.0), "discrete-gaussian", np.ones((3, 1)),
        ("intercept",), "iid", totals=totals,
    )  # fmt: skip
    draws = sample_posterior(model, stream(6), chains=1, draws=50).latent
    assert (draws.sum(axis=2, dtype=float) == 90_000_001).all()


def test_a_row_of_no_exposure_is_zero_and_adds_nothing_to_its_totals():
    model = replace(_tree_model(33, 0.0), exposure=np.array([2, 1, 3, 0, 1, 1, 2.0]))
    posterior = sample_posterior(model, stream(3), chains=1, draws=100)
    assert not posterior.latent[..., 3].any()
    assert (posterior.latent.sum(axis=2) == 33).all()


@pytest.mark.parametrize(
    ("members", "observed", "message"),
    [
        ([range(10), range(5, 15)], [50, 50], "neither lies in the other"),
        ([range(10), range(5)], [50, 51], "the exact total 50 contradicts"),
        ([range(4), range(2), range(2, 4)], [50, 20, 20], "the exact total 50 contradicts"),
        ([range(4)], [-1], "must be a count"),
    ],
)
def test_totals_that_cannot_hold_are_refused(members, observed, message):
    model = simulate(stream(4), "reg", "count", "discrete-gaussian")[0]
    marks = sparse.csr_array([np.isin(np.arange(AREAS), rows) for rows in members], dtype=float)
    totals = Totals(marks, np.array(observed, float), np.zeros(len(observed)))
    with pytest.raises(InputError, match=message):
        sample_posterior(replace(model, totals=totals), stream(5))
