import pandas as pd
import pytest

from noisewise.studies.tables import Table
from noisewise.studies.typesetting import spans, stubs_once, to_latex, to_markdown

FRAME = pd.DataFrame(
    [
        ("exact", "rmse", "S1", 0.1, 1234.567),
        ("exact", "rmse", "S2", 0.1, -0.001),
        ("gaussian", "rmse", "S1", 0.1, -2.0),
        ("exact", "cov", "S1", 0.5, 0.951),
    ],
    columns=["method", "quantity", "setting", "epsilon", "value"],
)
TABLE = Table(
    FRAME,
    rows=["method", "quantity"],
    columns=["setting", "epsilon"],
    labels={"epsilon": "ε", "rmse": "RMSE"},
    digits={"rmse": 2, "cov": 1},
    scale={"cov": 100},
)


def test_values_are_set_out_under_grouped_headings():
    (grid,) = TABLE.grids()
    assert spans(grid, 0) == [("", 2), ("S1", 2), ("S2", 1)]
    assert grid.header[1] == ["Method", "Quantity", "ε = 0.1", "ε = 0.5", "ε = 0.1"]
    assert stubs_once(grid) == [
        ["exact", "RMSE", "1,234.57", "", "0.00"],
        ["", "cov", "", "95.1", ""],
        ["gaussian", "RMSE", "−2.00", "", ""],
    ]


def test_two_values_for_one_place_are_refused():
    with pytest.raises(ValueError, match="two values"):
        Table(FRAME, rows=["quantity"], columns=["setting"]).grids()


def test_a_plain_listing_in_panels():
    frame = pd.DataFrame({"n": [5, 5, 9], "name": ["a", "b", "c"], "count": [1, 2000, 3]})
    first, second = Table(frame, rows=["name"], panels=["n"], labels={"n": "n"}).grids()
    assert (first.title, first.body) == ("n = 5", [["a", "1"], ["b", "2,000"]])
    assert second.header == [["Name", "Count"]]


def test_text_stays_text():
    frame = pd.DataFrame({"group": ["[a|b]\n<i>\\input{x} 5% σ² β̂₀"], "value": [1.0]})
    grids = Table(frame, rows=["group"]).grids()
    assert r"\[a\|b\] \<i\>\\input{x} 5%" in to_markdown("Table 1", "c", grids, [])
    latex = to_latex("Table 1", "a & b", grids, ["R̂ ≤ 1"], label="a_table_01")
    assert r"\textbackslash{}input\{x\} 5\% $\sigma$${}^{2}$ $\hat{\beta}$${}_{0}$" in latex
    assert r"a \& b" in latex
    assert latex.isascii()


def test_a_long_latex_table_has_one_caption_and_breaks_between_groups():
    frame = pd.DataFrame([(f"m{m}", f"q{q}", 1.0) for m in range(8) for q in range(8)])
    grids = Table(frame.set_axis(["m", "q", "value"], axis=1), rows=["m", "q"]).grids()
    latex = to_latex("Table 1", "Long.", grids, [], label="a_table_01")
    assert latex.count(r"\caption{Table 1. Long.}\label{tab:a_table_01}") == 1
    pieces = latex.split(r"\midrule")[1:]
    assert [piece.split()[0] for piece in pieces] == ["m0", "m4"]
    assert latex.count("1.00") == 64
