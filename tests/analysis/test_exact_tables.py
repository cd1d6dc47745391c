"""Exact and rounded tables with withheld cells, from the file to the estimates."""

import numpy as np
import pandas as pd
import pytest
from fit_models import prepared
from scipy import stats

import noisewise
from noisewise import InputError

pytestmark = pytest.mark.filterwarnings("ignore::noisewise.ConvergenceWarning")

EXACT = {"mechanism": "none", "scale": None}
ROUNDED = {"mechanism": "rounding", "base": 5, "scale": None}
WONDER = {"id": "County Code", "exposure": "Population", "suppressed_below": 10}
RATES = [f"underlying_rate{end}" for end in ("", "_sd", "_lower", "_upper")]


def fit(data, outcome, **keywords):
    return noisewise.fit(data, outcome, **EXACT | {"seed": 1, "draws": 400} | keywords)


def marked(mark, least=0):
    """Two cells with `mark`, then published multiples of 5 from `least` up."""
    return pd.DataFrame({"z": [mark, mark, *map(str, [least, 10, 15, 20, 20, 25, 35])]})


def range_of_first(model):
    ends = (model.withheld_from, model.withheld_below)
    return tuple(None if end is None or np.isnan(end[0]) else end[0] for end in ends)


@pytest.mark.parametrize(
    ("name", "outcome", "keywords", "rows", "withheld", "least", "truth"),
    [
        ("zeros_published.csv", "Count", {"suppressed_below": 10}, 60, 39, 1, 105),
        ("range_mark.csv", "Count", {}, 60, 39, 1, 105),
        ("wonder_footer.txt", "Deaths", WONDER, 60, 32, 0, 163),
        ("wonder_missing_row.txt", "Deaths", WONDER | {"missing": "Missing"}, 59, 32, 0, 163),
    ],
)
def test_only_the_withheld_rows_are_unknown(
    agencies, name, outcome, keywords, rows, withheld, least, truth
):
    result = fit(agencies / name, outcome, **{"exposure": "population"} | keywords)
    table = result.predictions
    hidden = table["withheld"].to_numpy()
    assert (len(table), hidden.sum()) == (rows, withheld)
    assert (result.latent_draws[..., ~hidden] == table["observed"][~hidden].to_numpy()).all()
    draws = result.latent_draws[..., hidden]
    assert (draws.min(), draws.max()) == (least, 9)
    lower, upper = np.quantile(draws.sum(axis=2), [0.005, 0.995])
    assert lower <= truth <= upper


def test_negative_codes_are_refused_until_they_are_declared(agencies):
    path, keywords = agencies / "negative_mask_codes.csv", {"id": "campus", "suppressed_below": 5}
    with pytest.raises(InputError, match=r"-3 cannot be an exact count; .* --marks='-3="):
        fit(path, "students", **keywords)
    draws = fit(path, "students", **keywords, marks="-1=1:4,-3=:").latent_draws
    cells = pd.read_csv(path)["students"].to_numpy()
    assert set(np.unique(draws[..., cells == -1])) == {1, 2, 3, 4}
    assert (draws[..., cells == -3].max(axis=(0, 1)) > 10).all()


def test_l_is_small_and_d_of_any_size(agencies, caplog):
    path = agencies / "D_and_L.csv"
    draws = fit(path, "jobs", exposure="population", suppressed_below=10).latent_draws
    cells = pd.read_csv(path)["jobs"].to_numpy()
    assert draws[..., cells == "(L)"].max() == 9
    lower, upper = np.quantile(draws[..., cells == "(D)"].sum(axis=2), [0.025, 0.975])
    assert lower < 621 < upper
    assert "took '(D)' (11 in all) for a value of any size" in caplog.text


def test_rounding_leaves_each_count_within_two(agencies):
    table = fit(agencies / "nearest_rounding.csv", "OBS_VALUE", **ROUNDED).predictions
    assert table[["lower", "upper"]].sub(table["observed"], axis=0).abs().max().tolist() == [2, 2]


def test_a_controlled_estimate_is_exact(agencies):
    path, keywords = agencies / "acs_controlled.csv", {"mechanism": "gaussian", "draws": 50}
    table = fit(path, "B99999_002E", margin="B99999_002M", **keywords).predictions
    margins = pd.read_csv(path, skiprows=[1], dtype=str)["B99999_002M"]
    assert (table["sd"] == 0).tolist() == margins.isin(["*****", "0"]).tolist()


def test_a_real_downloads_controlled_estimates_are_exact(shared):
    path = shared / "data/formats/ACSDT5Y2017.B03002_texas.zip"
    keywords = {"id": "GEO_ID", "margin": "B03002_012M", "mechanism": "gaussian", "scale": None}
    scale = prepared(path, "B03002_012E", **keywords).model.scale
    assert (len(scale), (scale == 0).sum()) == (254, 205)


@pytest.mark.parametrize(
    ("mark", "keywords", "with_zeros", "without"),
    [
        ("*", {"suppressed_below": 10}, (1, 10), (None, 10)),
        ("<10", {}, (1, 10), (None, 10)),
        ("(L)", {"marks": "(L)=:9"}, (1, 10), (None, 10)),
        ("(D)", {}, (1, None), (None, None)),
    ],
)
def test_where_zeros_are_shown_a_withheld_count_is_not_one(
    caplog, mark, keywords, with_zeros, without
):
    assert range_of_first(prepared(marked(mark, 10), **EXACT | keywords).model) == without
    assert "at least 1" not in caplog.text
    assert range_of_first(prepared(marked(mark), **EXACT | keywords).model) == with_zeros
    assert "has zeros, so a withheld count is taken to be at least 1" in caplog.text


@pytest.mark.parametrize(
    ("keywords", "expected"), [({"marks": "*=0:9"}, (0, 10)), ({"missing": "*"}, (None, None))]
)
def test_a_stated_lower_end_stands_and_a_missing_value_has_none(caplog, keywords, expected):
    assert range_of_first(prepared(marked("*"), **EXACT | keywords).model) == expected
    assert "zeros" not in caplog.text


@pytest.mark.parametrize(
    ("keywords", "counts"),
    [
        ({"suppressed_below": 8}, range(1, 8)),
        ({"suppressed_below": 5}, range(1, 5)),
        ({"marks": "*=1:7"}, range(1, 8)),
        ({"marks": "*=0:4"}, range(5)),
        ({"marks": "*=1:4"}, range(1, 5)),
        ({"marks": "*=5:10"}, range(3, 13)),
        ({"marks": "*=1:4", "mechanism": "random-rounding"}, range(1, 5)),
    ],
)
def test_the_counts_that_a_rounded_tables_mark_allows(keywords, counts):
    draws = fit(marked("*"), "z", **ROUNDED | keywords).latent_draws
    assert np.unique(draws[..., :2]).tolist() == list(counts)


def test_without_zeros_a_threshold_is_of_the_rounded_value(caplog):
    draws = fit(marked("<10", 10), "z", **ROUNDED).latent_draws
    assert draws[..., :2].max() == 7
    assert "below the threshold after rounding" in caplog.text


def test_an_exact_tables_empty_cells_are_pointed_out(caplog):
    prepared(marked(""), **EXACT)
    assert "2 rows have no value" in caplog.text
    assert "the least value above 0 is 10" in caplog.text


def test_a_table_with_nothing_to_estimate_is_pointed_out(caplog):
    prepared(marked("7"), **EXACT)
    assert "every count is exact" in caplog.text


@pytest.mark.parametrize("mark", ["<10", "(D)"])
def test_an_empty_area_has_no_count_though_it_is_withheld(mark):
    table = marked(mark).assign(people=[0, *[500] * 8])
    rows = fit(table, "z", exposure="people").predictions
    assert rows.loc[0, "upper"] == 0
    assert rows.loc[1, "lower"] >= 1
    assert rows[RATES].isna().any(axis=1).tolist() == (table["people"] == 0).tolist()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (EXACT | {"totals": pd.DataFrame({"value": [140]})}, "--totals is refused with no noise"),
        (ROUNDED | {"totals": pd.DataFrame({"value": [140]})}, "--totals is refused with rounding"),
        (EXACT | {"latent": "lognormal"}, "count model"),
        (EXACT | {"scale": 2}, "scale"),
    ],
)
def test_what_does_not_go_with_an_exact_table(keywords, message):
    with pytest.raises(InputError, match=message):
        prepared(marked("1-9"), **keywords)


@pytest.fixture(scope="module")
def simulated():
    """Counts with cells of 1 to 9 withheld, their underlying rates, and their fit."""
    rng = np.random.default_rng(0)
    people, rates = rng.lognormal(9.5, 1, 400).round(), rng.lognormal(-7, 0.4, 400)
    counts = pd.Series(rng.poisson(people * rates))
    table = pd.DataFrame({"n": counts.mask(counts.between(1, 9)), "people": people})
    return table, rates, fit(table, "n", exposure="people", suppressed_below=10)


def test_an_exact_row_has_an_interval_for_its_underlying_rate(simulated):
    table, rates, result = simulated
    shown = table["n"].notna()
    rows, counts = result.predictions[shown], table["n"][shown]
    assert (rows["rate_lower"] == rows["rate_upper"]).all()
    lower, upper = rows["underlying_rate_lower"], rows["underlying_rate_upper"]
    covered = ((lower <= rates[shown]) & (rates[shown] <= upper)).mean()
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / len(rows)))
    # Garwood's interval is for a count on its own, so it is wider, but hardly for a large one.
    alone = stats.gamma.ppf(0.975, counts + 1) - stats.gamma.ppf(0.025, counts.clip(lower=1e-9))
    widths = (upper - lower) * rows["exposure"] / alone
    assert widths[counts < 20].mean() < 0.9
    assert widths[counts > 100].mean() == pytest.approx(1, abs=0.1)


def test_underlying_rates_are_saved_reported_and_restated(simulated, tmp_path):
    result = simulated[2]
    result.write(tmp_path, draws=True)
    assert pd.read_csv(tmp_path / "predictions.csv").columns[-4:].tolist() == RATES
    assert "Underlying rate" in (tmp_path / "report.html").read_text(encoding="utf-8")
    wide, narrow = (
        result.predictions,
        noisewise.load(tmp_path / "fit.npz").at_level(0.5).predictions,
    )
    assert (narrow["underlying_rate_upper"] < wide["underlying_rate_upper"]).all()
    assert narrow["underlying_rate"].equals(wide["underlying_rate"])


def test_levels_with_and_without_exact_rows_stack(tmp_path):
    table = pd.DataFrame({"z": [30, 41, 52, 38] * 2, "m": [0, *[4] * 7], "g": list("aaaabbbb")})
    keywords = {"mechanism": "gaussian", "margin": "m", "by": "g", "keep_draws": True, "draws": 20}
    fit(table.assign(people=900), "z", exposure="people", **keywords).write(tmp_path, draws=True)
    stack = noisewise.load(tmp_path / "fit.npz")
    assert stack.predictions["underlying_rate"].notna().tolist() == (table["g"] == "a").tolist()
    assert "underlying_rate" in stack["a"].at_level(0.5).predictions
    assert "underlying_rate" not in stack["b"].at_level(0.5).predictions
