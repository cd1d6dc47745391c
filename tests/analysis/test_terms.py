import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisewise import InputError
from noisewise.analysis.inputs.design import build_design
from noisewise.analysis.inputs.terms import parse_terms, split_terms
from noisewise.io.tables import from_frame

A = np.array([1.0, 4, 9, 2, 30])
B = np.array([0.0, 3, 1, 7, 2])
ODD = {"pop (2000)": A, "men, adult": B, "log(b)": A, "a-b": B, "x:y": A, "big": A > 3}


def design(text, intercept=True):
    frame = pd.DataFrame({"z": 1, "a": A, "b": B, "kind": list("qpqrp")} | ODD)
    table = from_frame(frame)
    terms = parse_terms(split_terms(text), table)
    built = build_design(
        table, terms, (), intercept=intercept, outcome="z", has_outcome=np.ones(5, bool)
    )
    return dict(zip(built.names, built.matrix.T, strict=True))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" A ,", A),
        ("log(a)", np.log(A)),
        ("log1p( b )", np.log(1 + B)),
        ("sqrt(b)", B**0.5),
        ("a^-1", 1 / A),
        ("log(a)^2", np.log(A) ** 2),
        ("log(a^2)", 2 * np.log(A)),
        ("a:log1p(b)", A * np.log(1 + B)),
        ("log(pop (2000))", np.log(A)),
        ("`men, adult`", B),
        ("log1p(men, adult)", np.log(1 + B)),
        ("log(b)", A),
        ("a-b", B),
        ("x:y", A),
        ("big", [0, 1, 1, 0, 1]),
    ],
)
def test_a_term_has_its_value(text, expected):
    _, values = design(text).values()
    np.testing.assert_allclose(values, expected)


def test_a_factor_drops_its_first_level_only_beside_an_intercept():
    assert list(design("factor(kind)")) == ["intercept", "kind=q", "kind=r"]
    assert list(design("factor(a)"))[1:] == ["a=2", "a=4", "a=9", "a=30"]
    columns = design("factor(kind)", intercept=False)
    assert list(columns) == ["kind=p", "kind=q", "kind=r"]
    assert columns["kind=p"].tolist() == [0, 1, 0, 0, 1]


@pytest.mark.parametrize("text", ["a + b", "a*b", "log(a+1)", "exp(a)", "log(a", "log()", "a:"])
def test_anything_else_is_refused_with_the_grammar(text):
    with pytest.raises(InputError, match=r"neither a column nor a known term.*log1p\(a\)"):
        design(text)


def test_code_is_not_run(tmp_path):
    with pytest.raises(InputError):
        design(f"open({str(tmp_path / 'made')!r}, 'w')")
    assert not list(tmp_path.iterdir())


@given(st.lists(st.sampled_from([*"ab(),:^2` -", "log(", "sqrt(", "factor("])).map("".join))
def test_any_text_gives_finite_columns_or_a_plain_error(text):
    with contextlib.suppress(InputError):
        assert np.isfinite(list(design(text).values())).all()
