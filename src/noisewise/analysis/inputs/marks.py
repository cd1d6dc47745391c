"""What a mark in place of a number says of the released value: as declared, or as is usual."""

import math
import re
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

from noisewise.analysis.inputs import limits
from noisewise.errors import InputError

# The least and the greatest value that a mark allows. None is an open end.
Range = tuple[float | None, float | None]

# 1.000 could be one or a thousand, so a mark with it must be declared.
_NUMBER = r"-?(?![1-9]\d{0,2}\.\d{3}\b)\d+(?:\.\d+)?"
_UNDER = re.compile(rf"(?:n ?)?(<=|≤|<|less than|fewer than|under) ?({_NUMBER})")
_AT_MOST = re.compile(r"(\d+) or (?:fewer|less)")
_OVER = re.compile(rf"(>=|≥|>|more than|over) ?({_NUMBER})|(\d+) ?(?:\+|or more)")
_BETWEEN = re.compile(r"(\d+) ?(?:-|to) ?(\d+)")
_USAGE = 'such as "(L)=:9,-1=1:4,(D)=:,-=0"'


class Usual(Enum):
    """The marks that need no declaring, by what agencies mean by them."""

    SMALL = auto()  # Withheld for being below a threshold, which the user must give.
    DASH = auto()  # The same, or in many countries, exactly 0.
    CODE = auto()  # The same, if there is a threshold; else a number, as noise might make it.
    ANY_SIZE = auto()  # Not available, or withheld because a few firms dominate it.
    AMBIGUOUS = auto()  # X, by which each agency means something else.


_USUAL = {
    Usual.SMALL: r"\*+|\.{2,3}[cs]?|[(\[]?(?:[cls]|suppressed|withheld|confidential)[)\]]?",
    Usual.DASH: r"-+",
    Usual.CODE: r"-9{3,5}",
    Usual.ANY_SIZE: r":(?: ?[a-z]{1,3})?|[(\[]?(?:d|missing|not (?:available|applicable))[)\]]?"
    r"|[(\[]n/?a[)\]]",
    Usual.AMBIGUOUS: r"[(\[]?x[)\]]?",
}


def plain(cell: str) -> str:
    """A mark without what typing and spreadsheets vary: case, spaces, dashes, commas, a .0."""
    cell = re.sub("[−–—‒‐‑]", "-", " ".join(cell.casefold().split())).replace("…", "...")
    if not re.fullmatch(r"-?[\d.,]+", cell):  # As in 1,000-2,499.
        return re.sub(r"(?<=\d),(?=\d{3}\b)", "", cell)
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", cell)


def usual_meaning(mark: str) -> Usual | None:
    """The kind of a `plain` mark, if it is one of the usual ones."""
    return next((kind for kind, pattern in _USUAL.items() if re.fullmatch(pattern, mark)), None)


def upper_bound(mark: str) -> float | None:
    """The T of a `plain` mark that says "below T", such as <10 or ≤9."""
    if found := _AT_MOST.fullmatch(mark):
        return float(found[1]) + 1
    found = _UNDER.fullmatch(mark)
    return float(found[2]) + (found[1] in ("<=", "≤")) if found else None


def stated_range(mark: str) -> Range | None:
    """The range that a `plain` mark spells out, as 1-9, 1 to 4, <10 and 100+ do."""
    if (found := _BETWEEN.fullmatch(mark)) and int(found[1]) < int(found[2]):
        return float(found[1]), float(found[2])
    if found := _AT_MOST.fullmatch(mark):
        return None, float(found[1])
    if found := _UNDER.fullmatch(mark):
        bound = float(found[2])
        return None, bound if found[1] in ("<=", "≤") else math.nextafter(bound, -math.inf)
    if found := _OVER.fullmatch(mark):
        bound = float(found[2] or found[3])
        return bound if found[1] in (">=", "≥", None) else math.nextafter(bound, math.inf), None
    return None


def _end(given: Any) -> float | None:
    if given is None or not str(given).strip():
        return None
    value = float(str(given).replace("−", "-"))
    if math.isinf(value):
        return None
    if not abs(value) <= limits.MAX_MAGNITUDE:
        raise ValueError
    return value


def _range(mark: str, meaning: Any) -> Range:
    ends = meaning if isinstance(meaning, tuple | list) else str(meaning).split(":")
    try:
        low, high = map(_end, ends if len(ends) != 1 else [float(ends[0])] * 2)
    except (TypeError, ValueError):
        raise InputError(
            f"--marks: {mark!r} must stand for LOW:HIGH, of which either may be left out, or for "
            f"one number, not {meaning!r}"
        ) from None
    if low is not None and high is not None and low > high:
        raise InputError(f"--marks: the range of {mark!r} runs backwards, from {low:g} to {high:g}")
    return low, high


def parse_marks(given: Any) -> dict[str, Range]:
    """From text "MARK=LOW:HIGH,MARK=VALUE", a list of such, or a mapping of marks to meanings."""
    if isinstance(given, Mapping):
        entries = [(str(mark), "=", meaning) for mark, meaning in given.items()]
    else:
        texts = given if isinstance(given, tuple | list) else [given]
        entries = [entry.rpartition("=") for text in texts for entry in str(text).split(",")]
    marks: dict[str, Range] = {}
    for mark, sign, meaning in entries:
        if not (mark.strip() and sign):
            entry = f"{mark}{sign}{meaning}"
            raise InputError(f"--marks takes MARK=MEANING, {_USAGE}, not {entry!r}")
        if plain(mark) in map(plain, marks):
            raise InputError(f"--marks: {mark.strip()!r} is given twice")
        marks[mark.strip()] = _range(mark.strip(), meaning)
    return marks
