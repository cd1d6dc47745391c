"""Covariates, written as the formulas of R and patsy or with commas between.

They are parsed by this grammar and that of `variables`, and never evaluated as code. formulaic and
patsy hand each variable to Python's `eval`, and would not know `pop (2000)` for a column.

    covariates = formula {"," formula}
    formula    = [[column] "~"] sum
    sum        = ["-"] cross {("+" | "-") cross}
    cross      = nesting {("*" | "/") nesting}
    nesting    = product {"%in%" product}
    product    = power {":" power}
    power      = ("0" | "1" | variable | "(" sum ")") {("^" | "**") number}
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Literal

import numpy as np

from noisewise.analysis.inputs import limits
from noisewise.analysis.inputs.expressions import Call, Name, apply, columns_of
from noisewise.analysis.inputs.variables import NUMBER, ColumnNames, Variable, VariableReader
from noisewise.errors import InputError

_log = logging.getLogger(__name__)

MAX_FORMULA_LENGTH = 10_000


@dataclass(frozen=True)
class Term:
    """The product of `variables`, or else something that a formula says besides its covariates."""

    name: str
    variables: tuple[Variable, ...]
    role: Literal["covariate", "offset", "outcome", "no intercept"] = "covariate"

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that the term reads."""
        return tuple(name for each in self.variables for name in columns_of(each.expression))

    @property
    def key(self) -> frozenset[Variable]:
        """What a:b and b:a have in common."""
        return frozenset(self.variables)


_INTERCEPT = Term("1", ())


def _distinct(terms: list[Term]) -> list[Term]:
    kept: dict[object, Term] = {}
    for term in terms:
        kept.setdefault(term.key, term)
    limits.require_within(len(kept), limits.MAX_COEFFICIENTS, "terms", "--covariates")
    return list(kept.values())


def _times(first: Term, second: Term) -> Term:
    """The product, in which no variable is repeated."""
    if set(second.variables) <= set(first.variables):
        return first
    variables = tuple(dict.fromkeys(first.variables + second.variables))
    return Term(":".join(map(_shown, variables)), variables)


def _shown(variable: Variable) -> str:
    return f"factor({variable.text})" if variable.kind == "factor" else variable.text


def _are_numbers(*sides: list[Term]) -> bool:
    """Whether each side is one term without a factor."""
    return all(
        len(side) == 1 and {each.kind for each in side[0].variables} == {"number"} for side in sides
    )


def _raised(exponent: float, base: float) -> float:
    """One step down a tower of powers, which R groups from the right: a^-2^3 is a^(-(2^3))."""
    return float(np.sign(base) * apply("power", [np.abs(base), np.asarray(exponent)]))


class _FormulaReader(VariableReader):
    keeps_intercept = True

    def formula(self) -> list[Term]:
        extras = []
        outcome = self.known_column()
        if not self.take("~"):
            self.position = 0
        elif outcome:
            extras.append(Term(outcome.column, (Variable(outcome.column, outcome),), "outcome"))
        terms = [term for term in self._sum() if term.variables]
        if self.take("~"):
            self.fail("before ~ may stand only the outcome's column, as it is")
        if self.take("[<>=!]"):
            self.fail("put a comparison inside I(), as in I(a > 3)")
        self.expect(r"\Z")
        if not self.keeps_intercept:
            extras.append(Term("0", (), "no intercept"))
        terms.sort(key=lambda term: len(term.variables))  # main effects first, as in R
        return [*map(self._with_role, terms), *extras]

    def _with_role(self, term: Term) -> Term:
        if all(each.kind != "offset" for each in term.variables):
            return term
        if len(term.variables) > 1:
            self.fail("an offset cannot be part of a product")
        return replace(term, role="offset")

    def _sum(self) -> list[Term]:
        start, terms = self.position, list[Term]()
        is_column, self.position = self.known_column(), start
        sign = None if is_column else self.take("[-+]")
        while True:
            is_removed = sign is not None and sign[0].endswith("-")
            start = self.position
            if not self.known_column(digits=False) and (
                digit := self.take(r"[01](?=\s*([-+)|]|$))")
            ):
                self.keeps_intercept = digit[0].endswith("1") != is_removed
                terms = terms if is_removed or digit[0].endswith("0") else [*terms, _INTERCEPT]
            else:
                self.position = start
                terms = self._without(terms) if is_removed else _distinct(terms + self._cross())
            if not (sign := self.take("[-+]")):
                break
        if self.take(r"\|"):
            self.fail(
                "give random intercepts with --groups; other random effects are not supported"
            )
        return terms

    def _without(self, terms: list[Term]) -> list[Term]:
        present, removed = {term.key for term in terms}, self._cross()
        if not any(term.key in present for term in removed):
            name = removed[0].name if removed else "1"
            self.fail(
                f"a minus removes a term, and {name!r} is not among those before it; "
                "a difference is written I(a - b)"
            )
        keys = {term.key for term in removed}
        return [term for term in terms if term.key not in keys]

    def _cross(self) -> list[Term]:
        left = self._nesting()
        while operator := self.take(r"(\*|/)"):
            right = self._nesting()
            outer = left
            if operator[1] == "/":
                if _are_numbers(left, right):
                    a, b = left[0].name, right[0].name
                    _log.warning(f"--covariates: as in R, {a}/{b} is {a} + {a}:{b}, not I({a}/{b})")
                outer = [reduce(_times, left, _INTERCEPT)]
            products = [_times(first, second) for first in outer for second in right]
            left = _distinct(left + (right if operator[1] == "*" else []) + products)
        return left

    def _nesting(self) -> list[Term]:
        left = self._product()
        while self.take("%in%"):
            outer = reduce(_times, self._product(), _INTERCEPT)
            left = _distinct([_times(term, outer) for term in left])
        return left

    def _product(self) -> list[Term]:
        start, left = self.position, self._power()
        while self.take(":"):
            right = self._power()
            products = [_times(first, second) for first in left for second in right]
            if _are_numbers(left, right):
                self.limit_length(start)
                if left[0].key.isdisjoint(right[0].key):
                    products = [replace(products[0], name=self.since(start))]
                else:
                    typed, read = self.since(start), products[0].name
                    _log.warning(f"--covariates: as in R, {typed} is {read}; a square is I(a^2)")
            left = _distinct(products)
        return left

    def _power(self) -> list[Term]:
        start = self.position
        is_column, self.position = self.known_column(), start
        if not is_column and self.take(r"\("):
            with self.brackets():
                terms = self._sum()
        else:
            variable = self.variable()
            terms = [Term(self.since(start), (variable,))]
        tower = []
        while self.take(r"\^|\*\*"):
            tower.append(float(self.expect(f"-?{NUMBER}")[0]))
            self.limit_length(start)
        if not tower:
            return terms
        exponent = reduce(_raised, reversed(tower))
        if _are_numbers(terms) and len(terms[0].variables) == 1:
            power = Call("power", (terms[0].variables[0].expression, exponent))
            return [Term(self.since(start), (Variable(self.since(start), power),))]
        return self._up_to_order(terms, exponent)

    def _up_to_order(self, terms: list[Term], order: float) -> list[Term]:
        if len(terms) < 2 or order < 1 or not order.is_integer():
            self.fail("write (a + b)^2 for interactions up to that order, or I((a + b)^2)")
        crossed = terms
        for _ in range(min(int(order), len(terms)) - 1):
            crossed = _distinct(crossed + [_times(a, b) for a in crossed for b in terms])
        return crossed


def _split(text: str) -> list[str]:
    """Split at each comma that is outside brackets and backticks."""
    parts, start, depth, quoted = [], 0, 0, False
    for position, character in enumerate(text):
        if character == "`":
            quoted = not quoted
        elif not quoted:
            depth += (character == "(") - (character == ")")
            if character == "," and depth == 0:
                parts.append(text[start:position].strip())
                start = position + 1
    return [*parts, text[start:].strip()]


def _formula(text: str, columns: ColumnNames) -> list[Term]:
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(
            f"--covariates: a formula is over the limit of {MAX_FORMULA_LENGTH:,} characters"
        )
    if text and text in columns:
        return [Term(text, (Variable(text, Name(text)),))]
    return _FormulaReader(text, columns).formula()


def split_terms(covariates: str | Sequence[str] | None) -> tuple[str, ...]:
    """The text of each term or formula, from a comma-separated string or a list of them."""
    if covariates is None:
        return ()
    texts = _split(covariates) if isinstance(covariates, str) else covariates
    return tuple(text for each in texts if (text := str(each).strip()))


def parse_terms(texts: Sequence[str], columns: ColumnNames) -> list[Term]:
    """Parse each of `texts`. A name in `columns` is that column, whatever else it looks like."""
    return [term for text in texts for term in _formula(text, columns)]
