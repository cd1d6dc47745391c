import pkgutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from noisewise.diagnostics import diagnose
from noisewise.studies.plan import Inputs, Task
from noisewise.studies.raim.noise_free import sample_noise_free
from noisewise.studies.raim.plan import plan
from noisewise.studies.raim.regression import simulate_data
from noisewise.studies.raim.simulate import keep_errors

CHAIN = {"sampler": "direct", "warmup": 100, "draws": 200, "effective_draws": 10}
STUDIES = ("examples", "fixed_covariates", "noisy_covariate")
SETTINGS = yaml.safe_load((Path(__file__).parents[3] / "config/config.yaml").read_text())[
    "raim"
] | {
    "replicates": 4,
    "batch_size": dict.fromkeys(STUDIES[1:], 10),
    "rhos": [0.01],
    "sigmas": [0.25],
    "covariate_scales": [0.2],
    "chains": dict.fromkeys(STUDIES, CHAIN),
}


@pytest.fixture(scope="module")
def rows():
    frames = {study: [] for study in STUDIES}
    for cell in plan(SETTINGS).cells:
        task = Task(cell.labels, cell.settings, 1, range(cell.replicates))
        frames[cell.study].append(pkgutil.resolve_name(cell.simulate)(task).assign(**cell.labels))
    return {study: pd.concat(parts, ignore_index=True) for study, parts in frames.items()}


def test_algorithm_4_agrees_with_integration_over_the_variance():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(8, 2)) @ [[1, 0.8], [0, 1]]
    log_y = x @ [2, -1] + rng.normal(size=8)
    prior = {"beta_sd": 0.7, "variance_shape": 3, "variance_scale": 2}
    draws = sample_noise_free(rng, x, log_y, **prior, warmup=100, draws=40_000)

    variances = np.geomspace(0.01, 500, 2000)
    covariances = variances[:, None, None] * np.eye(8) + 0.7**2 * x @ x.T
    solved = np.linalg.solve(covariances, log_y)
    log_mass = -0.5 * (np.linalg.slogdet(covariances)[1] + solved @ log_y)
    mass = np.exp(log_mass - 3 * np.log(variances) - 2 / variances)
    expected = mass @ np.column_stack([0.7**2 * solved @ x, variances]) / mass.sum()
    assert (abs(draws.mean(axis=0) - expected) < 4 * diagnose(draws[None]).mcse_mean).all()


def test_noise_is_added_as_in_model_13():
    data = simulate_data(SETTINGS, 1, 0, sigma=1, rho=0.1, covariate_scale=0.2)
    noise = data.released.observed - np.exp(data.log_outcome)
    np.testing.assert_allclose(noise, np.round(noise), atol=1e-4)
    assert abs(np.abs(noise).mean() - 9.47) < 4 * 9.5 / np.sqrt(200)
    covariate_noise = data.released.design - data.covariates
    assert abs(np.abs(covariate_noise[:, 0]).mean() - 0.2) < 4 * 0.2 / np.sqrt(200)
    assert not covariate_noise[:, 1].any()


def test_noise_raises_the_error_of_a_precise_regression(rows):
    for study in STUDIES[1:]:
        assert (rows[study]["noisy_mse"] > 1.5 * rows[study]["noise_free_mse"]).all()


def test_a_replicate_does_not_depend_on_its_batch(rows):
    cell = plan(SETTINGS).cells[-1]
    alone = keep_errors(Task(cell.labels, cell.settings, 1, range(2, 3)))
    assert alone["noisy_mse"][0] == rows[cell.study]["noisy_mse"][2]


def test_all_nine_figures_are_drawn(rows):
    products = plan(SETTINGS).products
    assert [product.name for product in products] == [f"0{number}" for number in range(1, 10)]
    for product, panels in zip(products, [4, 2, 4, 4, 4, 1, 3, 4, 1], strict=True):
        inputs = Inputs({name: rows[name] for name in product.studies}, product.settings, 1, Path())
        figure = pkgutil.resolve_name(product.build)(inputs)
        assert [panel.has_data() for panel in figure.axes] == [True] * panels
