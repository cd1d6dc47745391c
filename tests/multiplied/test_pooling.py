import numpy as np
import pytest
from scipy import stats

from noisewise.errors import InputError
from noisewise.multiplied import pool, pool_estimates

RULES = ["rubin-t", "rubin-normal", "wang-robins-a", "wang-robins-b"]


@pytest.fixture
def imputations():
    rng = np.random.default_rng(4)
    return np.exp(rng.normal(1, 0.7, 60) + rng.normal(0, 0.2, (4, 60)))


def test_rubin_by_hand():
    # b = 1 and the mean variance is 4, so T = 4 + 4/3, a = 1/3 and df = 2 (1 + 3)² = 32.
    result = pool_estimates([1, 2, 3], np.sqrt([3, 4, 5]))
    assert (result.estimate, result.se**2, result.df) == pytest.approx((2, 16 / 3, 32))
    assert result.upper == pytest.approx(2 + 2.036933 * result.se)
    normal = pool_estimates([1, 2, 3], np.sqrt([3, 4, 5]), cutoff="normal", level=0.9)
    assert normal.lower == pytest.approx(2 - 1.644854 * result.se)


def test_rubin_when_one_variance_component_is_zero():
    assert pool_estimates([5, 5], [2, 2]).upper == pytest.approx(5 + 2 * 1.959964)
    assert pool_estimates([4, 6], [0, 0]).df == 1


def test_rubin_from_imputations_by_hand():
    # The means are 2 and 4 and the variances 1 and 4, so T = (1/2 + 2)/2 + (3/2) 2.
    result = pool([[1, 3], [2, 6]], "normal", "mean")
    assert (result.estimate, result.se**2) == pytest.approx((3, 4.25))


def test_wang_robins_by_hand():
    # Both imputations have mean 0 and variance 1, so I_c = diag(1, 1/2). The scores are y and
    # (y² - 1)/2. Their products across the two average 12/16 and 5/16; the cross terms cancel.
    first = np.array([2, -2, 1, -1, 1, -1, 1, -1, 1, -1, 0, 0, 0, 0, 0, 0])
    second = np.array([2, -2, 1, -1, 1, -1, 0, 0, 0, 0, 1, -1, 1, -1, 0, 0])
    assert (first @ second, (first**2 - 1) @ (second**2 - 1) / 4) == (12, 5)
    for estimand, complete, observed in [("mean", 1, 12 / 16), ("variance", 1 / 2, 5 / 16)]:
        share = 1 - observed / complete
        type_b = 1 / observed + share / complete / 2
        type_a = type_b + share**2 / observed / 2
        for rule, variance in [("wang-robins-b", type_b), ("wang-robins-a", type_a)]:
            result = pool([first, second], "normal", estimand, rule=rule)
            assert result.se**2 == pytest.approx(variance / 16)


def test_wang_robins_against_the_printed_sums(imputations):
    logs = np.log(imputations)
    m, n = logs.shape
    mu, v = logs.mean(axis=1), logs.var(axis=1)

    def score(i, j):
        residual = logs[j, i] - mu[j]
        return np.array([residual / v[j], (residual**2 / v[j] - 1) / (2 * v[j])])

    complete = np.diag([np.mean(1 / v), np.mean(0.5 / v**2)])
    observed = sum(
        np.outer(score(i, j), score(i, k)) + np.outer(score(i, k), score(i, j))
        for i in range(n)
        for j in range(m)
        for k in range(m)
        if j != k
    ) / (2 * n * m * (m - 1))
    inv = np.linalg.inv
    share = (complete - observed) @ inv(complete)
    covariance = inv(observed) + (inv(complete) @ share + share.T @ inv(observed) @ share) / m
    mean = np.exp(mu.mean() + v.mean() / 2)
    gradient = np.array([mean, mean / 2])
    result = pool(imputations, "lognormal", "mean", rule="wang-robins-a")
    assert result.estimate == pytest.approx(mean)
    assert result.se**2 == pytest.approx(gradient @ covariance @ gradient / n)


@pytest.mark.parametrize("population", ["normal", "lognormal"])
@pytest.mark.parametrize("estimand", ["mean", "variance", "median", "q95", "q02.5"])
def test_estimands_against_scipy(imputations, population, estimand):
    def value(mu, sigma2):
        sd = np.sqrt(sigma2)
        law = stats.norm(mu, sd) if population == "normal" else stats.lognorm(sd, scale=np.exp(mu))
        quantiles = {"median": law.median(), "q95": law.ppf(0.95), "q02.5": law.ppf(0.025)}
        return {"mean": law.mean(), "variance": law.var(), **quantiles}[estimand]

    working = imputations[0] if population == "normal" else np.log(imputations[0])
    mu, v, h = working.mean(), working.var(), 1e-5
    by_mu = (value(mu + h, v) - value(mu - h, v)) / (2 * h)
    by_v = (value(mu, v + h) - value(mu, v - h)) / (2 * h)
    result = pool(imputations[[0, 0]], population, estimand)
    assert result.estimate == pytest.approx(value(mu, v))
    assert result.se**2 == pytest.approx((by_mu**2 * v + by_v**2 * 2 * v**2) / 60)


@pytest.mark.parametrize("rule", RULES)
def test_stack_equals_its_members(imputations, rule):
    stack = np.stack([imputations, 1e9 * imputations[::-1]])
    together = pool(stack, "normal", "q95", rule=rule)
    alone = pool(imputations, "normal", "q95", rule=rule)
    assert together.upper == pytest.approx([alone.upper, 1e9 * alone.upper])


def test_heavy_tails_can_make_wang_robins_negative(imputations):
    heavy = np.log(imputations)
    heavy[:, 0] = 30
    with pytest.raises(InputError, match="tails are much heavier"):
        pool(heavy, "normal", "variance", rule="wang-robins-b")
    stacked = pool([heavy, np.log(imputations)], "normal", "variance", rule="wang-robins-b")
    assert np.isnan(stacked.se).tolist() == [True, False]
    assert np.isfinite(stacked.estimate).all()


def test_mistakes(imputations):
    for call, message in [
        (lambda: pool(imputations[:1], "normal", "mean"), "at least 2 imputations"),
        (lambda: pool(imputations[0], "normal", "mean"), "shape"),
        (lambda: pool(imputations, "normal", "q5"), "unknown estimand"),
        (lambda: pool(imputations, "normal", "mean", level=95), "level"),
        (lambda: pool([[1, 2], [3, -4]], "lognormal", "mean"), "imputation 2, row 2: -4"),
        (lambda: pool([[1, 2], [2, 1]], "normal", "mean", rule=RULES[3]), "not positive"),
        (lambda: pool_estimates([1, 2], [1, -1]), "row 2: -1 is negative"),
        (lambda: pool_estimates([1, 2], [1]), "shape"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
