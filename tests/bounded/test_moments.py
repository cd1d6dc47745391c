import numpy as np
import pytest
from bounded_oracle import (
    STANDARD_ERRORS,
    assert_features_match,
    frame_of,
    integrate_moments,
    weigh_truncated_records,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from noisewise._streams import stream
from noisewise.bounded import ConjugatePrior, MomentRelease, sample_moments, sample_records
from noisewise.errors import InputError
from noisewise.studies.kazan.releases import BLOOD_LEAD, BLOOD_LEAD_PRIOR

PRIOR = ConjugatePrior(0.2, 0.1, 1, 2)


def unit(n, mean, variance, epsilon_mean, epsilon_variance):
    return MomentRelease(n, mean, variance, (0, 1), epsilon_mean, epsilon_variance)


RELEASES = {
    "negative variance": unit(50, 0.3, -0.08, 0.25, 0.25),
    "mean outside": unit(50, -0.1, 0.04, 0.25, 0.25),
    "epsilon 5": unit(40, 0.45, 0.16, 1, 5),
    "n 5": unit(5, 0.7, 0.1, 1, 1),
    "n a million": unit(1_000_000, 0.3, 0.02, 0.01, 0.01),
}


@pytest.mark.parametrize("constrained", [True, False])
@pytest.mark.parametrize("prior", ["flat", PRIOR], ids=["flat", "conjugate"])
@pytest.mark.parametrize("case", RELEASES)
def test_both_samplers_match_numerical_integration(case, prior, constrained):
    release, model = RELEASES[case], {"prior": prior, "constrained": constrained}
    posterior = sample_moments(release, stream(1, case), **model)
    frame = frame_of(posterior)
    expected = integrate_moments(release, frame, **model)
    assert posterior.converged
    assert posterior.independent == (prior == "flat")
    assert_features_match(posterior, frame, expected)
    gibbs = sample_moments(release, stream(2, case), sampler="gibbs", draws=40_000, **model)
    assert_features_match(gibbs, frame, expected)


@pytest.mark.parametrize("n", [2, 3, 4])
@pytest.mark.parametrize(("prior", "constrained"), [("flat", True), (PRIOR, False)])
def test_the_smallest_samples_match_numerical_integration(n, prior, constrained):
    release, model = unit(n, 0.3, 0.05, 3, 3), {"prior": prior, "constrained": constrained}
    posterior = sample_moments(release, stream(1, n), **model)
    frame = frame_of(posterior)
    assert_features_match(posterior, frame, integrate_moments(release, frame, **model))


def test_an_infeasible_release_settles_along_the_boundary():
    release = unit(300, 0.1, 0.2, 0.5, 1)
    posterior = sample_moments(release, stream(1))
    frame = frame_of(posterior)
    expected = integrate_moments(release, frame, windows=((0.02, 0.45), (0.01, 0.25)))
    assert posterior.converged
    assert not posterior.independent
    assert_features_match(posterior, frame, expected)


@pytest.mark.parametrize("moments", [(0.1, 0.2), (-0.01, 0.01), (1.01, -0.01), (0.5, 0.3)])
def test_an_infeasible_release_of_a_million_records_converges(moments):
    assert sample_moments(unit(1_000_000, *moments, 1, 1), stream(1)).converged


def test_the_cap_is_optional_and_changes_the_posterior():
    release = RELEASES["epsilon 5"]
    cap = (release.n - 1) / (2 * release.n * release.epsilon_variance)
    capped = sample_moments(release, stream(1), cap_variance=True)
    frame = frame_of(capped)
    assert_features_match(capped, frame, integrate_moments(release, frame, cap=cap))
    assert (
        capped.sigma.max() ** 2
        <= cap
        < np.quantile(sample_moments(release, stream(1)).sigma, 0.05) ** 2
    )


@pytest.mark.parametrize(
    ("prior", "means", "sds"),
    [("flat", (38.5, 36.4), (11.0, 9.3)), (BLOOD_LEAD_PRIOR, (22.5, 13.8), (11.1, 12.0))],
)
def test_example_1_matches_importance_sampling(prior, means, sds):
    posterior = sample_moments(BLOOD_LEAD, stream(1), prior=prior)
    # The references are rounded to 0.1. The error of an SD here is no more than that of a mean.
    tolerance = 0.05 + STANDARD_ERRORS * posterior.diagnostics.mcse_mean
    assert posterior.converged
    assert (np.abs(posterior.parameters.mean(axis=(0, 1)) - means) < tolerance).all()
    assert (np.abs(posterior.parameters.std(axis=(0, 1)) - sds) < tolerance).all()


def test_example_1_predictions():
    free = sample_moments(BLOOD_LEAD, stream(1), constrained=False, cap_variance=True)
    new = free.predict(stream(2))
    tolerance = 0.005 + STANDARD_ERRORS * np.sqrt(0.24 * 0.76 / new.size)
    assert (np.mean(new < 0), np.mean(new > 100)) == pytest.approx((0.24, 0.10), abs=tolerance)
    new = sample_moments(BLOOD_LEAD, stream(1)).predict(stream(2))
    assert 0 < new.min() < new.max() < 100


def test_other_bounds_only_rescale_the_posterior():
    plain = sample_moments(unit(30, 0.25, 0.0625, 1, 1), stream(1), prior=PRIOR, draws=50)
    moved = MomentRelease(30, -6, 4, (-8, 0), 1, 1)
    scaled = sample_moments(moved, stream(1), prior=ConjugatePrior(-6.4, 0.8, 1, 2), draws=50)
    np.testing.assert_allclose(scaled.mu, 8 * plain.mu - 8)
    np.testing.assert_allclose(scaled.sigma, 8 * plain.sigma)
    np.testing.assert_allclose(scaled.sample_mean, 8 * plain.sample_mean - 8)
    np.testing.assert_allclose(scaled.sample_variance, 64 * plain.sample_variance)


@settings(max_examples=200)
@given(
    n=st.sampled_from([2, 3, 4, 5, 50, 10**6, 10**11]),
    mean=st.floats(-1e6, 1e6) | st.floats(0, 1),
    variance=st.floats(-1e6, 1e6) | st.floats(0, 0.25),
    epsilons=st.tuples(*[st.integers(-9, 9).map(lambda power: 10.0**power)] * 2),
    prior=st.sampled_from(["flat", PRIOR, ConjugatePrior(50, 1e-6, 1e9, 1e-9)]),
    sampler=st.sampled_from(["auto", "gibbs"]),
)
def test_any_release_gives_feasible_draws(n, mean, variance, epsilons, prior, sampler):
    release = unit(n, mean, variance, *epsilons)
    found = sample_moments(release, stream(1), prior=prior, sampler=sampler, chains=1, draws=100)
    assert (found.sigma > 0).all()
    assert (found.sigma**2 <= found.mu * (1 - found.mu) + 1e-12).all()
    ceiling = found.sample_mean * (1 - found.sample_mean) * n / (n - 1)
    assert (found.sample_variance <= ceiling + 1e-12).all()


@pytest.mark.parametrize("sampler", ["auto", "gibbs"])
@pytest.mark.parametrize(
    "release",
    [unit(20, 0.15, -0.03, 0.5, 0.5), unit(20, -0.1, 0.06, 0.5, 0.5), unit(5, 0.6, 0.05, 2, 5)],
)
def test_truncated_records_match_importance_sampling(release, sampler):
    posterior = sample_records(release, stream(1), sampler=sampler, draws=15_000)
    frame = frame_of(posterior)
    assert_features_match(posterior, frame, *weigh_truncated_records(release, frame))


@pytest.mark.parametrize(
    ("case", "prior", "sampler"),
    [
        ("negative variance", "flat", "auto"),
        ("mean outside", PRIOR, "auto"),
        ("epsilon 5", "flat", "gibbs"),
        ("n 5", PRIOR, "gibbs"),
    ],
)
def test_unbounded_records_match_numerical_integration(case, prior, sampler):
    release, model = RELEASES[case], {"prior": prior, "constrained": False}
    posterior = sample_records(release, stream(1), sampler=sampler, draws=15_000, **model)
    frame = frame_of(posterior)
    assert_features_match(posterior, frame, integrate_moments(release, frame, **model))


def test_chains_lengthen_until_they_converge_unless_told_how_long():
    options = {"prior": BLOOD_LEAD_PRIOR, "sampler": "gibbs"}
    assert not sample_moments(BLOOD_LEAD, stream(1), draws=1000, **options).converged
    extended = sample_moments(BLOOD_LEAD, stream(1), **options)
    assert extended.converged
    assert extended.mu.shape[1] > 10_000


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sample_moments(BLOOD_LEAD, stream(1), prior="jeffreys"), "improper.*Theorem 4"),
        (lambda: ConjugatePrior(0, 1, 1, 0), "improper"),
        (lambda: sample_moments(unit(3, 0, 0, 1, 1), stream(1), constrained=False), "n > 3"),
        (lambda: sample_records(unit(3, 0, 0, 1, 1), stream(1), constrained=False), "n > 3"),
        (lambda: sample_records(unit(10**9, 0, 0, 1, 1), stream(1)), "record-wise"),
        (lambda: sample_moments(BLOOD_LEAD, stream(1), sampler="nuts"), "sampler"),
        (lambda: sample_moments(BLOOD_LEAD, stream(1), draws=0), "draws"),
        (lambda: unit(1, 0, 0, 1, 1), "n must be"),
        (lambda: unit(10.5, 0, 0, 1, 1), "whole number"),
        (lambda: unit(10, np.nan, 0, 1, 1), "released mean"),
        (lambda: unit(10, 0, 0, 1, 0), "epsilon for the variance"),
        (lambda: MomentRelease(10, 0, 0, (1, 1), 1, 1), "lower below the upper"),
    ],
)
def test_mistakes_are_refused_with_the_reason(make, message):
    with pytest.raises(InputError, match=message):
        make()
