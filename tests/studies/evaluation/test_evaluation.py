import pkgutil
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from noisewise.errors import InputError
from noisewise.noise import get_mechanism
from noisewise.pipeline.config import validate
from noisewise.studies import Inputs, Task
from noisewise.studies.evaluation import baselines, simulate
from noisewise.studies.evaluation.plan import plan
from noisewise.studies.evaluation.releasing import Measures, Parents
from noisewise.studies.evaluation.summary import smallest_budgets
from noisewise.studies.style import styled

NAN = np.nan
GAUSSIAN = {"mechanism": "gaussian", "scale": 10}
SHORT = {"covariates": "log1p(past)", "chains": 1, "warmup": 150, "draws": 200}


@pytest.fixture
def counts(tmp_path, monkeypatch):
    """Ninety invented counties of three states, not in the order of their codes."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    mean = rng.lognormal(3.5, 1.3, 90)
    codes = [f"{state}{2 * county + 1:03}" for county in range(30) for state in (93, 91, 92)]
    table = pd.DataFrame({"geoid": codes, "y": rng.poisson(mean), "past": rng.poisson(mean)})
    table.to_csv("counts.csv", index=False)
    return table


@pytest.fixture
def planned(counts, repository):
    def make(**keys):
        own = {"table": "counts.csv", "id": "geoid", "truth": "y", "mechanisms": {"g": GAUSSIAN}}
        config = {"evaluations": {"mine": own | keys}}
        validate(config, repository)
        return plan("mine", config["evaluations"]["mine"])

    return make


def run(work):
    """The rows of every cell, and a function that builds a product from them."""
    frames = []
    for cell in work.cells:
        task = Task(cell.labels, cell.settings, 1, range(cell.replicates), files=cell.files)
        frames.append(simulate.simulate(task).assign(**cell.labels, **cell.names))
    rows = pd.concat(frames, ignore_index=True)

    def build(kind, name):
        (product,) = (each for each in work.products if (each.kind, each.name) == (kind, name))
        inputs = Inputs({"scores": rows}, product.settings, 1, Path())
        with styled():
            return pkgutil.resolve_name(product.build)(inputs)

    return rows, build


def scores(work):
    frame = run(work)[1]("table", "01").frame
    return frame.set_index(["mechanism", "method", "subset", "quantity"]).sort_index()


def test_the_published_values_score_as_theory_says(planned, counts):
    found = scores(planned(replicates=200, aggregate="state", level=0.9, relative_error=0.5))
    normal, z = get_mechanism("gaussian"), 1.6448536
    # An estimate is rounded, so it is near enough within half a unit of the last whole number.
    reach = np.floor(0.5 * counts["y"]) + 0.5
    expected = {
        ("all", "rmse"): 10,
        ("all", "mae"): 10 * np.sqrt(2 / np.pi),
        ("all", "bias"): 0,
        ("all", "cov"): 0.9,
        ("all", "len"): 20 * z,
        ("all", "within"): np.mean(2 * normal.cdf(reach, 10) - 1),
        ("size 10 to under 100", "rmse"): 10,
        ("totals", "rmse"): 10 * np.sqrt(30),
        ("totals", "cov"): 0.9,
    }
    for cell, value in expected.items():
        ours = found.loc[("g", "observed", *cell)]
        assert ours["value"] == pytest.approx(value, abs=4 * ours["mcse"] + 1e-5), cell
    # The RMSE of n normal errors has the SD σ/√(2n). Its estimate from 200 releases is within 20%.
    error = found.loc[("g", "observed", "all", "rmse"), "mcse"]
    assert error == pytest.approx(10 / np.sqrt(2 * 90 * 200), rel=0.2)


@pytest.mark.parametrize(
    ("keywords", "sd"),
    [
        ({"mechanism": "laplace", "epsilon": 0.5, "sensitivity": 2}, 4 * 2**0.5),
        ({"mechanism": "discrete-gaussian", "zcdp_rho": 0.02}, 5),
        ({"mechanism": "gaussian", "margin": 16.449, "margin_level": 0.9}, 10),
        ({"mechanism": {"-3": 0.5, "3": 0.5}}, 3),
        ({"mechanism": "random-rounding", "base": 2}, None),
        ({"mechanism": "gaussian", "scale": "spread"}, 7),
        ({"mechanism": "gaussian", "margin": "spread"}, 7 / 1.96),
        ({"mechanism": "rounding", "base": 2}, None),
    ],
)
def test_each_way_of_stating_the_noise_gives_its_error(planned, counts, keywords, sd):
    counts.assign(spread=7).to_csv("counts.csv", index=False)
    found = scores(planned(mechanisms={"m": keywords}, aggregate="state")).loc[
        "m", "observed", "all"
    ]
    expected = sd or np.sqrt(np.mean(counts["y"] % 2))
    assert found["value"]["rmse"] == pytest.approx(expected, abs=4 * found["mcse"]["rmse"] + 1e-9)
    assert found["value"]["cov"] > 0.95 - 4 * found["mcse"]["cov"]


def test_rounding_is_refused_for_fractions_which_its_bounds_would_miss(planned, counts):
    counts.assign(y=counts["y"] + 0.4).to_csv("counts.csv", index=False)
    with pytest.raises(InputError, match="not a whole number, and rounding is for counts"):
        planned(mechanisms={"m": {"mechanism": "rounding", "base": 5}})


def test_withheld_rows_are_filled_with_half_the_threshold(planned, counts):
    exact = {"mechanism": "none", "suppressed_below": 20}
    found = scores(planned(mechanisms={"m": exact}))["value"]["m", "observed"]
    small = counts["y"][counts["y"] < 20]
    assert found["withheld", "bias"] == pytest.approx(10 - small.mean())
    assert (found["withheld", "cov"], found["published", "rmse"]) == (1, 0)


def test_every_model_meets_the_same_noise_and_none_sees_the_truth(planned, counts, monkeypatch):
    given, fit = [], simulate.fit

    def watched(data, **keywords):
        given.append(data.numbers("y"))
        return fit(data, **keywords)

    monkeypatch.setattr(simulate, "fit", watched)
    rows, _ = run(planned(replicates=2, models={"a": SHORT | {"draws": [20, 30]}}))
    assert list(rows["method"].unique()) == ["observed", "a (draws=20)", "a (draws=30)"]
    np.testing.assert_array_equal(given[:2], given[2:])
    errors = [np.sum(values - counts["y"]) for values in given[:2]]
    assert errors == pytest.approx(rows.query("subset == 'all'")["error"][:2].tolist())
    assert errors[0] != errors[1]


def test_models_beat_the_published_values_under_each_kind_of_release(planned):
    geometric = {"mechanism": "double-geometric", "epsilon": [0.05, 0.2], "suppressed_below": 20}
    work = planned(
        replicates=2,
        aggregate="state",
        share_by="past",
        truth={"y": {"earlier": "past"}},
        mechanisms={"geometric": geometric, "$census": {"release": "ddhca"}},
        models={
            "count": SHORT | {"covariates": "log1p(earlier)"},
            "paper": SHORT | {"latent": "lognormal", "sampler": "direct"},
        },
    )
    _, build = run(work)
    table = build("table", "01")
    rmse = table.frame.query("quantity == 'rmse'").fillna({"budget": 0})
    rmse = rmse.pivot(index=["subset", "mechanism", "budget"], columns="method", values="value")
    for subset in ("all", "withheld"):
        assert (rmse["count"][subset] < rmse["observed"][subset]).all()
    assert (rmse["paper"]["all"] < 1.2 * rmse["observed"]["all"]).all()
    # A state's published total has an SD of at most 10.4. Rows in a wrong order would be far off.
    assert (rmse.loc["totals", "$census", 0][["observed", "shared_out", "count"]] < 25).all()
    assert "as if all were published: paper under geometric, paper under $census." in " ".join(
        table.notes
    )
    assert len(build("table", "02").grids()[0].body) == 3 + 4
    figure = build("figure", "01")
    figure.draw_without_rendering()
    assert [axes.get_xlabel() for axes in figure.axes[:2]] == ["ε", ""]


def test_a_release_with_nothing_to_fit_is_counted_and_said(planned):
    hidden = {"mechanism": "discrete-gaussian", "scale": 1, "suppressed_below": 10**6}
    _, build = run(planned(replicates=2, mechanisms={"m": hidden}, models={"a": SHORT}))
    table = build("table", "01")
    found = table.frame.query("subset == 'all'").set_index(["method", "quantity"])["value"]
    assert (found["a", "rmse"], found["a", "converged"]) == (found["observed", "rmse"], 0)
    assert any("2 releases gave a model nothing to fit" in note for note in table.notes)


def test_a_subset_of_few_rows_is_not_shown(planned, counts):
    limits = [int(counts["y"].nlargest(2).iloc[-1])]
    assert len(scores(planned(size_limits=limits)).index.unique("subset")) == 2
    assert len(scores(planned(size_limits=limits, fewest_rows=2)).index.unique("subset")) == 3


def test_rows_are_left_out_by_any_column_and_a_total_by_itself(planned, counts):
    pd.concat([counts, counts.sum().to_frame().T.assign(geoid="Total")]).to_csv("counts.csv")
    rows, _ = run(planned(leave_out={"state": ["91"], "geoid": ["92001"]}))
    assert rows["areas"][0] == 59


def test_each_level_of_a_long_table_is_scored_alone(planned, counts):
    long = counts.melt("geoid", var_name="group", value_name="count").sort_values("geoid")
    long.assign(size=np.arange(180)).to_csv("counts.csv", index=False)
    exact = {"m": {"mechanism": "none", "suppressed_below": 20}}
    keys = {"truth": "count", "mechanisms": exact, "aggregate": "state", "replicates": 2}
    with pytest.raises(InputError, match="duplicate ID"):
        planned(**keys)
    frame = run(planned(**keys, by="group"))[1]("table", "01").frame
    bias = frame.query("subset == 'withheld' and quantity == 'bias'").set_index("truth")["value"]
    expected = {
        f"count ({name})": 10 - counts[name][counts[name] < 20].mean() for name in ("y", "past")
    }
    assert bias.to_dict() == pytest.approx(expected)


def test_a_declared_mark_is_the_value_that_it_stands_for(planned, counts):
    counts.assign(y=["-", "(D)", *[100] * 88]).to_csv("counts.csv", index=False)
    exact = {"m": {"mechanism": "none", "suppressed_below": 20}}
    unknown = {"geoid": [counts["geoid"][1]]}
    found = scores(planned(marks={"-": 0}, leave_out=unknown, mechanisms=exact))["value"]
    assert found["m", "observed", "all", "bias"] == pytest.approx(10 / 89)


def test_the_budget_is_the_swept_value_and_other_sweeps_are_named(planned):
    def names(**keywords):
        cells = planned(mechanisms={"m": {"mechanism": "laplace", **keywords}}).cells
        return [tuple(cell.names[key] for key in ("mechanism", "budget")) for cell in cells]

    assert names(epsilon=["5e-4", 1]) == [("m", 0.0005), ("m", 1)]
    assert names(epsilon=1, suppressed_below=[5, 9]) == [("m", 5), ("m", 9)]
    assert names(suppressed_below=[5], epsilon=[1, 2]) == [
        ("m (suppressed_below=5)", 1),
        ("m (suppressed_below=5)", 2),
    ]


@pytest.mark.parametrize(
    ("keyword", "quantity", "values", "expected"),
    [
        ("epsilon", "rmse", [9, 4.9, 3], ("met", 2, 3)),
        ("epsilon", "rmse", [4, 9, 3], ("met", 3, 3)),
        ("epsilon", "rmse", [4, 3, 2], ("met by all tried", 1, 1)),
        ("epsilon", "rmse", [9, 8, 7], ("not met", 0, 0)),
        ("scale", "rmse", [3, 4.9, 9], ("met", 2, 1)),
        ("zcdp_rho", "within", [4, 5.1, 9], ("met", 2, 3)),
    ],
)
def test_the_smallest_budget_by_hand(keyword, quantity, values, expected):
    curve = pd.DataFrame({"budget": [1, 2, 3], "value": values, "mcse": 0.1, "subset": "all"})
    curve = curve.assign(truth="y", mechanism="m", method="a", budget_of=keyword, quantity=quantity)
    curve["converged"] = curve["value"] / 10
    (found,) = smallest_budgets(curve, {quantity: 5}).fillna(0).itertuples()
    assert found.converged == found.value / 10
    assert (found.verdict, found.budget, found.clear_budget) == expected


def test_a_remainder_is_shared_out_by_hand():
    published = np.array([30, NAN, NAN, NAN, NAN, 50, NAN, 40])
    weights, parent = np.array([99, 1, 3, 0, 0, 7, 7, 7]), np.array([0, 0, 0, 1, 1, 2, 2, 3])
    found = baselines.shared_out(published, parent, np.array([42, 6, 45, 44]), weights)
    assert found.tolist() == [30, 3, 9, 3, 3, 50, 0, 40]


def test_a_group_takes_a_published_total_only_if_it_has_the_same_rows():
    def measures(*values):
        size = len(values)
        return Measures(
            np.array(values), get_mechanism("gaussian"), np.ones(size), np.full(size, 4)
        )

    rows, states = (
        measures(5, 6, 7, 8, 9),
        Parents(np.array([0, 0, 1, 1, 2]), measures(20, 30, NAN)),
    )
    found = baselines.totals_by_adding(rows, rows.values, np.array([0, 0, 1, 2, 3]), [states], 0.95)
    assert found.mean.tolist() == [20, 7, 8, 9]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"table": "absent.csv"}, "evaluations.mine.table: there is no file absent.csv"),
        ({"truth": "z"}, "evaluations.mine: counts.csv"),
        ({"replicate": 2}, "evaluations.mine.replicate: is unknown; did you mean replicates?"),
        ({"mechanisms": {"m": {"epsilom": 1}}}, "mechanisms.m: epsilom is not a key here; did you"),
        ({"mechanisms": {"m": {"mechanism": "gaussian", "epsilon": 1}}}, "m: epsilon does not go"),
        ({"mechanisms": {"m": GAUSSIAN | {"scale": []}}}, "m: scale must list one value or more"),
        ({"mechanisms": {"m": {"release": "ddhca", "scale": 2}}}, "m: scale is not a key here"),
        ({"mechanisms": {"m": {"release": "other"}}}, "m: unknown release 'other'"),
        ({"mechanisms": {"m": None}}, "mechanisms: every one has been switched off"),
        ({"models": {"observed": {}}}, "models.observed: that is the name of a rival"),
        ({"models": {"a": {"seed": 1}}}, "models.a: seed is not a key here"),
        ({"models": {"a": {"adjacency": "no.csv"}}}, "models.a.adjacency: there is no file no.csv"),
        ({"models": {"a": {"covariates": "log1p(pasd)"}}}, "models.a: counts.csv"),
        ({"models": {"a": {"latent": "normal"}}}, "models.a: latent"),
        ({"models": {"a": {"process": "icar"}}}, "models.a: process icar"),
        ({"models": {"a": {"sampler": "direct"}}}, "models.a: sampler direct is for the papers'"),
        ({"models": {"a": {"covariates": date(2020, 4, 1)}}}, "models.a: "),
        ({"truth": {"y": {"past": "y"}}}, "y cannot stand in for a covariate of itself"),
        ({"models": {"a": {"covariates": 3}}}, "models.a: covariates must be text"),
        ({"share_by": "y"}, "mine: share_by names the true values"),
        ({"aggregate": "y"}, "mine: aggregate names the true values"),
        ({"mechanisms": {"m": GAUSSIAN | {"scale": "y"}}}, "m: scale names the true values"),
        ({"leave_out": {"state": ["9"]}}, "has no row whose state is 9"),
    ],
)
def test_a_mistake_is_named_before_any_job(planned, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        planned(**keys)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("", "the true value is missing"),
        (-1, "may not be negative"),
        (2.5, "latent: lognormal"),
        ("-", "give the key marks: {'-': 0}"),
        ("(D)", "cannot be scored"),
    ],
)
def test_an_unusable_true_value_is_named_by_its_row(planned, counts, cell, message):
    counts.assign(y=[cell, *counts["y"][1:]]).to_csv("counts.csv", index=False)
    with pytest.raises(InputError, match=f"counts.csv, row 2, column 'y': .*{message}"):
        planned(models={"a": {}})
