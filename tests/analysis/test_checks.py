from dataclasses import replace

import grid_fits
import numpy as np
import pandas as pd
import pytest
from fit_tables import grid_pairs, noisy_table
from scipy import stats

import noisewise
from noisewise import InputError
from noisewise.analysis.checks import leave_one_out, verdicts
from noisewise.analysis.comparison import compare, describe_comparison
from noisewise.areal.counts.predictive import CountPredictive
from noisewise.areal.model.description import ArealModel
from noisewise.diagnostics import diagnose
from noisewise.noise import get_mechanism


def checked(model, draws, seed=0):
    ids = [str(row) for row in range(len(model.observed))]
    return leave_one_out.check_rows(model, ids, draws, np.random.default_rng(seed))


def plain_model(observed, scale, mechanism, **more):
    rows = len(observed)
    return ArealModel(observed, np.full(rows, scale), mechanism, np.ones((rows, 1)), ("a",), **more)


def repeated_laws(mean, r, draws):
    """Draws that all give each row the same law of counts. A `mean` of 0 is for no exposure."""
    size = np.where(mean > 0, mean, 1.0)
    shapes = np.tile(grid_fits.shapes_of(size, r), (draws, 1, 1))
    return CountPredictive(shapes, 10 * size, mean == 0)


def test_scores_and_ranks_are_those_of_refitting_without_each_row():
    model = grid_fits.release(15)
    assert np.isnan(model.observed).any()
    likelihood = grid_fits.row_likelihood(model)
    without = likelihood.prod(axis=1, keepdims=True) / likelihood
    without /= without.sum(axis=0)
    exact = (without * likelihood).sum(axis=0)
    found = checked(model, grid_fits.posterior(model, 2000).predictive)
    # The relative error of a mean of 4,000 ratios, and the quadrature's.
    belief = likelihood.prod(axis=1) / likelihood.prod(axis=1).sum()
    error = np.sqrt((belief @ (exact / likelihood) ** 2 - 1) / 4000)
    assert (np.abs(found["score"] - np.log(exact)) < 4 * error + 0.003).all()
    assert np.log(belief @ likelihood).sum() > found["score"].sum() + 0.5, "the rows were left in"

    sizes = np.searchsorted(grid_fits.SIZES, model.exposure)
    predictive = np.einsum("gr,grc->rc", without, grid_fits.MASSES[:, sizes])
    value = np.nan_to_num(model.observed, nan=-1e3)[:, None]
    below = np.exp(grid_fits.NOISE.log_below(value, grid_fits.COUNTS, grid_fits.SCALE))
    lowest = (predictive * below).sum(axis=1)
    slack = 4 * np.sqrt(0.25 / 2000)
    assert found["pit"].between(lowest - slack, lowest + exact + slack).all()


def test_huge_counts_under_tiny_noise_match_the_normal_closed_form():
    rng, sd = np.random.default_rng(1), 0.3
    observed = np.round(1e9 * np.exp(sd * rng.standard_normal(30)))
    logs = np.log(observed)
    mean = np.tile(rng.normal(logs.mean(), sd / np.sqrt(30), (4000, 1)), 30)
    model = plain_model(observed, 1.0, "discrete-gaussian", latent="lognormal")
    found = checked(model, (mean, 0 * mean + sd**2))
    others = (logs.sum() - logs) / 29
    exact = stats.norm.logpdf(logs, others, sd * np.sqrt(30 / 29)) - logs
    np.testing.assert_allclose(found["score"], exact, atol=4 * 3 / np.sqrt(30 * 4000))
    np.testing.assert_allclose(np.log(found["expected"]), others, atol=4 * sd / np.sqrt(30 * 3000))
    assert not (found["pareto_k"] > 0.7).any()


@pytest.mark.parametrize(
    ("mechanism", "scale", "latent", "threshold"),
    [
        ("discrete-gaussian", 0.4, "count", -np.inf),
        ("discrete-gaussian", 5.6, "count", 12),
        ("random-rounding", 3, "count", 6),
        ("discrete-gaussian", 0, "count", 5),
        ("laplace", 3, "lognormal", -np.inf),
    ],
)
def test_ranks_are_uniform_under_the_model(mechanism, scale, latent, threshold):
    rng = np.random.default_rng(2)
    centre = rng.uniform(-1, 4, 1500)
    if latent == "count":
        draws = repeated_laws(np.exp(centre), 8, 10)
        _, b, a = draws.shapes[0]
        outlying = np.floor(stats.burr12.rvs(0.5, 6, scale=draws.outlier_scale, random_state=rng))
        usual = stats.betanbinom.rvs(8, a, b, random_state=rng)
        true = np.where(rng.random(1500) < 0.005, outlying, usual)
    else:
        draws = np.tile(centre, (10, 1)), np.full((10, 1500), 0.25)
        true = np.exp(centre + 0.5 * rng.standard_normal(1500))
    noisy = get_mechanism(mechanism).release(rng, true, scale) if scale else true
    withheld = np.where(noisy < threshold, threshold, np.nan)
    observed = np.where(noisy < threshold, np.nan, noisy)
    model = plain_model(observed, scale, mechanism, latent=latent, withheld_below=withheld)
    checks = checked(model, draws)
    assert stats.kstest(checks["pit"], "uniform").pvalue > 0.001
    assert verdicts.predictive_check(checks, rng)["passed"]


@pytest.mark.parametrize(
    "choices", [{}, {"latent": "lognormal"}, {"approximate": True, "latent": "lognormal"}]
)
def test_scores_of_whole_values_are_probabilities_that_sum_to_one(choices):
    """The lattice's densities alone would sum to 2.7 here, and win every comparison."""
    values = np.arange(-40.0, 45)
    model = plain_model(values, 2.0, "double-geometric", **choices)
    lognormal = np.zeros((4, len(values))), np.full((4, len(values)), 0.15**2)
    found = checked(model, lognormal if choices else repeated_laws(np.ones(len(values)), 90, 4))
    assert np.exp(found["score"]).sum() == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize("latent", ["count", "lognormal"])
def test_rows_with_no_value_are_left_out_and_no_exposure_is_a_zero(latent):
    model = plain_model(np.array([np.nan, -2.0, 7]), 2.0, "laplace", latent=latent)
    lognormal = np.tile([1, -np.inf, 2], (50, 1)), np.ones((50, 3))
    counts = repeated_laws(np.array([3.0, 0, 7]), 3, 50)
    found = checked(model, counts if latent == "count" else lognormal)
    assert found["id"].tolist() == ["1", "2"]
    assert found.loc[0, ["expected", "score"]].tolist() == [0, pytest.approx(-1 - np.log(4))]


def test_rows_with_the_same_covariates_raise_no_false_alarm():
    for seed in range(3):
        assert grid_fits.result(grid_fits.release(150, seed), 50).run["predictive_check"]["passed"]


def test_a_fault_in_one_class_of_size_is_found_and_logged(caplog):
    bad = grid_fits.result(grid_fits.release(600, power=0.5), 50)
    check = bad.run["predictive_check"]
    assert not check["overall"]["departures"]
    assert not check["passed"]
    assert check["by_size"][0]["above_median"] > 0.5 > check["by_size"][-1]["above_median"]
    assert "predictive check fails" in caplog.messages[0]
    assert "of rows expected to be" in " ".join(repr(bad).split())


@pytest.fixture(scope="module")
def rivals():
    model = grid_fits.release(90)
    flat = replace(model, exposure=np.full(90, 8.0))
    return {"flat": grid_fits.result(flat, 100), "right": grid_fits.result(model, 100)}


def test_a_comparison_pairs_the_rows(rivals, tmp_path):
    table = compare(rivals)
    assert table["fit"].tolist() == ["right", "flat"]
    assert table["score"][0] == pytest.approx(rivals["right"].run["leave_one_out"]["score"])
    differences = rivals["flat"].checks["score"] - rivals["right"].checks["score"]
    assert table["difference"].tolist() == [0, pytest.approx(differences.sum())]
    assert table["difference_se"][1] == pytest.approx(90 * stats.sem(differences))
    assert "right predicts the released values better than flat" in describe_comparison(table)
    assert "do not tell fit 1 from fit 2" in describe_comparison(compare([rivals["flat"]] * 2))

    shuffled = replace(rivals["flat"], checks=rivals["flat"].checks.sample(frac=1, random_state=0))
    shuffled.write(tmp_path / "flat", report=False, excel=True)
    rivals["right"].save(tmp_path / "right.npz")
    from_files = compare({"flat": tmp_path / "flat", "right": tmp_path / "right.npz"})
    pd.testing.assert_frame_equal(from_files, table)


def test_what_cannot_be_compared_is_explained(rivals, tmp_path):
    right = rivals["right"]
    right.write(tmp_path / "cut", report=False)
    text = (tmp_path / "cut" / "checks.csv").read_text()
    (tmp_path / "cut" / "checks.csv").write_text(text[: text.index('"050"') + 6])
    for other, message in [
        (replace(right, checks=right.checks[1:]), r"different rows \(000\)"),
        (replace(right, checks=right.checks.assign(observed=1.0)), "different noisy values"),
        (replace(right, run=right.run | {"settings": {}}), "differ in --suppressed-below"),
        (replace(right, checks=None), "fit it again"),
        (tmp_path, "has no run.json"),
        (tmp_path / "cut", "absent or damaged"),
        (right.checks, "is a DataFrame"),
    ]:
        with pytest.raises(InputError, match=message):
            compare([right, other])
    with pytest.raises(InputError, match="two or more"):
        compare([right])


@pytest.mark.filterwarnings("ignore::noisewise.ConvergenceWarning")
@pytest.mark.parametrize(
    "model", [{"process": "car", "groups": "region"}, {"process": "icar", "latent": "lognormal"}]
)
def test_scores_of_a_spatial_fit_are_those_of_real_refits(model):
    table = noisy_table()
    shared = {"id": "geoid", "covariates": "log1p(before)", "draws": 1500, "chains": 2, "seed": 1}
    shared |= {"mechanism": "laplace", "scale": 4, "adjacency": grid_pairs(table["geoid"]), **model}
    checks = noisewise.fit(table, "z", **shared).checks
    for row in (table["before"].idxmin(), (table["before"] - 25).abs().idxmin()):
        refit = noisewise.fit(table.assign(z=table["z"].mask(table.index == row)), "z", **shared)
        densities = stats.laplace.pdf(table["z"][row], refit.latent_draws[:, :, [row]], 4)
        # The score's own error is that of 300 or more draws of weights that vary by under 50%.
        error = np.hypot(diagnose(densities).mcse_mean[0] / densities.mean(), 0.5 / np.sqrt(300))
        assert checks["score"][row] == pytest.approx(np.log(densities.mean()), abs=4 * error)
