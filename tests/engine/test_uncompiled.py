"""With NUMBA_DISABLE_JIT=1 every sampler runs as plain Python, where a debugger can enter."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import noisewise
from noisewise import bounded, multiplied
from noisewise.areal.counts import density
from noisewise.areal.counts.hierarchy import Centring
from noisewise.areal.counts.problem import prepare_counts
from noisewise.areal.counts.start import first_state
from noisewise.areal.model.description import ArealModel, Totals

SHORT = {"chains": 1, "warmup": 6, "draws": 10, "seed": 1}
ROWS = 16


def _areal(**options):
    rng = np.random.default_rng(1)
    x = rng.normal(size=ROWS)
    z = np.rint(rng.lognormal(2 + x) + rng.laplace(0, 3, ROWS))
    z[z < options.get("suppressed_below", -np.inf)] = np.nan
    table = pd.DataFrame({"id": [*"abcdefghijklmnop"], "x": x, "z": z, "g": [*"ppqq"] * 4})
    if options.get("process") in ("car", "icar"):
        options["adjacency"] = list(zip(table["id"], table["id"][1:], strict=False))
    options = {"mechanism": "laplace", "scale": 3, "latent": "lognormal"} | options
    return noisewise.fit(table, "z", id="id", covariates="x", **SHORT, **options).parameter_draws


def _count_density():
    observed, rng = np.array([3.0, np.nan, 40, 0, 700, 12]), np.random.default_rng(1)
    model = ArealModel(
        observed, np.full(6, 2.0), "laplace", np.c_[np.ones(6), np.arange(6)], ("a", "b"),
        totals=Totals(sparse.csr_array(np.ones((1, 6))), np.array([760.0]), np.ones(1)),
    )  # fmt: skip
    prepared = prepare_counts(model)
    problem, state = prepared.problem, first_state(prepared, rng, None)
    work, force = density.allocate_workspace(problem), np.empty(state.position.size)
    density.choose_pools(rng, problem, state.counts, work)
    value = density.evaluate(
        problem, Centring(np.ones(0), np.ones(0)), 0.0, state.position, work, force
    )
    return np.r_[value, force]


def _moments(**options):
    release = {"n": 12, "mean": 34.3, "variance": 900, "epsilon_mean": 1, "epsilon_variance": 1}
    return bounded.fit_moments(**release, bounds=(0, 100), **SHORT, **options).posterior.parameters


def _regression():
    sums, powers = (9.6, 3.9, 18.7, -3.9, 3.6), (6.2, 7.4, 1.0, 5.3)
    fit = bounded.fit_regression(n=46, sums=sums, powers=powers, scale=10, **SHORT)
    return fit.posterior.parameters


def _imputations():
    rng = np.random.default_rng(1)
    release = multiplied.Release(rng.lognormal(size=12), "lognormal", multiplied.UniformNoise(0.5))
    return multiplied.impute(release, rng, sweeps=5)


COUNTS = {"latent": "count", "mechanism": "discrete-gaussian"}
TOTAL = pd.DataFrame({"by": ["g"], "group": ["p"], "value": [100], "scale": [0]})
NOISY = {"noisy_covariates": "x:laplace:0.3"}
# The count model's tuning differences sums in single precision, so its chains soon part ways.
COUNT_FITS = {
    "counts": lambda: _areal(**COUNTS, process="car", car_rho="estimate", groups="g", **NOISY),
    "counts in a total": lambda: _areal(**COUNTS, suppressed_below=5, totals=TOTAL),
}
FITS = {
    "count density": _count_density,
    "auto": _areal,
    "auto with effects": lambda: _areal(process="icar", groups="g", **NOISY),
    "direct": lambda: _areal(sampler="direct", process="car", car_rho="estimate", **NOISY),
    "gibbs": lambda: _areal(sampler="gibbs", mechanism="discrete-gaussian"),
    "moments": _moments,
    "records": lambda: _moments(record_wise=True),
    "regression": _regression,
    "imputations": _imputations,
}


@pytest.fixture(scope="module")
def uncompiled():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, __file__], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FITS)
def test_a_fit_makes_the_same_draws_uncompiled(uncompiled, name):
    np.testing.assert_allclose(uncompiled[name], FITS[name](), rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("name", COUNT_FITS)
def test_a_count_fit_runs_uncompiled(uncompiled, name):
    draws = np.array(uncompiled[name])
    assert np.isfinite(draws).all()
    assert np.ptp(draws, axis=1).all()


if __name__ == "__main__":
    print(
        json.dumps({name: np.asarray(fit()).tolist() for name, fit in (FITS | COUNT_FITS).items()})
    )
