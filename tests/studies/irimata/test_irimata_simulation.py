from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from noisewise.studies.irimata import comparison, redrawn, samplers, summary, synthetic
from noisewise.studies.irimata.covariate_draw import covariate_error, trend_basis, trends
from noisewise.studies.irimata.metrics import parts_by_area, prediction_metrics, quantile_interval
from noisewise.studies.plan import Inputs, Task

SAMPLING = {
    "sampler": "direct",
    "chains": 2,
    "lengths": "adaptive",
    "warmup": None,
    "rhat": 1.05,
    "ess": 100,
    "max_draws": 4000,
}
SETTINGS = {"scenarios": ["S2"], "areas": 100, "lattice_side": 5, "sampling": SAMPLING}
TASK = Task({"mechanism": "discrete_gaussian", "epsilon": 0.5}, SETTINGS, 1, range(6))


def test_metrics_by_hand():
    truth, estimate = np.array([0.0, 4.0]), np.array([3.0, 8.0])
    assert prediction_metrics(truth, estimate, np.array([0.0, 5.0]), np.array([4.0, 11.0])) == (
        pytest.approx(
            {
                "rmse": 12.5**0.5,
                "mae": 3.5,
                "mrae": 1,
                "max": 4,
                "cov": 0.5,
                "cov_positive": 0,
                "len": 5,
                "interval_score": 25,
            }
        )
    )


def test_intervals_are_interpolated_quantiles():
    draws = np.random.default_rng(0).lognormal(size=(2, 37, 5))
    expected = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
    np.testing.assert_allclose(quantile_interval(draws), expected)


@pytest.mark.parametrize("slope", [0, 0.5])
def test_the_covariates_error_matches_a_closed_form(slope):
    # With y = exp(slope x) and unit errors, an area's part in MRAE is lognormal over draws of x.
    rng, areas = np.random.default_rng(0), 5000
    x = rng.normal(size=areas)
    truth, basis = np.exp(slope * x), trend_basis(x)
    estimates = truth + rng.laplace(size=(100, areas))
    fits = pd.DataFrame(trends(parts_by_area(truth, z, z, z), basis) for z in estimates)
    expected = np.sqrt(np.exp(slope**2) * np.expm1(slope**2) / areas)
    # The SD of a lognormal sample has a relative standard error of 0.02 here.
    assert covariate_error(fits.assign(areas=areas), "mrae") == pytest.approx(
        expected, rel=0.08, abs=1e-4
    )


@pytest.mark.parametrize("between", [0, 0.5])
def test_the_spread_between_covariates_leaves_monte_carlo_error_out(between):
    rng, draws, data_sets = np.random.default_rng(0), 200, 4
    values = rng.normal(0, between, (draws, 1)) + rng.normal(size=(draws, data_sets))
    rows = pd.DataFrame({"replicate": np.repeat(range(draws), data_sets), "max": values.ravel()})
    unused = ("beta0", "beta1", "sigma2", "converged", "rhat", "ess", "cpu_seconds")
    rows = rows.assign(**TASK.labels, **dict.fromkeys(unused, np.nan), areas=100)
    rows = rows.assign(process="car", setting="S1", method="exact", sampler="direct")
    (found,) = summary.spread_between_draws(rows)
    error = np.sqrt(2 / draws) * np.hypot(between**2 + 1 / data_sets, 1 / data_sets / 3**0.5)
    assert found**2 == pytest.approx(between**2, abs=4 * error)


def test_redrawn_covariates_widen_only_the_tolerance_of_cars_max_and_parameters(rows, repository):
    task = replace(TASK, settings={**SETTINGS, "data_sets": 3}, replicates=range(3))
    others = redrawn.simulate(task).assign(**task.labels)
    alone = redrawn.simulate(replace(task, replicates=range(2, 3)))
    assert others.query("replicate == 2")["rmse"].tolist() == alone["rmse"].tolist()
    assert others["mrae"].is_unique
    others[["max", "rmse", "beta1"]] += 100 * others[["replicate"]].to_numpy()

    def judged(**more):
        ours = {"synthetic": rows.assign(cpu_seconds=0.0, **task.labels), **more}
        return comparison.build(Inputs(ours, {}, 1, repository / "data/published"))

    plain, widened = judged(), judged(redrawn=others)
    pd.testing.assert_series_equal(plain["ours"], widened["ours"])
    moved = widened[widened["tolerance"] > plain["tolerance"] + 100]
    assert set(zip(moved["table"], moved["quantity"], strict=True)) == {(11, "max"), (12, "beta1")}


def test_gaps_between_equal_samplers_are_standard_normal_and_a_bias_shows():
    first, second = np.random.default_rng(0).normal(size=(2, 2, 500, 400))
    assert samplers.standardised_gaps(first, second).std() == pytest.approx(1, abs=4 / 800**0.5)
    assert samplers.standardised_gaps(first + 0.2, second).mean() > 4


def test_cheap_cells_agree_with_print(repository):
    """Tables 11 and 12, S1, ε = 0.5: all 30 cells, from 25 data sets."""
    settings = {**SETTINGS, "areas": 10, "lattice_side": 10, "scenarios": ["S1"]}
    task = replace(TASK, settings=settings)
    car = synthetic.Population.of("car", task)
    rows = pd.DataFrame(
        row
        for replicate in range(25)
        for row in synthetic.data_set_rows(task, car, "S1", replicate)
    )
    inputs = Inputs(
        {"synthetic": rows.assign(mu=np.nan, **task.labels)}, {}, 1, repository / "data/published"
    )
    cells = comparison.build(inputs).query("verdict != 'not_comparable'")
    assert len(cells) == 30
    others = cells[cells["verdict"] != "agrees"]
    assert others[["quantity", "verdict"]].to_numpy().tolist() == [["cov", "explained"]]


def test_car_truths_have_the_papers_conditionals():
    population = synthetic.Population.of("car", replace(TASK, settings={"lattice_side": 3}))
    assert population.adjacency.sum(axis=1).tolist() == [3, 5, 3, 5, 8, 5, 3, 5, 3]
    rng, count = np.random.default_rng(0), 4000
    logs = np.log([population.draw_truth("S3", rng) for _ in range(count)])
    errors = logs - 0.5 - 2.5 * population.covariate
    # Equation (2.1) at the centre, whose neighbours are all eight other cells.
    residuals = errors[:, 4] - 0.95 * np.delete(errors, 4, axis=1).mean(axis=1)
    assert np.mean(residuals**2) == pytest.approx(3 / 8, rel=4 * np.sqrt(2 / count))
    assert abs(np.corrcoef(residuals, errors[:, 1])[0, 1]) < 4 / np.sqrt(count)


@pytest.fixture(scope="module")
def rows():
    return synthetic.simulate(TASK).drop(columns="cpu_seconds")


def test_a_replicate_does_not_depend_on_its_batch(rows):
    alone = synthetic.simulate(replace(TASK, replicates=range(3, 4))).drop(columns="cpu_seconds")
    pd.testing.assert_frame_equal(alone, rows[rows["replicate"] == 3].reset_index(drop=True))


@pytest.mark.parametrize("method", ["observed", "exact"])
def test_intervals_cover_their_end_points_on_the_lattice(rows, method):
    # P(|ξ| ≤ 4) is 0.977 at λ = 2, and 0.923 if rounding excludes the ends.
    coverage, error = summary.mean_and_error(rows.loc[rows["method"] == method, "cov"].to_numpy())
    assert error < 0.01
    assert coverage == pytest.approx(0.977, abs=4 * error)


def test_published_lengths_and_sampler():
    sampling = {**SAMPLING, "sampler": "published", "lengths": "published", "chains": 1}
    task = replace(TASK, settings={**SETTINGS, "sampling": sampling}, replicates=range(1))
    fits = synthetic.simulate(task).query("method == 'exact'")
    assert fits["draws"].tolist() == [1000, 1000, 2000]
    assert set(fits["sampler"]) == {"gibbs"}


@pytest.mark.parametrize(
    "estimate",
    [
        lambda x, _: summary.mean_and_error(x),
        lambda x, _: summary.sd_and_error(x),
        lambda x, y: summary.ratio_and_error(x + y, y),
    ],
)
def test_standard_errors_match_the_spread_of_repeated_studies(estimate):
    studies = np.random.default_rng(1).gamma(3, size=(1000, 2, 400))
    values, errors = np.array([estimate(*study) for study in studies]).T
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=4 / np.sqrt(2000))
