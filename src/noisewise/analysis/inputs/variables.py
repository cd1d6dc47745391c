"""Reading one variable of a formula: a column, or a function of columns.

    variable   = column | "factor(" comparison ")" | "poly(" ... ")" | "offset(" ... ")" | call
    comparison = sum [("==" | "<" | ...) sum]
    sum, product, signed, power, call: as in arithmetic

Column names may hold spaces, brackets and operators, so there are no tokens: wherever a column may
stand, the longest text that names one is taken.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, NoReturn, Protocol

from noisewise.analysis.inputs.expressions import (
    FUNCTIONS,
    SYNONYMS,
    Call,
    Expression,
    Name,
    columns_of,
)
from noisewise.errors import InputError

MAX_TERM_LENGTH = 500
_MAX_DEPTH = 20
_MAX_DEGREE = 10
_GRAMMAR = (
    "write terms such as a, log1p(a), a^2, I(a/b), a:b, a*b, factor(a) or offset(log(a)), "
    "with + or commas between"
)
_BOUNDARY = re.compile(r"[-+*/:^),~<>=!%|]|\Z")
_UNKNOWN_NAME = r"""[^-+*/:^(),~<>=!%|`"']+"""
_CALL = r"(?:(?:np|numpy|math|base|stats)(?:\.|::))?([A-Za-z_][\w.]*)\s*\("
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.])"
_QUOTED = r""""([^"]*)"|'([^']*)'"""
_FACTORS = ("factor", "as.factor", "C", "relevel")
_IDENTITIES = ("I", "as.numeric")


class ColumnNames(Protocol):
    """Anything that can say whether a column exists."""

    def __contains__(self, column: str, /) -> bool: ...


@dataclass(frozen=True)
class Variable:
    """One part of a product. `text` is as typed; for a factor, it is what the brackets hold."""

    text: str = field(compare=False)
    expression: Expression
    kind: Literal["number", "factor", "poly", "raw poly", "offset"] = "number"
    reference: str | None = None
    degree: int = 1


class VariableReader:
    """A position in a formula's text, which moves on as parts are read."""

    def __init__(self, text: str, columns: ColumnNames) -> None:
        self.text, self.columns = text, columns
        self.position = self._depth = 0

    def fail(self, advice: str = _GRAMMAR) -> NoReturn:
        """Refuse the formula."""
        shown = self.text if len(self.text) <= 200 else self.text[:197] + "..."
        raise InputError(f"--covariates: {shown!r} is neither a column nor a known term; {advice}")

    def take(self, pattern: str) -> re.Match[str] | None:
        """Move past `pattern`, and any space before it, if it comes next."""
        if found := re.compile(rf"\s*(?:{pattern})").match(self.text, self.position):
            self.position = found.end()
        return found

    def expect(self, pattern: str, advice: str = _GRAMMAR) -> re.Match[str]:
        """Move past `pattern`, which must come next."""
        return self.take(pattern) or self.fail(advice)

    def since(self, start: int) -> str:
        """What was read from `start` on, as results show it."""
        return self.text[start : self.position].strip().replace("`", "")

    @contextmanager
    def brackets(self) -> Iterator[None]:
        """Read what lies between an opening bracket, just taken, and its closing one."""
        with self._nested():
            yield
        self.expect(r"\)")

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            self.fail(f"brackets and powers may be nested {_MAX_DEPTH} deep")
        yield
        self._depth -= 1

    def known_column(self, *, digits: bool = True) -> Name | None:
        """The longest name of a column that comes next. Unless `digits`, 0 and 1 are numbers."""
        if quoted := self.take(rf"`([^`]+)`|Q\(\s*(?:{_QUOTED})\s*\)"):
            return Name(quoted[quoted.lastindex or 0])
        ends = [found.start() for found in _BOUNDARY.finditer(self.text, self.position)]
        for end in reversed([end for end in ends if end - self.position <= MAX_TERM_LENGTH]):
            name = self.text[self.position : end].strip()
            if name and (digits or name not in ("0", "1")) and name in self.columns:
                self.position = end
                return Name(name)
        return None

    def variable(self) -> Variable:
        """The variable that comes next."""
        start = self.position
        if name := self.known_column():
            return Variable(self.since(start), name)
        call = self.take(_CALL)
        if call and call[1] in _FACTORS:
            variable = self._factor()
        elif call and call[1] == "poly":
            variable = self._polynomial(start)
        elif call and call[1] == "offset":
            with self.brackets():
                expression = self._comparison()
            variable = Variable(self.since(start), expression, "offset")
        else:
            self.position = start
            expression = self._atom()
            variable = Variable(self.since(start), expression)
        if not columns_of(variable.expression):
            self.fail()
        return variable

    def _factor(self) -> Variable:
        reference = None
        with self.brackets():
            start = self.position
            if not self.known_column() and (call := self.take(_CALL)) and call[1] in _FACTORS:
                inner = self._factor()
            else:
                self.position = start
                expression = self._comparison()
                inner = Variable(self.since(start), expression)
            if self.take(r",\s*Treatment\s*\("):
                with self.brackets():
                    reference = self._level()
            elif self.take(","):
                reference = None if self.take("Treatment") else self._level()
        return Variable(inner.text, inner.expression, "factor", reference or inner.reference)

    def _level(self) -> str:
        advice = 'name the reference level as in C(a, Treatment("x")) or relevel(a, "x")'
        found = self.expect(rf"(?:ref(?:erence)?\s*=\s*)?(?:{_QUOTED}|(-?{NUMBER}))", advice)
        return found[found.lastindex or 0]

    def _polynomial(self, start: int) -> Variable:
        with self.brackets():
            expression = self._comparison()
            degree = int(self.expect(r",\s*(?:degree\s*=\s*)?([0-9]{1,3})", "write poly(a, 2)")[1])
            raw = self.take(r",\s*raw\s*=\s*(?:(TRUE|True|T)|FALSE|False|F)")
        if not 1 <= degree <= _MAX_DEGREE:
            self.fail(f"the degree of poly() is from 1 to {_MAX_DEGREE}")
        kind: Literal["poly", "raw poly"] = "raw poly" if raw and raw[1] else "poly"
        return Variable(self.since(start), expression, kind, degree=degree)

    def _chain(self, operators: str, operand: Callable[[], Expression]) -> Expression:
        start, left = self.position, operand()
        while found := self.take(f"({operators})"):
            left = Call(found[1], (left, operand()))
            self.limit_length(start)
        return left

    def limit_length(self, start: int) -> None:
        """Refuse a variable, begun at `start`, that has grown too long."""
        if self.position - start > MAX_TERM_LENGTH:
            raise InputError(
                f"--covariates: a term is over the limit of {MAX_TERM_LENGTH} characters"
            )

    def _comparison(self) -> Expression:
        return self._chain("[=!<>]=|[<>]", self._arithmetic)

    def _arithmetic(self) -> Expression:
        return self._chain("[-+]", lambda: self._chain(r"\*(?!\*)|/", self._signed))

    def _signed(self) -> Expression:
        # Alone in brackets, 1 may be a column.
        is_alone = re.compile(r"(?<=\()\s*[01]\s*\)").match(self.text, self.position)
        name = self.known_column(digits=bool(is_alone))
        is_negated = not name and self.take("-")
        start, value = self.position, name or self.known_column(digits=False) or self._atom()
        if self.take(r"\^|\*\*"):
            self.limit_length(start)
            with self._nested():  # As in R, a^b^c is a^(b^c).
                value = Call("power", (value, self._exponent()))
            self.limit_length(start)
        return Call("-", (0.0, value)) if is_negated else value

    def _exponent(self) -> Expression:
        """After ^, digits are a number even where a column has them for its name."""
        number = self.take(rf"(?>-?{NUMBER})(?!\s*(?:\^|\*\*))")
        return float(number[0]) if number else self._signed()

    def _atom(self) -> Expression:
        if number := self.take(NUMBER):
            return float(number[0])
        if quoted := self.take(_QUOTED):
            return quoted[quoted.lastindex or 0]
        if self.take(r"\("):
            with self.brackets():
                return self._comparison()
        if call := self.take(_CALL):
            return self._call(SYNONYMS.get(call[1], call[1]))
        # A plain name that the table lacks is left for the table to report, with its suggestions.
        name = self.expect(_UNKNOWN_NAME)[0].strip()
        if name == ".":
            self.fail("a dot for all other columns is not supported, so list them")
        return Name(name or self.fail())

    def _call(self, function: str) -> Expression:
        if function not in (*FUNCTIONS, *_IDENTITIES):
            known = ", ".join([*FUNCTIONS, "I"])
            self.fail(f"the functions are {known}, and around those, factor, poly and offset")
        with self.brackets():
            arguments = [self._comparison()]
            while self.take(r",(?:\s*base\s*=)?" if function == "log" else ","):
                arguments.append(self._comparison())
        if function == "log" and len(arguments) == 2:
            return Call("/", tuple(Call("log", (each,)) for each in arguments))
        wanted = FUNCTIONS[function][1] if function in FUNCTIONS else 1
        if len(arguments) != wanted:
            self.fail(f"{function}() takes {('one argument', 'two arguments')[wanted - 1]}")
        return arguments[0] if function in _IDENTITIES else Call(function, tuple(arguments))
