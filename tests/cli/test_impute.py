import json

import numpy as np
import pandas as pd
import pytest

from noisewise.cli import main

MODEL = "--column income --population lognormal --noise uniform:0.3"


@pytest.fixture(autouse=True)
def survey(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    income = rng.lognormal(10, 1, 80).round()
    frame = pd.DataFrame(
        {
            "county": [f"{8001 + 2 * i:05}" for i in range(80)],
            "income": income,
            "rent": (income**0.5 * rng.lognormal(0, 0.5, 80)).round(1),
            "note": ["a, b", "1.50", "", "NA"] * 20,
            "spared": (income <= 50_000).astype(int),
        }
    )
    frame.to_csv("in.csv", index=False)
    return frame


def impute(flags):
    assert main(f"impute in.csv --out out.csv {flags}".split()) == 0
    text = {"county": str, "note": str}
    return pd.read_csv("out.csv", dtype=text, keep_default_na=False)


def test_long_form_and_nothing_else(survey, tmp_path):
    out = impute(f"{MODEL} --imputations 3")
    assert list(out) == ["imputation", "row", "income", "county", "rent", "note", "spared"]
    assert out["imputation"].tolist() == np.repeat([1, 2, 3], 80).tolist()
    assert out["row"].tolist() == list(range(1, 81)) * 3
    for name in ("county", "rent", "note"):
        assert out[name].tolist() == survey[name].tolist() * 3
    assert (np.tile(survey["income"], 3) / out["income"]).between(0.7, 1.3).all()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.csv"]


def test_seed_is_fresh_unless_given_and_recorded_only_if_asked(tmp_path, capsys):
    first = impute(f"{MODEL} --multiply --record run.json")
    seed = json.loads((tmp_path / "run.json").read_text())["seed"]
    assert seed not in "".join(capsys.readouterr()) + (tmp_path / "out.csv").read_text()
    assert not impute(f"{MODEL} --multiply").equals(first)
    assert impute(f"{MODEL} --multiply --seed {seed}").equals(first)


def test_indicator_is_withheld_unless_asked_for(survey):
    flags = f"{MODEL} --threshold 50000 --indicator spared --type b"
    out = impute(flags)
    assert "spared" not in out
    unchanged = out["income"] == np.tile(survey["income"], 5)
    assert unchanged.tolist() == (survey["spared"] == 1).tolist() * 5
    kept = impute(f"{flags} --keep-indicator --keep-noise")
    assert kept["spared"].tolist() == survey["spared"].tolist() * 5
    assert (kept["income"] * kept["income_noise"]).to_numpy() == pytest.approx(
        np.tile(survey["income"], 5)
    )


def test_multiply_with_risk(survey):
    out = impute(
        "--column income --population lognormal --noise split:0.3,0.1 --multiply "
        "--threshold 50000 --case i --decimals 0 --risk risk.csv --keep-indicator"
    )
    risk = pd.read_csv("risk.csv")
    assert (out["income"] % 1 == 0).all()
    assert out["income_unperturbed"].tolist() == survey["spared"].tolist() * 5
    assert risk["mean"].to_numpy() == pytest.approx(out.groupby("row")["income"].mean())
    moved = (risk["multiplied"] / survey["income"] - 1).abs()
    assert ((moved > 0.1) == (survey["spared"] == 0)).all()


def test_a_noise_for_each_column(survey):
    out = impute(f"{MODEL} --column rent --noise uniform:0.05")
    assert list(out)[:4] == ["imputation", "row", "income", "rent"]
    for name, epsilon in [("income", 0.3), ("rent", 0.05)]:
        largest = (np.tile(survey[name], 5) / out[name] - 1).abs().max()
        assert 0.9 * epsilon < largest <= epsilon


def test_non_positive_value_names_its_row(survey, capsys):
    survey.loc[6, "income"] = 0
    survey.to_csv("in.csv", index=False)
    assert main(f"impute in.csv --out out.csv {MODEL}".split()) == 2
    assert "in.csv, row 8, column 'income': 0 is not positive" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (MODEL.replace("0.3", "1.5"), "below 1, not 1.5"),
        (MODEL.replace("uniform:0.3", "split:0.3"), "--noise must be"),
        (MODEL.replace("uniform:0.3", "none"), "nothing to impute"),
        (MODEL.replace("income", "incom"), "did you mean 'income'"),
        (MODEL.replace("lognormal", "gamma"), "--population must be one of"),
        (f"{MODEL} --noise uniform:0.1", "2 times for 1 column"),
        (f"{MODEL} --column INCOME", "given twice"),
        (f"{MODEL} --indicator spared", "needs a --threshold"),
        (f"{MODEL} --threshold -1", "positive number"),
        (f"{MODEL} --threshold 50000 --indicator note", "neither 1"),
        (f"{MODEL} --threshold 20000 --indicator spared", "above the threshold"),
        (f"{MODEL} --risk r.csv", "needs --multiply"),
        (f"{MODEL} --decimals -6", "to 0"),
        (f"{MODEL} --record in.csv", "overwrite the input"),
        (f"{MODEL} --record out.csv", "overwrite the --out"),
    ],
)
def test_mistakes(flags, message, capsys, tmp_path):
    assert main(f"impute in.csv --out out.csv {flags}".split()) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out.csv").exists()
