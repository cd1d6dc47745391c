"""Opening the table, naming places in it, and keeping outputs from replacing it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from noisewise.errors import InputError
from noisewise.io.row_choices import RowChoices
from noisewise.io.tables import InputTable, from_frame, read_table
from noisewise.io.total_rows import Evidence, Search, without_totals
from noisewise.multiplied._checks import RowError

IMPUTATION, ROW = "imputation", "row"

FilePath = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Source:
    """A DataFrame or a file's path, with what settles an ambiguous file."""

    data: pd.DataFrame | FilePath
    encoding: str | None
    decimal: str | None
    sheet: str | None
    choices: RowChoices

    def __post_init__(self) -> None:
        if not isinstance(self.data, pd.DataFrame | str | os.PathLike):
            raise InputError(
                f"data must be a DataFrame or a file's path, not a {type(self.data).__name__}"
            )

    @property
    def path(self) -> Path | None:
        return None if isinstance(self.data, pd.DataFrame) else Path(self.data)

    def read(self, expected: Sequence[str]) -> InputTable:
        """Every row. `expected` names the columns that will be used, to find the header by."""
        if isinstance(self.data, pd.DataFrame):
            return from_frame(_uniquely_indexed(self.data), decimal=self.decimal, keep_totals=True)
        return read_table(
            self.data,
            expected=expected,
            encoding=self.encoding,
            decimal=self.decimal,
            sheet=self.sheet,
            keep_totals=True,
        )

    def records(self, columns: Sequence[str], others: Sequence[str] = ()) -> InputTable:
        """The rows that are not totals, by their IDs and their values in `columns`."""
        table = self.read([*others, *columns])
        evidence = [Evidence.of(table, column) for column in columns]
        table = without_totals(table, None, Search(evidence, choices=self.choices))
        self.choices.require_found()
        return table

    def cells(self, table: InputTable) -> pd.DataFrame:
        """The rows that were read as `table`: a file's as text, a DataFrame's in their types."""
        if not isinstance(self.data, pd.DataFrame):
            return table.to_frame()
        frame = _uniquely_indexed(self.data).loc[table.row_names]
        return frame.set_axis(list(table.columns), axis="columns").reset_index(drop=True)


def _uniquely_indexed(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with the named levels of its index as columns, and a label of its own on each row."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    index = frame.index if frame.index.is_unique and frame.index.nlevels == 1 else range(len(frame))
    frame = frame.reset_index(named) if named else frame
    return frame.set_axis(pd.Index(index).rename(None))


def check_outputs(source: Path | None, outputs: Mapping[str, FilePath | None]) -> None:
    """Refuse an output, keyed by its flag, that is a folder or would replace a file in use."""
    taken = {source.resolve(): "the input file"} if source else {}
    for flag, name in outputs.items():
        if name is None:
            continue
        path = Path(name)
        if path.is_dir():
            raise InputError(f"{flag} {path} is a folder; name a file")
        if path.resolve() in taken:
            raise InputError(f"{flag} {path} would overwrite {taken[path.resolve()]}")
        taken[path.resolve()] = f"the {flag} file"


@contextmanager
def naming_place(table: InputTable, column: str) -> Iterator[None]:
    """Add the file, the column and any row to the library's errors about one column's values."""
    try:
        yield
    except RowError as error:
        raise InputError(f"{table.place(error.position[-1], column)}: {error.cause}") from None
    except InputError as error:
        raise InputError(f"{table.source}, column {table.find(column)!r}: {error}") from None
