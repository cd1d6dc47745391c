import contextlib
import re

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
SMALL = pd.DataFrame({"z": 1, "a": A, "b": B, "kind": list("qpqrp")} | ODD)
_RNG = np.random.default_rng(0)
CROSSED = pd.DataFrame(
    {"z": 1, "g": list("pqr") * 12, "h": list("uuuvvv") * 6}
    | {name: _RNG.uniform(1, 9, 36) for name in "abc"}
)


def build(text, frame=SMALL, intercept=True):
    table = from_frame(frame)
    terms = parse_terms(split_terms(text), table)
    everywhere = np.ones(len(frame), bool)
    return build_design(table, terms, (), intercept=intercept, outcome="z", has_outcome=everywhere)


def design(text, intercept=True, frame=SMALL):
    built = build(text, frame, intercept)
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
        ("a:a", A),
        ("a^2^3", A**8),
        ("a^-2^2", A**-4),
        ("I(a^2^3)", A**8),
        ("I(a**-2**2)", A**-4),
        ("I(-a^2^0.5)", -(A**2**0.5)),
        ("I(1.1^b^2)", 1.1 ** (B**2)),
        ("I(a^-b*2)", 2 * A**-B),
        ("a-b^2", B**2),
        ("log(a + 1)", np.log(A + 1)),
        ("np.log(a+b)", np.log(A + B)),
        ("log(a, base = 2)", np.log2(A)),
        ("log10(a/1e3)", np.log10(A / 1000)),
        ("I(a**2)", A**2),
        ("I(-a^2 + 2*b/4 - 1)", -(A**2) + B / 2 - 1),
        ("I(a^(1/3))", A ** (1 / 3)),
        ("I(a >= 4)", [0, 1, 1, 0, 1]),
        ("I(kind == 'p')", [0, 1, 0, 0, 1]),
        ("log(pmax(b, 1))", np.log([1, 3, 1, 7, 2])),
        ("scale(a)", (A - A.mean()) / A.std(ddof=1)),
        ("standardize(a)", (A - A.mean()) / A.std()),
        ('Q("men, adult")', B),
        ("z ~ 1 + a", A),
        ("~ log(pop (2000) + a-b)", np.log(A + B)),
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


@pytest.mark.parametrize("text", ["log(a", "log()", "a:", "a +", "2", "a b(", "a * 2"])
def test_anything_else_is_refused_with_the_grammar(text):
    with pytest.raises(InputError, match=r"neither a column nor a known term.*log1p\(a\)"):
        design(text)


def test_code_is_not_run(tmp_path):
    with pytest.raises(InputError):
        design(f"open({str(tmp_path / 'made')!r}, 'w')")
    assert not list(tmp_path.iterdir())


@given(
    st.lists(
        st.sampled_from(
            [
                *"ab(),:^2` -",
                "log(",
                *"+*/~01",
                "sqrt(",
                "factor(",
                "I(",
                "offset(",
                "kind",
                "poly(",
                "'p'",
                "==",
            ]
        )
    ).map("".join)
)
def test_any_text_gives_finite_columns_or_a_plain_error(text):
    with contextlib.suppress(InputError):
        assert np.isfinite(list(design(text).values())).all()


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("a + b, c", "intercept a b c"),
        ("a*b + c + a", "intercept a b c a:b"),
        ("a:b, c", "intercept a:b c"),
        ("(a + b + c)^2 - b:a", "intercept a b c a:c b:c"),
        ("(a + b):c", "intercept a:c b:c"),
        ("a:b:a", "intercept a:b"),
        ("a + a:a + b", "intercept a b"),
        ("a %in% (b + c)", "intercept a:b:c"),
        ("(a + b) %in% c", "intercept a:c b:c"),
        ("a %in% (b + c):a", "intercept a:b:c"),
        ("a*b %in% c", "intercept a b:c a:b:c"),
        ("(a + b)/c", "intercept a b a:b:c"),
        ("a + b - 1", "a b"),
        ("0 + C(g) + C(h)", "g=p g=q g=r h=v"),
        ("factor(g):log(a)", "intercept g=p:log(a) g=q:log(a) g=r:log(a)"),
        ("factor(g):a, a", "intercept g=q:a g=r:a a"),
        ("as.factor(g)*a", "intercept g=q g=r a g=q:a g=r:a"),
        ("C(h)/a", "intercept h=v h=u:a h=v:a"),
        ("C(g)*C(h)", "intercept g=q g=r h=v g=q:h=v g=r:h=v"),
        ("C(g):C(h) - 1", "g=p:h=u g=q:h=u g=r:h=u g=p:h=v g=q:h=v g=r:h=v"),
        ("C(g):C(h)", "intercept h=v g=q:h=u g=r:h=u g=q:h=v g=r:h=v"),
        ("C(g, Treatment(reference='q'))", "intercept g=p g=r"),
        ('relevel(factor(g), ref = "r")', "intercept g=p g=q"),
        ("poly(a,2)", "intercept poly(a,2)1 poly(a,2)2"),
    ],
)
def test_formulas_expand_as_in_r_and_patsy(text, names):
    columns = design(text, frame=CROSSED)
    assert list(columns) == names.split()
    for name in set(columns) - {"intercept", "poly(a,2)1", "poly(a,2)2"}:
        parts = [CROSSED.eval(re.sub("=(.)", r"=='\1'", part)) for part in name.split(":")]
        np.testing.assert_allclose(columns[name], np.prod(parts, axis=0))


def test_a_column_times_itself_is_pointed_out(caplog):
    design("a:a")
    assert "as in R, a:a is a; a square is I(a^2)" in caplog.text


def test_poly_is_orthonormal():
    _, linear, square = design("poly(x, 2)", frame=SMALL.assign(x=range(2001, 2006))).values()
    np.testing.assert_allclose(linear, np.array([-2, -1, 0, 1, 2]) / 10**0.5, atol=1e-12)
    np.testing.assert_allclose(square, np.array([2, -1, -2, -1, 2]) / 14**0.5)


def test_offsets_are_summed_and_have_no_coefficient():
    built = build("a + offset(log(b/2)), offset(log(a))")
    assert built.names == ("intercept", "a")
    np.testing.assert_allclose(np.exp(built.offset), A * B / 2)
    assert build("a").offset is None


def test_a_slash_between_numbers_is_explained(caplog):
    assert list(design("a/b")) == ["intercept", "a", "a:b"]
    assert "not I(a/b)" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kind", r"'q' is not a number; .* use factor\(kind\)"),
        ("kind:log(a)", r"use factor\(kind\)"),
        ("log(prev)", "'N' marks a value .*; enter a number or remove the row$"),
        ("a - b", r"a difference is written I\(a - b\)"),
        ("a + (1 | kind)", "--groups"),
        ("bs(a, 3)", "the functions are log, "),
        ("a > 3", r"inside I\(\)"),
        ("b ~ a", "'b' stands before ~, but --outcome is 'z'"),
        ("log(z) ~ a", "only the outcome's column"),
        ("I(a/b)", r"row 0, column 'b': I\(a/b\) is not defined for 0"),
        ("offset(a*9)", r"write offset\(log\(a\)\)"),
        ("offset(log(b - 1))", "not defined for 0"),
        ("offset(log(z))", "uses the outcome"),
        ("offset(b):a", "cannot be part of a product"),
        ("C(kind, Treatment('x'))", "no level 'x'; its levels are 'q', 'p', 'r'"),
        ("factor(kind), C(kind)", "twice"),
        ("0", "needs a covariate"),
        ("I(" * 99 + "a" + ")" * 99, "nested"),
        ("I(a" + "+a" * 999 + ")", "limit of 500 characters"),
        ("*".join("abcdefghijklmnopqrst"), "over a fit's limit"),
    ],
)
def test_mistakes_come_with_advice(text, message):
    with pytest.raises(InputError, match=message):
        build(text, SMALL.assign(prev=["3", "N", "5", "8", "1"]))
