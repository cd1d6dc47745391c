import json

import numpy as np
import pandas as pd
import pytest

from noisewise import InputError
from noisewise.cli import main
from noisewise.multiplied import UniformNoise, impute_table, pool_table

MODEL = {"population": "lognormal", "noise": UniformNoise(0.3)}


@pytest.fixture
def survey():
    income = np.random.default_rng(1).lognormal(10, 1, 40).round()
    return pd.DataFrame(
        {
            "county": [f"{8001 + 2 * i:05}" for i in range(40)],
            "income": income,
            "size": pd.array([1, 2, None, 4] * 10, dtype="Int64"),
            "tenure": pd.Categorical(["own", "rent"] * 20),
        }
    )


def test_a_frame_gives_what_the_command_writes(survey, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    survey.to_csv("in.csv", index=False)
    flags = "--column income --population lognormal --noise uniform:0.3 --threshold 20000 --seed 7"
    files = "--out a.csv --risk a_risk.csv --record a.json"
    assert main(f"impute in.csv --multiply {flags} {files}".split()) == 0
    imputed = impute_table(
        survey, "income", **MODEL, threshold=20000, multiply=True, seed=np.int64(7)
    )
    imputed.write("b.csv", risk="b_risk.csv", record="b.json")
    for name in (".csv", "_risk.csv"):
        assert (tmp_path / f"a{name}").read_text() == (tmp_path / f"b{name}").read_text()
    records = [json.loads((tmp_path / name).read_text()) for name in ("a.json", "b.json")]
    assert records[0] | {"file": None} == records[1] == imputed.record
    pooled = pool_table(imputed.table, column="income", population="lognormal", estimand="mu")
    assert pooled["lower"].item() < np.log(survey["income"]).mean() < pooled["upper"].item()


@pytest.mark.parametrize("index", [None, "county", ["tenure", "county"], "repeated"])
def test_other_columns_keep_their_types_whatever_the_index(survey, index):
    frame = survey.set_index(index) if index in ("county", ["tenure", "county"]) else survey.copy()
    frame = frame.set_axis([0, 1] * 20) if index == "repeated" else frame
    before = frame.copy()
    table = impute_table(frame, "income", **MODEL, imputations=2).table
    others = survey.drop(columns="income")
    pd.testing.assert_frame_equal(table[list(others)], pd.concat([others] * 2, ignore_index=True))
    pd.testing.assert_frame_equal(frame, before)


def test_a_row_that_is_left_out_shifts_no_other(survey):
    frame = survey[["county", "income"]].assign(county="0500000US" + survey["county"], k=range(40))
    frame.loc[3, "county"] = "0400000US08"
    table = impute_table(frame, "income", **MODEL, imputations=1).table
    assert table["k"].tolist() == [0, 1, 2, *range(4, 40)]
    assert (survey["income"][table["k"]].to_numpy() / table["income"]).between(0.7, 1.3).all()


def test_showing_a_result_shows_nothing_confidential(survey):
    imputed = impute_table(survey, "income", **MODEL)
    assert repr(imputed) == "5 Type A imputations of 40 rows"
    with pytest.raises(InputError, match="needs --multiply"):
        imputed.risk.head()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"seed": -1}, "--seed"),
        ({"decimals": 0.5}, "--decimals"),
        ({"imputations": 0}, "imputations must be"),
        ({"noise": 0.3}, "--noise must be"),
        ({"case": "iii"}, "--case must be"),
        ({"data": [1, 2, 3]}, "DataFrame or a file's path"),
    ],
)
def test_mistakes(survey, keywords, cause):
    with pytest.raises(InputError, match=cause):
        impute_table(**{"data": survey, "column": "income"} | MODEL | keywords)


def test_a_row_that_sums_the_others_is_left_out_or_named(survey, caplog):
    survey.loc[7, "income"] = survey["income"].drop(7).sum()
    assert len(impute_table(survey, "income", **MODEL, multiply=True, imputations=1).table) == 40
    assert "(row 7) is about the sum" in caplog.text
    keywords = MODEL | {"multiply": True, "imputations": 1}
    assert len(impute_table(survey, "income", **keywords, drop_rows="row 7").table) == 39
    survey.loc[7, "county"] = "Total"
    assert len(impute_table(survey, "income", **MODEL, multiply=True, imputations=1).table) == 39
