import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from fit_tables import SCALE, grid_pairs, noisy_table
from scipy import sparse

import noisewise
from noisewise import ConvergenceWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::noisewise.ConvergenceWarning")

TABLE = noisy_table()
SHORT = {"mechanism": "double-geometric", "seed": 3, "chains": 2, "warmup": 50, "draws": 20}


def short_fit(data=TABLE, outcome="z", **keywords):
    return noisewise.fit(data, outcome, **{"scale": SCALE} | SHORT | keywords)


def assert_same_draws(first, second):
    np.testing.assert_array_equal(first.parameter_draws, second.parameter_draws)
    np.testing.assert_array_equal(first.latent_draws, second.latent_draws)


def test_importing_the_package_loads_nothing_heavy():
    code = "import noisewise, sys; print({'numpy', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert all(getattr(noisewise, name).__doc__ for name in noisewise.__all__)
    assert not hasattr(noisewise, "fitt")


def test_frames_arrays_and_files_give_the_same_fit(tmp_path):
    expected = short_fit(covariates="x, before", aggregate="region")
    TABLE.to_parquet(tmp_path / "table.parquet")
    z, matrix = TABLE["z"].to_numpy(), TABLE[["x", "before"]].to_numpy()
    before = TABLE.copy()
    for result in (
        short_fit(tmp_path / "table.parquet", covariates=["x", "before"], aggregate="region"),
        short_fit(TABLE.to_dict("list"), covariates="x,before", aggregate="region"),
        short_fit(z, None, covariates=matrix, scale=[SCALE] * len(z), aggregate=TABLE["region"]),
        short_fit(TABLE, z, covariates=TABLE[["x", "before"]], aggregate=list(TABLE["region"])),
    ):
        assert_same_draws(result, expected)
        pd.testing.assert_frame_equal(result.totals, expected.totals)
    pd.testing.assert_frame_equal(TABLE, before)


def test_rows_are_named_by_the_index_unless_an_id_is_given():
    indexed = TABLE.set_index("geoid")
    assert short_fit(indexed).predictions["id"].tolist() == TABLE["geoid"].tolist()
    numeric = TABLE.astype({"geoid": int})
    assert short_fit(numeric, id="geoid").predictions["id"].tolist() == TABLE["geoid"].tolist()


def test_every_form_of_adjacency_gives_the_same_fit():
    pairs = grid_pairs(TABLE["geoid"])
    rows, columns = np.transpose(grid_pairs(range(len(TABLE))))
    half = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(TABLE),) * 2)
    neighbours = {area: [b for a, b in pairs if a == area] for area in TABLE["geoid"]}
    expected = short_fit(id="geoid", adjacency=pairs)
    assert expected.run["settings"]["process"] == "car"
    for form in (half + half.T, (half + half.T).toarray(), neighbours, pd.DataFrame(pairs)):
        assert_same_draws(short_fit(id="geoid", adjacency=form), expected)
    with pytest.raises(InputError, match="not symmetric: see areas 0 and 1"):
        short_fit(adjacency=half)
    with pytest.raises(InputError, match="has other weights"):
        short_fit(adjacency=0.5 * (half + half.T))


def test_a_labelled_matrix_is_matched_by_its_labels():
    ids = TABLE["geoid"].tolist()
    matrix = pd.DataFrame(0, index=ids, columns=ids)
    for a, b in grid_pairs(ids):
        matrix.loc[a, b] = matrix.loc[b, a] = 1
    shuffled = matrix.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=2)
    expected = short_fit(id="geoid", adjacency=grid_pairs(ids))
    assert_same_draws(short_fit(id="geoid", adjacency=shuffled), expected)


def test_the_seed_is_recorded_and_threads_do_not_matter():
    first = short_fit(seed=None, threads=1)
    assert_same_draws(short_fit(seed=first.run["settings"]["seed"], threads=2), first)
    assert not np.array_equal(short_fit(seed=None).parameter_draws, first.parameter_draws)


def test_an_accent_is_the_same_however_it_is_encoded():
    totals = short_fit(aggregate=["M\u00e9xico", "Me\u0301xico"] * 32).totals
    assert totals[["group", "rows"]].to_numpy().tolist() == [["México", 64]]


def test_budgets_are_scales():
    assert_same_draws(short_fit(scale=None, epsilon=0.5, sensitivity=2), short_fit(scale=4))
    gaussian = {"mechanism": "discrete-gaussian"}
    assert_same_draws(short_fit(scale=None, zcdp_rho=1 / 32, **gaussian), short_fit(**gaussian))


def test_a_fit_that_stops_short_warns_in_plain_words():
    with pytest.warns(ConvergenceWarning, match="not converged.*2 chains of 20 draws") as caught:
        result = short_fit()
    assert caught[0].filename == __file__
    assert not result.converged
    assert "NOT CONVERGED" in str(result)
    with pytest.warns(ConvergenceWarning, match="Raise --max-draws"):
        short_fit(draws=None, max_draws=20)


def test_an_empty_outcome_is_predicted_less_precisely_than_an_observed_one():
    row = TABLE["y"].sub(100).abs().idxmin()
    keywords = {"covariates": "log1p(before)", "draws": 300, "scale": "scale"}
    table = TABLE.assign(scale=SCALE)
    seen = short_fit(table, **keywords).predictions.loc[row]
    table.loc[row, ["z", "scale"]] = np.nan
    unseen = short_fit(table, **keywords).predictions.loc[row]
    assert np.isnan(unseen["observed"])
    assert unseen["sd"] > 3 * seen["sd"]
    assert unseen["lower"] < TABLE.loc[row, "y"] < unseen["upper"]


@pytest.mark.parametrize("mechanism", ["laplace", "gaussian"])
def test_declared_noise_on_a_covariate_is_kept_out_of_the_variance(mechanism):
    rng = np.random.default_rng(5)
    # The model gives a true covariate a flat prior, so its spread must be well above the noise's.
    x = rng.normal(0, 1.5, 300)
    scale = 0.3 if mechanism == "gaussian" else 0.3 / np.sqrt(2)
    noise = (rng.normal if mechanism == "gaussian" else rng.laplace)(0, scale, 300)
    z = np.exp(6 + x + rng.normal(0, 0.2, 300)) + rng.laplace(0, 1, 300)
    data = {"z": z, "x": x + noise}
    keywords = {"mechanism": "laplace", "scale": 1, "latent": "lognormal", "covariates": "x"}
    keywords |= {"variance_prior": "gamma:1,1", "warmup": 300, "draws": 500}
    naive = short_fit(data, **keywords).parameters.set_index("parameter")
    declared = short_fit(data, noisy_covariates={"x": (mechanism, scale)}, **keywords)
    variance = declared.parameters.set_index("parameter").loc["sigma2"]
    assert abs(variance["mean"] - 0.04) < 4 * variance["sd"]
    assert naive.loc["sigma2", "mean"] - 0.04 > 4 * naive.loc["sigma2", "sd"]


@pytest.mark.parametrize(
    ("change", "keywords", "expected"),
    [
        (
            {"z": TABLE["z"].mask(TABLE.index == 4, -9999)},
            {},
            "row 4, column 'z': -9999 is further",
        ),
        ({"z": TABLE["z"].sub(60).clip(lower=0)}, {}, "post-processed"),
        ({"region": TABLE["region"].shift()}, {"aggregate": "region"}, "row 0, column 'region'"),
        (
            {"region": TABLE["region"].mask(TABLE.index == 9, "SOUTH.")},
            {"covariates": "factor(region)"},
            "row 9, column 'region': 'SOUTH.' is treated as distinct from 'south'",
        ),
        ({}, {"level": 0.999}, "40 draws of each true value are too few"),
        ({"z": TABLE["z"] + 10**6}, {"beta_sd": 2}, "beta[intercept] is about 13"),
    ],
)
def test_doubts_are_logged_and_kept(change, keywords, expected, caplog):
    notes = short_fit(TABLE.assign(**change), **keywords).run["notes"]
    (note,) = [each for each in notes if "predictive check" not in each]
    assert expected in note
    assert note in caplog.messages


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"outcome": None}, "--outcome is needed"),
        ({"data": 3}, "data must be a DataFrame"),
        ({"data": np.ones((3, 2)), "outcome": None}, "one-dimensional"),
        ({"data": TABLE.iloc[:0]}, "no rows"),
        ({"data": {"z": [1, 2], "x": [1]}}, "cannot be made into a table"),
        ({"data": "table.csv", "scale": [1, 2]}, "scale must name columns"),
        ({"data": np.zeros(1_000_001), "outcome": None}, "limit of 1,000,000"),
        ({"scale": [1, 2]}, "scale has 2 entries for 64 rows"),
        ({"scale": TABLE["y"].sort_values()}, "another index"),
        ({"scale": True}, "positive number"),
        ({"mechanism": "Laplace"}, "must be one of laplace"),
        ({"chains": 2.5}, "whole number"),
        ({"variance_prior": (1, 1)}, "gamma:SHAPE,RATE"),
        ({"adjacency": np.eye(3)}, r"shape \(3, 3\)"),
        ({"adjacency": 7, "id": "geoid"}, "adjacency must be"),
        ({"covariates": "x", "noisy_covariates": {"x": 2}}, "COL:laplace:SCALE"),
    ],
)
def test_mistakes_in_python_are_input_errors(keywords, expected):
    with pytest.raises(InputError, match=expected):
        short_fit(**keywords)


def test_a_message_with_flags_says_how_to_spell_them_in_python():
    with pytest.raises(InputError, match="--latent lognormal") as caught:
        short_fit(outcome="x")
    assert "flags are keywords" in caught.value.__notes__[0]
