import numpy as np
import pandas as pd
import pytest

from noisewise.studies.comparison import compare, tolerance


def cells(**columns):
    defaults = {"table": 1, "epsilon": 0.1, "quantity": "rmse", "published": 1.0, "mcse": 0.01}
    sizes = {"replicates": 100, "published_replicates": 100, "unit": 0.01}
    return pd.DataFrame(defaults | sizes | columns)


def test_tolerance_combines_both_errors_and_rounding():
    assert tolerance(0.01, 10**7, 10**7, 0.01) == pytest.approx(0.03 * 2**0.5 + 0.005, rel=1e-5)
    assert tolerance(0.01, 3 * 10**7, 10**7, 0) == pytest.approx(0.06, rel=1e-5)


def test_each_verdict():
    judged = compare(
        cells(
            ours=[1.04, 1.06, 1.06, 1.0, 1.0, np.nan, 1.0],
            replicates=[100] * 6 + [1],
            cause=["", None, "misprint", "misprint", "", "", ""],
            with_fault=1.01,
            fault_mcse=0.01,
            fault_replicates=100,
            not_comparable=["", "", "", "", "run time", "", ""],
        ),
        ["epsilon"],
    )
    expected = ["agrees", "differs", "explained", "agrees"] + ["not_comparable"] * 3
    assert judged["verdict"].tolist() == expected
    assert judged["cause"].tolist()[2:5] == ["misprint", "misprint", "run time"]
    assert set(judged["cell"]) == {"epsilon=0.1"}


def test_a_cause_explains_only_if_committing_it_gives_the_published_value():
    judged = compare(
        cells(
            ours=1.1,
            cause="misprint",
            with_fault=[1.02, np.nan, 1.07, 1.2],
            fault_mcse=[0.01, 0.01, 0.01, 1.0],  # The last is too rough to tell, and no nearer.
            fault_replicates=100,
        ),
        ["epsilon"],
    )
    assert judged["verdict"].tolist() == ["explained", "differs", "differs", "differs"]


def test_both_sides_draws_of_the_covariate_widen_the_tolerance():
    assert tolerance(0.03, 10**7, 10**7, 0, 0.04) == pytest.approx(0.15 * 2**0.5, rel=1e-5)


def test_a_value_that_rounds_to_the_published_one_agrees():
    judged = compare(cells(published=0.95, ours=[0.955, 0.956], mcse=0.0), ["epsilon"])
    assert judged["verdict"].tolist() == ["agrees", "differs"]


@pytest.mark.parametrize("replicates", [4, 100])
def test_a_faithful_replication_fails_at_the_stated_rate(replicates):
    rng, count, rate = np.random.default_rng(1), 40_000, 0.0027
    draws = rng.normal(size=(count, replicates))
    judged = compare(
        cells(
            published=rng.normal(scale=50**-0.5, size=count),
            ours=draws.mean(axis=1),
            mcse=draws.std(axis=1, ddof=1) / replicates**0.5,
            replicates=replicates,
            published_replicates=50,
            unit=0,
        ),
        ["epsilon"],
    )
    assert (judged["verdict"] == "differs").mean() == pytest.approx(
        rate, abs=4 * (rate / count) ** 0.5
    )
