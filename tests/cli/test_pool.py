from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from noisewise.cli import main
from noisewise.multiplied import pool

MODEL = "--column y --population lognormal --estimand q95"
TABLE = "--estimate b --se s"


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(flags):
    return main(f"pool in.csv --out out.csv {flags}".split())


@pytest.mark.parametrize(
    ("flags", "rule"),
    [
        ("", "rubin-t"),
        ("--cutoff normal", "rubin-normal"),
        ("--rule wang-robins", "wang-robins-a"),
        ("--type b", "wang-robins-b"),
    ],
)
def test_shuffled_long_form_gives_the_library_result(flags, rule):
    rng = np.random.default_rng(2)
    values = np.exp(rng.normal(size=50) + rng.normal(0, 0.2, (3, 50)))
    imputation, row = np.indices(values.shape).reshape(2, -1) + 1
    frame = pd.DataFrame({"imputation": imputation, "row": row, "y": values.ravel()})
    frame.sample(frac=1, random_state=1).to_csv("in.csv", index=False)
    assert run(f"{MODEL} {flags}") == 0
    out, expected = pd.read_csv("out.csv"), pool(values, "lognormal", "q95", rule=rule)
    assert list(out) == ["estimate", "se", "lower", "upper", "df", "dfcom"]
    assert out.pop("dfcom").tolist() == [np.inf]
    assert out.iloc[0].tolist() == pytest.approx([getattr(expected, name) for name in out])


def test_table_of_estimates_by_term():
    Path("in.csv").write_text("term,b,s\nx,1,2\nw,7,1\nx,2,2\nw,7,1\nx,3,2\nw,7,1\n")
    assert run(TABLE) == 0
    out = pd.read_csv("out.csv", index_col="term")
    assert out["estimate"].to_dict() == {"x": 2, "w": 7}
    assert out["se"].tolist() == pytest.approx([(16 / 3) ** 0.5, 1])


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("imputation,row,y 1,1,2 1,2,3", MODEL, "at least 2 imputations"),
        ("imputation,row,y 1,1,2 1,2,3 2,1,4", MODEL, "imputation 2 has 1 rows"),
        ("imputation,row,y 1,1,2 1,2,3 2,1,4 2,1,5", MODEL, "row 1 occurs twice"),
        ("imputation,row,y 1,1,2 1,2,3 2,1,4 2,3,5", MODEL, "row 2 is not in every"),
        ("imputation,row,y 1,1,2 1,2,3 2,1,-4 2,2,5", MODEL, "row 4, column 'y': -4 is not pos"),
        ("row,y 1,2 2,3", MODEL, "no column 'imputation'"),
        ("y 1", f"{MODEL} --type b --rule rubin", "understate"),
        ("y 1", f"{MODEL} --level 95", "between 0 and 1"),
        ("y 1", MODEL.replace("q95", "mode"), "unknown estimand"),
        ("y 1", "--column y", "--population is missing"),
        ("y 1", f"{MODEL} {TABLE}", "not both"),
        ("b,s 1,1 2,1", f"{TABLE} --dfcom 0", "--dfcom must be positive"),
        ("b,s 1,1 2,1", f"{TABLE} --dfcom nan", "--dfcom must be positive"),
        ("b,s 1,1 2,1", f"{TABLE} --dfcom n", "has no column 'n'"),
        ("b,s 1,1 2,1", f"{TABLE} --dfcom 5 --cutoff normal", "their t cut-off"),
        ("b,s 1,0 2,0", f"{TABLE} --dfcom 5", "no degrees of freedom"),
        ("b,s,dfcom 1,1,4 2,1,-4", TABLE, "row 3, column 'dfcom': must be positive"),
        ("y 1", f"{MODEL} --dfcom n", "must be a number when"),
        ("b,s 1,1 2,-1", TABLE, "row 3, column 's'"),
        ("b,s 1,1 2,1", f"{TABLE} --type b", "only by Rubin's rules"),
        ("imputation,b,s 1,1,1 1,2,1", TABLE, "with --by"),
        ("term,b,s x,1,1 x,2,1 w,2,1", TABLE, "'w' has one row"),
    ],
)
def test_mistakes(content, flags, message, capsys):
    Path("in.csv").write_text(content.replace(" ", "\n") + "\n")
    assert run(flags) == 2
    assert message in capsys.readouterr().err


def test_several_by_flags_name_each_printed_row(capsys):
    rows = [f"{i},{sex},x\x1b,{b + i},1" for i in (1, 3) for sex, b in (("f", 0), ("m", 10))]
    Path("in.csv").write_text("\n".join(["k,sex,term,b,s", *rows]))
    assert run(f"{TABLE} --by sex --by term --imputation k") == 0
    printed = [line.partition(" (")[0] for line in capsys.readouterr().out.splitlines()]
    assert printed == [r"'f, x\x1b': 2", r"'m, x\x1b': 12"]


# The degrees of freedom and limits of pool.scalar() in mice 3.19.0.
SMALL = (4.6261252742, -0.2630684244, 4.4190684244)
LARGE = (54050.74034, 0.3361946945, 3.819805306)


@pytest.mark.parametrize(
    ("column", "flags", "expected", "said"),
    [
        ("df.residual", "", SMALL, "Barnard and Rubin's 4.6 df, from 6 with complete data"),
        ("dfcom", "", SMALL, "from column 'dfcom'"),
        ("left", "--dfcom left", SMALL, "Barnard and Rubin's"),
        ("dfcom", "--dfcom 30", (27.9249468927, 0.2574162456, 3.8985837544), "from 30 with"),
        ("dfcom", "--dfcom inf", LARGE, "Rubin's large-sample 54050.7 df"),
        ("df", "", LARGE, "column 'df' was not used"),
    ],
)
def test_small_samples_agree_with_mice(agencies, capsys, caplog, column, flags, expected, said):
    text = (agencies / "pool_small_sample.csv").read_text()
    Path("in.csv").write_text(text.replace("df.residual", column))
    assert run(f"--estimate estimate --se std.error {flags}") == 0
    assert pd.read_csv("out.csv").loc[0, ["df", "lower", "upper"]].tolist() == pytest.approx(
        expected
    )
    assert said in capsys.readouterr().out + caplog.text


def test_each_quantity_has_its_own_degrees_of_freedom(caplog):
    rows = "term,b,s,df_resid x,1,1,6 x,1,1,9 x,1,1,9 w,1,1,Inf w,1,1,NA"
    Path("in.csv").write_text(rows.replace(" ", "\n"))
    assert run(TABLE) == 0
    assert pd.read_csv("out.csv")["df"].tolist() == pytest.approx([14 / 3, np.inf])
    assert "differs between imputations" in caplog.text
