import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisewise import InputError
from noisewise.multiplied import pool, pool_estimates, pool_table

HERE = Path(__file__).parent
BROOM = {"estimate": "estimate", "se": "std.error"}
MODEL = {"column": "y", "population": "normal", "estimand": "mean"}


def results(count=4, **labels):
    """A row for each imputation and combination of labels."""
    rng = np.random.default_rng(1)
    quantities = pd.DataFrame(itertools.product(*labels.values()), columns=list(labels))
    frame = pd.concat([quantities.assign(imputation=i + 1) for i in range(count)])
    b = 10 * frame.index + rng.normal(0, 0.1, len(frame))
    return frame.reset_index(drop=True).assign(b=b, s=rng.uniform(0.5, 1, len(frame)))


def assert_pooled_by(labels, frame, shown=None, **keywords):
    found = pool_table(frame if shown is None else shown, estimate="b", se="s", **keywords)
    assert list(found) == [
        *labels,
        "estimate",
        "se",
        "lower",
        "upper",
        "imputations",
        "df",
        "dfcom",
    ]
    groups = list(frame.groupby(labels, sort=False, dropna=False))
    assert len(found) == len(groups)
    for row, (key, part) in zip(found.to_dict("records"), groups, strict=True):
        expected = pool_estimates(part["b"], part["s"])
        assert tuple(row[label] for label in labels) == key
        assert (row["estimate"], row["upper"]) == pytest.approx((expected.estimate, expected.upper))
        assert row["imputations"] == len(part)


def test_two_keys_are_kept_apart():
    found = pool_table(HERE / "pool_two_keys.csv", **BROOM)
    assert found[["y.level", "term"]].to_numpy().tolist() == [["B", "x"], ["C", "x"]]
    assert found["estimate"].tolist() == pytest.approx([0.795, -0.805])


def test_a_term_that_an_imputation_lacks_is_counted_and_noted(caplog):
    found = pool_table(HERE / "pool_missing_term.csv", **BROOM).set_index("term")
    assert found["imputations"].to_dict() == {"a": 3, "b": 2}
    assert "all 3 imputations, so pooled 'b' over 2" in caplog.text


@pytest.mark.parametrize("numbering", [".imp", None])
@pytest.mark.parametrize(
    "label",
    [
        {"sex": ["women", "men"]},
        {"year": [2019, 2020]},
        {"dose": [0.25, 0.5, 0.75]},
        {"smoker": [True, False]},
        {"age": ["<65", "65+"]},
        {"model": ["model1", "model2"]},
        {"part": ["", "random"]},
    ],
)
def test_labels_are_keys_and_descriptions_are_not(numbering, label):
    frame = results(**label, term=["x", "total"])
    described = frame.assign(
        statistic=frame["b"] / frame["s"],
        p=np.where(frame["s"] < 0.7, "<0.001", frame["s"].round(3).astype(str)),
        mark=np.where(frame["s"] < 0.8, "***", "*"),
        nobs=100 + frame["imputation"] // 3,
        jotting=["rerun", *[""] * (len(frame) - 1)],
        Remarks=np.where(frame["imputation"] < 3, "checked", "to do"),
        number=np.arange(len(frame)),
        file=[f"fit{number}.rds" for number in frame["imputation"]],
    )
    if numbering:
        described = described.rename(columns={"imputation": numbering})
    else:
        described = described.drop(columns=["imputation", "file"])
    assert_pooled_by([*label, "term"], frame, described)


@pytest.mark.parametrize("name", [".imp", "_Imputation_", "_mi_m", "imp_id", "m", "Dataset"])
def test_the_usual_names_of_the_numbering(name):
    frame = results(term=["x"]).assign(imputation=[1, 2, 3, 3])
    with pytest.raises(InputError, match="imputation 3 occurs twice"):
        pool_table(frame.rename(columns={"imputation": name}), estimate="b", se="s")


@settings(max_examples=10)
@given(st.randoms(use_true_random=False), st.integers(0, 3))
def test_no_order_or_gap_makes_two_quantities_one(random, gaps):
    frame = results(5, dose=[1, 2], site=["a", "b"], term=["x", "w"])
    assert_pooled_by(["dose", "site", "term"], frame.take(random.sample(range(40), 40 - gaps)))


@pytest.mark.parametrize("by", [["sex", "term"], "sex,term", ["SEX", "term, sex"]])
def test_several_by_columns(by):
    frame = results(sex=["f", "m"], term=["x", "w"])
    assert_pooled_by(["sex", "term"], frame, frame.assign(note="same"), by=by)


@pytest.mark.parametrize("numbered", [True, False])
def test_too_few_by_columns_are_refused_with_the_ones_that_work(numbered):
    frame = results(sex=["f", "m"], term=["x", "w"])
    shown = frame if numbered else frame.drop(columns="imputation")
    with pytest.raises(InputError, match="--by term,sex"):
        pool_table(shown, estimate="b", se="s", by="term")
    assert_pooled_by(["term", "sex"], frame, shown, by="term,sex")


@pytest.mark.parametrize("again", ["1", "1.0", "01"])
def test_a_repeated_row_is_refused(again):
    frame = results(term=["x", "w"]).astype({"imputation": str})
    frame.loc[2, "imputation"] = again
    with pytest.raises(InputError, match=r"row 2.*occurs twice for 'x'; remove the repeat"):
        pool_table(frame, estimate="b", se="s")


@pytest.mark.parametrize("pattern", ["{}", "fit{}.rds"])
def test_an_unknown_numbering_is_asked_for_only_if_it_could_be_a_label(pattern):
    def renamed(frame):
        return frame.assign(k=frame["imputation"].map(pattern.format)).drop(columns="imputation")

    frame = results(sex=["f", "m"], term=["x", "w"])
    assert_pooled_by(["sex", "term"], frame, renamed(frame))
    frame = results(dose=[1, 2], term=["x", "w"])
    for by in (None, "term"):
        with pytest.raises(InputError, match="--imputation"):
            pool_table(renamed(frame), estimate="b", se="s", by=by)
    assert_pooled_by(["dose", "term"], frame, renamed(frame), imputation="k")


@pytest.mark.parametrize("keys", [None, range(4)])
def test_terms_in_an_index_without_a_name(keys):
    frame = results(term=["x", "w"])
    fits = [part.set_index("term").rename_axis(None) for _, part in frame.groupby("imputation")]
    assert_pooled_by(["term"], frame, pd.concat(fits, keys=keys).drop(columns="imputation"))


@pytest.mark.parametrize(
    ("name", "first", "counted"),
    [("imputation", 0, 4), (".imp", 0, 3), ("Imputation_", 0, 3), ("imputation", "Pooled", 3)],
)
def test_the_data_before_imputation_are_no_imputation(name, first, counted):
    frame = results(term=["x"])
    frame[name] = [first, *frame.pop("imputation")[:3]]
    found = pool_table(frame, estimate="b", se="s")
    assert found["estimate"].item() == pytest.approx(frame["b"][-counted:].mean())


def test_the_long_forms_of_mice_and_stata():
    values = np.random.default_rng(1).normal(size=30) + np.random.default_rng(2).normal(
        0, 0.1, (4, 30)
    )
    number, row = np.indices(values.shape).reshape(2, -1)
    frame = pd.DataFrame({".imp": number, ".id": row, "y": values.ravel()}).sample(
        frac=1, random_state=1
    )
    frame.loc[[0, 1, 2], "y"] = np.nan
    expected = pool(values[1:], "normal", "mean", rule="wang-robins-a")
    found = pool_table(frame, **MODEL, rule="wang-robins")
    assert found.pop("dfcom").tolist() == [np.inf]
    assert found.iloc[0].tolist() == pytest.approx([getattr(expected, name) for name in found])
    changed_only = frame[(frame[".imp"] == 0) | (frame[".id"] < 5)]
    with pytest.raises(InputError, match="mi convert flong"):
        pool_table(changed_only.set_axis(["_mi_m", "_mi_id", "y"], axis=1), **MODEL)


def test_an_estimated_total_stays_and_a_spreadsheets_sum_goes(caplog):
    frame = results(geoid=["Total", "05000", "05001", "05003"])
    assert_pooled_by(["geoid"], frame)
    assert not caplog.text
    frame = results(term=["x"]).drop(columns="imputation")
    assert_pooled_by(["term"], frame, pd.concat([frame, frame[:1].assign(term="Total")]))
    assert "left out, as a total" in caplog.text


def test_a_no_break_space_makes_no_new_term():
    frame = results(term=["Doña Ana"])
    assert_pooled_by(["term"], frame, frame.assign(term=["Doña Ana", "Doña\xa0Ana"] * 2))
