"""A study's table: tidy numbers for programs, and the layout in which people read them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import pandas as pd

__all__ = ["Grid", "Table"]

_SIGNIFICANT_DIGITS = 4


@dataclass(frozen=True)
class Grid:
    """A table as plain text. The first `stubs` entries of each row are its headings.

    Each row of `header` has one entry per column, repeated where a heading spans several.
    """

    header: list[list[str]]
    body: list[list[str]]
    stubs: int
    title: str = ""


@dataclass(frozen=True)
class Table:
    """What a table's `build` function returns.

    `frame` is written unchanged as the CSV file: one row per number, in the columns of the
    published table, plus `mcse`. The other formats set its `value` column out by the columns
    named in `rows` and `columns`, in order of first appearance, with one grid for each
    combination of `panels`. Without `columns`, they show `frame` as it is.

    `labels` gives the text shown for a column's name or one of its values, as plain Unicode
    ({"rmse": "RMSE", "epsilon": "ε"}). `digits` (decimal places) and `scale` (a multiplier) are
    keyed by `quantity`, or by column name without `columns`; one `digits` may also serve for all.
    """

    frame: pd.DataFrame
    rows: Sequence[str] = ()
    columns: Sequence[str] = ()
    panels: Sequence[str] = ()
    labels: Mapping[Any, str] = field(default_factory=dict)
    digits: int | Mapping[str, int] = 2
    scale: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def grids(self) -> list[Grid]:
        """The table as people read it."""
        panels: dict[tuple[str, ...], list[dict[Any, Any]]] = {}
        for record in self.frame.to_dict("records"):
            panels.setdefault(self._headings(record, self.panels), []).append(record)
        lay_out = self._pivot if self.columns else self._listing
        return [
            lay_out(records, ", ".join(filter(None, headings)))
            for headings, records in panels.items()
        ]

    def _pivot(self, records: list[dict[Any, Any]], title: str) -> Grid:
        cells: dict[tuple[tuple[str, ...], tuple[str, ...]], str] = {}
        for record in records:
            place = (
                self._headings(record, self.rows, named=False),
                self._headings(record, self.columns),
            )
            if place in cells:
                raise ValueError(f"two values at {place}: add to rows, columns or panels")
            cells[place] = self._entry(record["value"], record.get("quantity"))
        rows = _grouped([row for row, _ in cells])
        columns = _grouped([column for _, column in cells])
        header = [
            [""] * len(self.rows) + [column[level] for column in columns]
            for level in range(len(self.columns))
        ]
        header[-1][: len(self.rows)] = map(self._name, self.rows)
        body = [[*row, *(cells.get((row, column), "") for column in columns)] for row in rows]
        return Grid(header, body, len(self.rows), title)

    def _listing(self, records: list[dict[Any, Any]], title: str) -> Grid:
        others = [name for name in self.frame.columns if name not in (*self.rows, *self.panels)]
        body = [
            [
                *self._headings(record, self.rows, named=False),
                *(self._entry(record[name], name) for name in others),
            ]
            for record in records
        ]
        return Grid([[*map(self._name, [*self.rows, *others])]], body, len(self.rows), title)

    def _name(self, column: str) -> str:
        return self.labels.get(column, column[:1].upper() + column[1:].replace("_", " "))

    def _headings(
        self, record: Mapping[Any, Any], columns: Sequence[str], *, named: bool = True
    ) -> tuple[str, ...]:
        return tuple(self._heading(column, record[column], named) for column in columns)

    def _heading(self, column: str, value: Any, named: bool) -> str:
        if pd.isna(value):
            return ""
        if value in self.labels or not isinstance(value, Real):
            return self.labels.get(value, str(value))
        # A bare number says nothing over a column.
        return f"{self._name(column)} = {float(value):.10g}" if named else f"{float(value):.10g}"

    def _entry(self, value: Any, quantity: Any) -> str:
        if pd.isna(value):
            return ""
        if not isinstance(value, Real):
            return self.labels.get(value, str(value))
        number = float(value) * self.scale.get(quantity, 1)
        if isinstance(value, Integral) and quantity not in self.scale:
            return f"{int(value):,}".replace("-", "−")
        if math.isinf(number):
            return "∞" if number > 0 else "−∞"
        digits = self.digits if isinstance(self.digits, int) else self.digits.get(quantity)
        text = f"{number:z,.{digits}f}" if digits is not None else _significant(number)
        return re.sub("^-", "−", text)


def _significant(number: float) -> str:
    if abs(number) >= 10 ** (_SIGNIFICANT_DIGITS - 1):
        return f"{number:,.0f}"
    return f"{number:z.{_SIGNIFICANT_DIGITS}g}"


def _grouped(headings: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """The distinct headings in order of first appearance, with common beginnings kept together."""
    first: dict[tuple[str, ...], int] = {}
    for heading in headings:
        for depth in range(len(heading)):
            first.setdefault(heading[: depth + 1], len(first))
    return sorted(
        set(headings), key=lambda heading: [first[heading[: i + 1]] for i in range(len(heading))]
    )
