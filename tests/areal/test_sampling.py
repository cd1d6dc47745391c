"""What `sample_posterior` promises, beyond the right distribution."""

from dataclasses import replace

import numpy as np
import pytest
from areal_simulation import ADJACENCY, AREAS, grid_adjacency, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from noisewise._streams import stream
from noisewise.areal.chains import store
from noisewise.areal.chains.sampling import Target, sample_posterior
from noisewise.areal.model.description import ArealModel, NoisyCovariate, VariancePrior
from noisewise.diagnostics import diagnose
from noisewise.errors import InputError
from noisewise.noise import MECHANISM_NAMES


@pytest.fixture(scope="module")
def model():
    return simulate(stream(1), "icar", "count", "discrete-gaussian")[0]


def test_threads_do_not_change_the_draws(model):
    one, two = (sample_posterior(model, stream(2), draws=200, threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one.parameters, two.parameters)
    np.testing.assert_array_equal(one.latent, two.latent)


def test_a_fit_extends_itself_and_stops_at_the_cap(model):
    demanding = Target(rhat=1.0005, ess=40, latent=False)
    extended = sample_posterior(model, stream(4), target=demanding)
    assert extended.converged
    assert extended.parameters.shape[1] > 100
    capped = sample_posterior(model, stream(4), target=demanding, max_draws=130)
    assert not capped.converged
    assert capped.parameters.shape[1] == 130


def test_thinning_keeps_evenly_spaced_draws_of_the_same_chain(model, monkeypatch):
    whole = sample_posterior(model, stream(5), chains=2, draws=400)
    monkeypatch.setattr(store, "_MOST_DIAGNOSED_DRAWS", 200)
    thinned = sample_posterior(model, stream(5), chains=2, draws=400)
    np.testing.assert_array_equal(thinned.latent, whole.latent[:, 3::4])


def test_summaries_follow_from_the_draws(model):
    groups = np.arange(AREAS) % 3 - 1
    posterior = sample_posterior(model, stream(6), chains=1, draws=199, groups=groups)
    draws = posterior.latent[0]
    np.testing.assert_array_equal(draws, draws.round().clip(0))
    np.testing.assert_array_equal(posterior.interval(0.9), np.sort(draws, axis=0)[[9, -10]])
    np.testing.assert_allclose(posterior.latent_sd, draws.std(axis=0))
    np.testing.assert_allclose(posterior.totals[0, :, 1], draws[:, groups == 1].sum(axis=1))


def test_both_samplers_agree_on_a_map_that_the_data_hold_loosely():
    # So loosely that the move along smooth patterns is in use.
    rng, areas = stream(7), 64
    observed = np.exp(rng.normal(2, 0.6, areas)) + rng.laplace(0, 6, areas)
    model = ArealModel(
        observed, np.full(areas, 6.0), "laplace", np.ones((areas, 1)), ("intercept",), "icar",
        "lognormal", grid_adjacency(2, 32), variance_prior=VariancePrior("invgamma", 12, 1),
    )  # fmt: skip
    summaries = []
    for sampler in ("auto", "gibbs"):
        posterior = sample_posterior(model, stream(8), sampler=sampler, draws=10_000)
        logs = np.log(posterior.latent)
        tilt = (logs * np.tile(np.linspace(-1, 1, 32), 2)).mean(axis=2, keepdims=True)
        parts = (posterior.parameters, np.concatenate([tilt, tilt**2], axis=2))
        means = np.concatenate([part.mean(axis=(0, 1)) for part in parts])
        summaries.append((means, np.concatenate([diagnose(part).mcse_mean for part in parts])))
    (auto, auto_error), (direct, direct_error) = summaries
    assert (np.abs(auto - direct) < 4 * np.hypot(auto_error, direct_error)).all()


@settings(max_examples=40)
@given(
    observed=st.lists(st.integers(-10_000, 10**8), min_size=AREAS, max_size=AREAS),
    scale=st.floats(0.05, 1e5),
    mechanism=st.sampled_from(MECHANISM_NAMES),
    process=st.sampled_from(["reg", "car", "icar"]),
    latent=st.sampled_from(["count", "lognormal"]),
)
def test_any_release_gives_finite_non_negative_draws(observed, scale, mechanism, process, latent):
    design = np.c_[np.ones(AREAS), np.arange(AREAS)]
    model = ArealModel(
        np.array(observed, float), np.full(AREAS, scale), mechanism, design, ("intercept", "x"),
        process, latent, ADJACENCY,
    )  # fmt: skip
    posterior = sample_posterior(model, stream(9), chains=1, draws=50)
    assert np.isfinite(posterior.parameters).all()
    assert np.isfinite(posterior.latent).all()
    assert posterior.latent.min() >= 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"observed": np.full(AREAS, np.nan)}, "at least one value"),
        ({"observed": np.r_[1, 2.5, np.ones(AREAS - 2)]}, "row 2: 2.5 .* --latent lognormal"),
        ({"observed": np.full(AREAS, np.inf)}, "row 1: the outcome must lie"),
        ({"scale": np.r_[1, 1, -1, np.ones(AREAS - 3)]}, "row 3: the noise scale"),
        (
            {"scale": np.arange(AREAS), "latent": "lognormal", "variance_prior": None},
            "row 1: a value that is exact",
        ),
        ({"design": np.full((AREAS, 2), np.nan)}, "row 1: intercept"),
        ({"design": np.ones((3, 2))}, "23 rows"),
        ({"design": np.full((AREAS, 2), 2.0)}, "needs an intercept"),
        ({"adjacency": None}, "needs the adjacency"),
        ({"adjacency": sparse.csr_array((AREAS, AREAS))}, "no two areas are neighbours"),
        ({"adjacency": sparse.csr_array(sparse.triu(ADJACENCY))}, "symmetric"),
        ({"process": "car", "car_rho": 1.0}, "below 1"),
        ({"variance_prior": VariancePrior("gamma", 0, 1)}, "shape"),
        ({"noisy_covariates": (NoisyCovariate(2, "laplace", 1.0),)}, "column of the design"),
    ],
)
def test_a_bad_model_is_refused(model, change, message):
    with pytest.raises(InputError, match=message):
        sample_posterior(replace(model, **change), stream(10))


def test_the_direct_sampler_is_for_the_lognormal_model(model):
    with pytest.raises(InputError, match="--latent lognormal"):
        sample_posterior(model, stream(11), sampler="direct")


def test_counts_that_noise_only_bounds_are_not_said_to_be_none():
    rng, areas = stream(12), 2000
    true = rng.poisson(rng.lognormal(0.5, 1, areas))
    noise = rng.normal(0, 100, areas)
    model = ArealModel(
        true + noise - noise.mean() - 1, np.full(areas, 100.0), "gaussian", np.ones((areas, 1)),
        ("intercept",), "iid", beta_sd=None,
    )  # fmt: skip
    lower, upper = sample_posterior(model, stream(13), chains=1, draws=400).interval()
    assert np.mean((lower <= true) & (true <= upper)) > 0.93
    # The rows' average has an SD of 2.2, so intervals far beyond the true counts would ignore it.
    assert np.quantile(upper, 0.95) < 2 * np.quantile(true, 0.975)


@pytest.mark.parametrize("latent", ["count", "lognormal"])
def test_moves_are_counted_over_all_chains_after_warm_up(latent):
    model = simulate(stream(14), "car", latent, "gaussian")[0]
    moves = sample_posterior(model, stream(15), chains=2, draws=300).moves
    proposed, accepted = moves["marginal_hamiltonian" if latent == "count" else "hamiltonian"]
    assert proposed == 600
    assert 0.5 < accepted / proposed < 0.98
    assert all(0 <= each.accepted <= each.proposed > 0 for each in moves.values())
