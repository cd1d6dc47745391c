"""Fits that end early keep their draws, and say why they ended."""

import numpy as np
import pandas as pd
import pytest
from areal_simulation import simulate

from noisewise._streams import stream
from noisewise.areal.chains import sampling
from noisewise.areal.chains.sampling import Target, sample_posterior
from noisewise.areal.model.description import ArealModel

ENDLESS = 900_000


@pytest.fixture(scope="module")
def model():
    return simulate(stream(1), "reg", "count", "discrete-gaussian")[0]


def _interrupt_after(iterations):
    def progress(done, _planned):
        if done > iterations:
            raise KeyboardInterrupt

    return progress


def test_the_time_limit_cuts_even_the_warm_up_short(model):
    posterior = sample_posterior(model, stream(2), warmup=ENDLESS, time_limit=1e-3)
    assert posterior.stopped == "time"
    assert posterior.parameters.shape[:2] == posterior.latent.shape[:2] == (4, 40)


def test_ctrl_c_keeps_the_start_of_the_same_chains(model):
    options = {"chains": 3, "warmup": 100, "threads": 2}
    progress = _interrupt_after(6000)
    cut = sample_posterior(
        model, stream(3), draws=ENDLESS, progress=progress, keep_on_interrupt=True, **options
    )
    whole = sample_posterior(model, stream(3), draws=cut.parameters.shape[1], **options)
    assert (cut.stopped, whole.stopped) == ("interrupt", None)
    np.testing.assert_array_equal(cut.parameters, whole.parameters)
    np.testing.assert_array_equal(cut.latent, whole.latent)


def test_ctrl_c_in_warm_up_has_nothing_to_keep(model):
    with pytest.raises(KeyboardInterrupt):
        sample_posterior(
            model, stream(4), warmup=ENDLESS, progress=_interrupt_after(0), keep_on_interrupt=True
        )


def test_chains_that_stay_apart_are_given_up_unless_a_cap_is_set(monkeypatch, repository):
    # Plain Gibbs cannot move the coefficients when noise drowns the data.
    table = pd.read_csv(repository / "tests/cases/laplace_drowned.csv")
    model = ArealModel(
        table["z"].to_numpy(), table["scale"].to_numpy(), "laplace",
        np.c_[np.ones(len(table)), table["x"]], ("intercept", "x"), latent="lognormal",
    )  # fmt: skip
    monkeypatch.setattr(sampling, "_PATIENT_SITE_UPDATES", 0)
    options = {"sampler": "gibbs", "warmup": 50, "target": Target(ess=40, latent=False)}
    split = sample_posterior(model, stream(5), **options)
    assert split.stopped == "split"
    assert "beta[intercept]" in split.split_parameters
    longer = split.parameters.shape[1] + 50
    assert sample_posterior(model, stream(5), max_draws=longer, **options).stopped == "cap"


def test_the_national_counts_have_one_mode(shared):
    table = pd.read_csv(shared / "data/counties_us_nhpi.csv")
    design = np.c_[np.ones(len(table)), np.log1p(table["nhpi_2000"])]
    model = ArealModel(
        table["noisy"].to_numpy(float), np.full(len(table), 100.0), "discrete-gaussian", design,
        ("intercept", "x"), beta_sd=None,
    )  # fmt: skip
    for slope in (0.2, 1.0):  # where a size that follows β leaves the chains
        start = np.array([0, slope, 0, 1 - slope, 0.1, 10, 0.8, 0.5, 0.4])
        posterior = sample_posterior(model, stream(6), chains=1, draws=100, start=start)
        assert posterior.parameters[0, :, 1].min() > 0.85
