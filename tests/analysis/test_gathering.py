import json
import re
from dataclasses import replace

import grid_fits
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import noisewise
from noisewise.areal.model.description import Totals

STATES = np.repeat([0, 1, 2], 4)


@pytest.fixture(scope="module")
def result():
    members = sparse.csr_array(np.array([STATES >= 0, STATES == 1, STATES == 2]))
    totals = Totals(
        members, np.array([170, 41, np.nan]), np.array([0, 2, 2.0]), np.array([np.nan, np.nan, 90])
    )
    return grid_fits.result(
        replace(grid_fits.release(12), totals=totals),
        settings={"aggregate": "state"},
        aggregate=(["a", "b", "c"], STATES),
        total_names=[("", ""), ("state", "b"), ("state", "c")],
    )


def test_withheld_rows_are_marked_and_counted(result):
    withheld = np.isnan(grid_fits.release(12).observed)
    assert result.predictions["withheld"].tolist() == withheld.tolist()
    assert result.run["rows_withheld"] == withheld.sum() > 1
    assert f"{withheld.sum()} rows were withheld for a noisy value below 4" in " ".join(
        repr(result).split()
    )


def test_each_total_is_reported_once_and_keeps_the_released_columns(result):
    totals, rows = result.totals, result.predictions
    assert list(totals)[:7] == ["group", "rows", "observed", "mean", "sd", "lower", "upper"]
    assert totals[["by", "group", "rows", "withheld"]].to_numpy().tolist() == [
        ["", "", 12, False],
        ["state", "b", 4, False],
        ["state", "c", 4, True],
        ["state", "a", 4, False],
    ]
    np.testing.assert_array_equal(totals["measured"], [170, 41, np.nan, np.nan])
    for position, member in enumerate([STATES >= 0, STATES == 1, STATES == 2, STATES == 0]):
        sums = result.latent_draws[:, :, member].sum(axis=2)
        np.testing.assert_array_equal(result.total_draws[:, :, position], sums)
        np.testing.assert_allclose(
            totals.loc[position, ["observed", "mean", "exposure"]].astype(float),
            rows.loc[member, ["observed", "mean", "exposure"]].sum(skipna=False),
        )


def test_rates_follow_the_level_and_are_empty_without_exposure(result):
    rows = result.predictions.assign(exposure=result.predictions["exposure"].replace(2.0, 0.0))
    narrow = replace(result, predictions=rows).at_level(0.5)
    for table in (narrow.predictions, narrow.totals, result.predictions):
        exposed = table["exposure"] > 0
        assert table["rate"].isna().equals(~exposed)
        rates = table.loc[exposed, ["rate", "rate_sd", "rate_lower", "rate_upper"]]
        counts = table.loc[exposed, ["mean", "sd", "lower", "upper"]]
        np.testing.assert_allclose(rates.mul(table["exposure"][exposed], axis=0), counts)


def test_all_of_it_is_written_saved_and_reported(result, tmp_path):
    names = [path.name for path in result.write(tmp_path, draws=True)]
    assert {"checks.csv", "totals.csv"} < set(names)
    run = json.loads((tmp_path / "run.json").read_text(), parse_constant=pytest.fail)
    assert run["leave_one_out"]["score"] == pytest.approx(result.checks["score"].sum())
    loaded = noisewise.load(tmp_path)
    for name in ("predictions", "totals", "checks"):
        assert getattr(loaded, name).equals(getattr(result, name))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (
        page.partition("Every estimate")[2].count("<td>withheld") == result.run["rows_withheld"] + 1
    )
    assert "All rows<td><td>170 (exact)" in page
    assert "Leave-one-out score" in page


@pytest.mark.parametrize(
    ("record", "settings", "advice"),
    [
        ({"stopped": "split", "split_parameters": ["beta[x]", "rho"]}, {}, r"x\], rho.*--car-rho"),
        ({"stopped": "split", "split_parameters": ["sigma2"]}, {"latent": "lognormal"}, "t count"),
        ({"stopped": "time"}, {"time_limit": 30.0, "draws": 9}, "of 30 s: raise --time-limit"),
        ({"stopped": "interrupt"}, {}, "interrupted: run it again"),
        ({"stopped": "cap"}, {}, "--max-draws well above 200"),
        ({"stopped": "cap"}, {"sampler": "gibbs"}, "--sampler auto"),
        ({}, {"draws": 200}, "Leave out --draws"),
    ],
)
def test_each_way_of_stopping_has_its_advice(result, record, settings, advice):
    run = result.run | record | {"converged": False, "settings": result.run["settings"] | settings}
    assert re.search(advice, replace(result, run=run).convergence)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_gets_every_kind_of_parameter_and_total(result):
    pytest.importorskip("arviz")
    names = ["beta[a[1]]", "beta[b]", "group_variance[state]", "group_variance[kind]", "rho"]
    draws = np.random.default_rng(0).normal(size=(2, 200, 5))
    exported = replace(
        result, parameters=pd.DataFrame({"parameter": names}), parameter_draws=draws
    ).to_arviz()
    posterior = exported.posterior
    np.testing.assert_array_equal(posterior["beta"].sel(coefficient="a[1]"), draws[..., 0])
    kind = posterior["group_variance"].sel(group_variance_index="kind")
    np.testing.assert_array_equal(kind, draws[..., 3])
    assert posterior["rho"].dims == ("chain", "draw")
    total = exported.predictions["total"].sel(group="state=b")
    np.testing.assert_array_equal(total, result.total_draws[..., 1])
