"""The hop between modes, against a sum over the lattice and on a posterior with two modes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, special, stats

from noisewise._streams import stream
from noisewise.areal.chains import lognormal_pool
from noisewise.areal.chains.chain import Chain
from noisewise.areal.chains.modes import can_have_modes, find_modes, whole_number_regressions
from noisewise.areal.chains.sampling import Target, sample_posterior
from noisewise.areal.model.description import ArealModel, VariancePrior
from noisewise.areal.model.problem import prepare
from noisewise.areal.moves.hop import Mode
from noisewise.diagnostics import diagnose
from noisewise.noise import get_mechanism

TOLERANCE = 4.5  # Monte Carlo standard errors
SCALE, BETA_SD, RHO = 3.0, 1.0, 0.8
# A triangle with a tail, whose third area has no released value.
LINKS = np.array([[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]], float)
MEASURED = [0, 1, 3]
MODES = (
    Mode(np.array([0.6, -0.9]), np.array([[0.3, 0.0], [0.1, 0.3]])),
    Mode(np.array([1.3, -0.2]), np.array([[0.6, 0.0], [-0.2, 0.5]])),
)
TARGET = Target(rhat=1.05, ess=100, latent=False)


def _small_model(mechanism, observed):
    return ArealModel(
        observed=np.array(observed),
        scale=np.full(4, SCALE),
        mechanism=mechanism,
        design=np.ones((4, 1)),
        coefficient_names=("intercept",),
        process="car",
        latent="lognormal",
        adjacency=sparse.csr_array(LINKS),
        car_rho=RHO,
        beta_sd=BETA_SD,
        variance_prior=VariancePrior("invgamma", 4, 2),
    )


def _summed_means(model):
    """Of β, σ² and the measured values. β and the unmeasured value are integrated out exactly."""
    z = model.observed[MEASURED]
    axes = [each - np.arange(-35, np.ceil(each)) for each in z]
    values = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    logs, noise = np.log(values), get_mechanism(model.mechanism)
    log_data = (np.log(noise.density(np.round(z - values), SCALE)) - logs).sum(axis=1)
    field = np.linalg.inv(np.diag(LINKS.sum(axis=1)) - RHO * LINKS)[np.ix_(MEASURED, MEASURED)]
    field = field if model.process == "car" else np.eye(3)
    log_masses, means = [], []
    for variance in np.geomspace(0.03, 40, 60):
        covariance = variance * field + BETA_SD**2
        log_weight = log_data + stats.multivariate_normal.logpdf(logs, cov=covariance)
        log_prior = stats.invgamma.logpdf(variance, 4, scale=2) + np.log(variance)
        beta = BETA_SD**2 * logs @ np.linalg.solve(covariance, np.ones(3))
        weight = special.softmax(log_weight)
        log_masses.append(special.logsumexp(log_weight) + log_prior)
        means.append([weight @ beta, variance, *(weight @ values)])
    return special.softmax(log_masses) @ np.array(means)


class _HoppingChain(Chain):
    """Hops so often that the hop, and not the other moves, decides where the chain settles."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        usual = len(self._iteration)
        self.hop_between(MODES)
        assert len(self._iteration) == usual + 1
        *moves, hop, record, end = self._iteration
        self._iteration = [*moves, *[hop] * 20, record, end]


@pytest.mark.parametrize("process", ["car", "iid"])
@pytest.mark.parametrize(
    ("sampler", "mechanism", "observed"),
    [
        ("direct", "discrete-gaussian", [-1.0, 4.0, np.nan, 11.0]),
        ("auto", "double-geometric", [0.3, 7.0, np.nan, 2.75]),
    ],
)
def test_hops_match_a_sum_over_the_lattice(process, sampler, mechanism, observed, monkeypatch):
    monkeypatch.setattr(lognormal_pool, "Chain", _HoppingChain)
    model = _small_model(mechanism, observed)
    if process == "iid":
        model = replace(model, process="iid", adjacency=None)
    posterior = sample_posterior(model, stream(0, "hop"), sampler=sampler, draws=10_000)
    mcse, means = [], []
    for draws in (posterior.parameters, posterior.latent[..., MEASURED].astype(float)):
        means += list(draws.mean(axis=(0, 1)))
        mcse += list(draws.std(axis=(0, 1)) / np.sqrt(diagnose(draws).ess_bulk))
    errors = (np.array(means) - _summed_means(model)) / mcse
    assert np.abs(errors).max() < TOLERANCE, errors.round(1)


@pytest.fixture(scope="module")
def two_modes():
    """Drowned counts on a ring, with a covariate that is the log of 1 for the smallest areas."""
    rng, size = stream(0, "two modes"), 400
    level = rng.normal(3.5, 1.7, size)
    earlier = np.round(np.exp(level + rng.normal(0, 0.7, size))) * (level > 4)
    truth = np.round(np.exp(level + rng.normal(0, 0.1, size)))
    ring = sum(np.roll(np.eye(size), step, axis=1) for step in (-3, -2, -1, 1, 2, 3))
    return replace(
        _small_model("discrete-gaussian", truth + np.round(rng.normal(0, 100, size))),
        scale=np.full(size, 100.0),
        design=np.column_stack([np.ones(size), np.log1p(earlier), level]),
        coefficient_names=("intercept", "earlier", "level"),
        adjacency=sparse.csr_array(ring),
        car_rho=0.95,
        beta_sd=5.0,
        variance_prior=VariancePrior("invgamma", 2, 10),
    )


def _fit(model, seed, **options):
    rng = stream(seed, "fit")
    return sample_posterior(model, rng, chains=2, target=TARGET, max_draws=4000, **options)


def test_chains_that_start_in_different_modes_meet_by_hopping(two_modes, monkeypatch):
    one, other = (_fit(two_modes, 0, threads=threads) for threads in (1, 2))
    assert one.converged
    np.testing.assert_array_equal(one.parameters, other.parameters)
    monkeypatch.setattr(lognormal_pool, "find_modes", lambda *_: None)
    assert _fit(two_modes, 0).parameter_diagnostics.rhat.max() > 1.5


def test_only_logs_of_whole_numbers_give_a_second_start(two_modes):
    np.testing.assert_array_equal(whole_number_regressions(two_modes), [[0, 1, 0]])


def test_only_models_on_whole_numbers_look_for_modes(two_modes):
    assert can_have_modes(prepare(two_modes))
    scattered = two_modes.observed + np.linspace(0, 1, two_modes.observed.size)
    for change in ({"mechanism": "gaussian"}, {"observed": scattered}):
        assert not can_have_modes(prepare(replace(two_modes, **change)))


def test_modes_are_found_only_where_draws_are_apart(two_modes):
    prepared, theta = prepare(two_modes), stream(0, "draws").normal(size=(2, 500, 4))

    def found():
        return find_modes(prepared, np.concatenate([theta[..., :3], np.exp(theta[..., 3:])], 2))

    assert found() is None
    theta[1, :, 1] += 8
    centres = sorted(mode.centre[1] for mode in found())
    np.testing.assert_allclose(centres, [0, 8], atol=TOLERANCE / np.sqrt(500))
