import json

import numpy as np
import pandas as pd
import pytest

from noisewise import ConvergenceWarning, InputError
from noisewise.bounded import ConjugatePrior, fit_moments, fit_regression
from noisewise.cli import main

MOMENTS = {"n": 43, "mean": 34, "variance": 400, "epsilon_mean": 1, "epsilon_variance": 1}
SUMS = {"n": 2000, "sums": [1003.1, 668.9, 897.2, 531, 466.8], "powers": [998, 664, 502, 398]}


def test_an_earlier_runs_draws_go_but_a_users_own_stay(tmp_path):
    fit = fit_moments(**MOMENTS, bounds=np.array([0, 100]), seed=1)
    fit.write(tmp_path, draws=True)
    fit.write(tmp_path)
    assert not (tmp_path / "draws.csv").exists()
    (tmp_path / "draws.csv").write_text("mine")
    with pytest.warns(UserWarning, match="draws.csv is left"):
        fit.write(tmp_path)
    assert (tmp_path / "draws.csv").read_text() == "mine"


def test_the_call_gives_what_the_command_writes(tmp_path):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in MOMENTS.items()]
    more = "--bounds 0,100 --prior conjugate:30.0,20.0,1.0,1.0 --seed 1 --predictive --save-draws"
    assert main(["fit-moments", *flags, *more.split(), "--out", str(tmp_path / "a")]) == 0
    prior, bounds = ConjugatePrior(30, 20, 1, 1), np.array([0, 100])
    fit = fit_moments(**MOMENTS, bounds=bounds, prior=prior, seed=np.int64(1), predictive=True)
    *tables, record = fit.write(tmp_path / "b", draws=True)
    for path, table in zip(tables, (fit.parameters, fit.predictive, fit.draws), strict=True):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a" / path.name), table)
    assert json.loads(record.read_text()) == json.loads((tmp_path / "a" / "run.json").read_text())
    assert fit.converged


def test_a_short_run_warns_and_its_advice_works():
    with pytest.warns(ConvergenceWarning, match="leave out --draws") as caught:
        fit = fit_regression(**SUMS, epsilon=0.5, draws=10, seed=1)
    assert not fit.converged
    assert caught[0].filename == __file__
    assert fit_regression(**SUMS, epsilon=0.5, seed=1).converged


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({}, "one of --scale and --epsilon"),
        ({"scale": 1, "epsilon": 1}, "one of --scale and --epsilon"),
        ({"scale": 1, "prior": (0, 1)}, "needs 5 numbers"),
        ({"scale": 1, "seed": 1.5}, "--seed"),
    ],
)
def test_mistakes(keywords, cause):
    with pytest.raises(InputError, match=cause):
        fit_regression(**SUMS, **keywords)
