"""The count sampler at the ends of its range, and its kernels against plain NumPy."""

import count_law
import numpy as np
import pytest
from scipy import sparse, stats

from noisewise._streams import stream
from noisewise.areal.chains.sampling import sample_posterior
from noisewise.areal.counts.distribution import probability_parts
from noisewise.areal.model.description import ArealModel, Totals
from noisewise.diagnostics import diagnose
from noisewise.errors import InputError


def _model(observed, scale, x=None, mechanism="gaussian", **others):
    design = np.ones((observed.size, 1)) if x is None else np.c_[np.ones(x.size), x]
    names, scale = ("intercept", "x")[: design.shape[1]], np.full(observed.size, 1.0) * scale
    return ArealModel(observed, scale, mechanism, design, names, beta_sd=None, **others)


def _counts(rng, x):
    return rng.poisson(np.exp(x) * rng.gamma(10, 0.1, x.size)).astype(float)


def test_the_law_is_scipys_beta_negative_binomial_and_burr():
    k, (r, b, a), size = np.arange(200.0), (3, 40.5, 7.25), 2.0
    usual, outlying = probability_parts(k, np.array([r, b, a])[:, None], np.array(10 * size))
    np.testing.assert_allclose(usual, 0.995 * stats.betanbinom(r, a, b).pmf(k), rtol=1e-7)
    np.testing.assert_allclose(usual + outlying, count_law.probability(k, r, b, a, size), rtol=1e-7)


@pytest.mark.parametrize(("released", "scale"), [(150, 25), (6000, 1000), (60, 5.6)])
def test_a_row_far_above_its_size_has_both_modes_in_their_right_shares(released, scale):
    rng = stream(1, "modes")
    x = np.r_[-3, rng.uniform(-3, 8, 299)]
    observed = np.r_[released, (_counts(rng, x) + rng.normal(size=300))[1:]]
    model = _model(observed, np.r_[scale, np.ones(299)], x)
    posterior = sample_posterior(model, stream(2), draws=500, threads=1)
    k, law = np.arange(2.0 * released), posterior.predictive
    shapes = law.shapes[::12, :, 0].astype(float).T[:, :, None]
    weights = count_law.probability(k, *shapes, law.outlier_scale[0] / 10)
    weights *= stats.norm.pdf(k, released, scale)
    expected = np.mean(weights[:, k < released / 3].sum(axis=1) / weights.sum(axis=1))
    is_low = 1.0 * (posterior.latent[:, :, :1] < released / 3)
    error = np.nan_to_num(diagnose(is_low).mcse_mean[0]) + 1 / is_low.size
    assert abs(is_low.mean() - expected) < 4 * error, (is_low.mean(), expected)
    assert error < 0.06


def test_a_well_measured_cluster_where_none_is_expected_is_believed():
    rng = stream(3)
    x = np.r_[-1, rng.uniform(-1, 5, 299)]
    observed = np.r_[60, (_counts(rng, x) + rng.normal(0, 5.6, 300))[1:]]
    posterior = sample_posterior(_model(observed, 5.6, x), stream(4), draws=200, threads=1)
    assert abs(posterior.latent_mean[0] - 60) < 1.5 * 5.6


def test_slight_noise_on_huge_counts_leaves_the_parameters_as_none_does():
    rng = stream(5)
    x = rng.uniform(4, 19, 80)
    true = _counts(rng, x)
    slopes = [
        sample_posterior(_model(true, scale, x), stream(6), draws=500, threads=1).parameters[
            ..., -1:
        ]
        for scale in (0, 5)
    ]
    error = np.hypot(*(diagnose(slope).mcse_mean[0] for slope in slopes))
    assert abs(slopes[0].mean() - slopes[1].mean()) < 4 * error


@pytest.mark.parametrize("scale", [0.1, 0.3])
def test_no_chain_starts_on_a_count_that_tiny_noise_rules_out(scale):
    rng = stream(7)
    x = rng.uniform(-2, 3, 300)
    true = _counts(rng, x)
    model = _model(true, scale, x, "discrete-gaussian")
    draws = sample_posterior(model, stream(8), chains=1, warmup=20, draws=50).latent
    assert np.abs(draws - true).max() <= (scale > 0.2)


def test_noise_that_drowns_a_few_rows_still_converges():
    model = _model(stream(9).normal(0, 1000, 20), 1000)
    assert sample_posterior(model, stream(10), max_draws=8000, threads=1).converged


@pytest.mark.parametrize(("total", "message"), [(100, "at most 57"), (6, "at least 30")])
def test_an_exact_total_beyond_its_rows_ranges_is_refused(total, message):
    totals = Totals(sparse.csr_array(np.ones((1, 3))), np.array([total * 1.0]), np.zeros(1))
    ends = {"withheld_from": np.full(3, 10.0), "withheld_below": np.full(3, 20.0)}
    model = _model(np.full(3, np.nan), 0, mechanism="discrete-gaussian", totals=totals, **ends)
    with pytest.raises(InputError, match=message):
        sample_posterior(model, stream(11), draws=10)
