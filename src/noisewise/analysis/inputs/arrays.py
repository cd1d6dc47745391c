"""Gathering a caller's DataFrame and loose arrays into one table with named columns."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from noisewise.errors import InputError
from noisewise.io.input_table import InputTable


def _is_array(value: object) -> bool:
    """Whether `value` holds one entry per row, as opposed to a name or a number."""
    return pd.api.types.is_list_like(value)


def _are_terms(covariates: Any) -> bool:
    if not _is_array(covariates):
        return True
    is_labelled = isinstance(covariates, Mapping | pd.DataFrame | pd.Series)
    return not is_labelled and all(isinstance(term, str) for term in covariates)


def _vector(values: Any, what: str) -> pd.Series:
    if isinstance(values, pd.Series):
        return values
    try:
        return pd.Series(values)
    except (ValueError, TypeError):
        raise InputError(f"{what} must be one-dimensional, with an entry for each row") from None


def as_frame(data: Any, what: str) -> pd.DataFrame | None:
    """`data` as a DataFrame if it is any kind of table, and otherwise None."""
    if isinstance(data, pd.DataFrame):
        return data.copy(deep=False)
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        try:
            return pd.DataFrame(data if isinstance(data, np.ndarray) else dict(data))
        except ValueError as error:
            raise InputError(f"{what}: cannot be made into a table ({error})") from None
    if hasattr(data, "to_pandas"):  # Arrow, Polars or xarray
        return pd.DataFrame(data.to_pandas())
    return None


class Columns:
    """The caller's `data`, a path or a DataFrame, which gains arrays given in place of names."""

    def __init__(self, data: Any, outcome: Any) -> None:
        is_file = isinstance(data, str | os.PathLike | InputTable)
        self.data: Any = data if is_file else as_frame(data, "data")
        if self.data is None:
            if not _is_array(data):
                raise InputError(
                    "data must be a DataFrame, an array or a file's path, "
                    f"not {type(data).__name__}"
                )
            if outcome is not None:
                raise InputError("data is a single array, which is the outcome; leave out outcome")
            self.data, outcome = _vector(data, "data").to_frame("outcome"), "outcome"
        self.outcome = self.name(outcome, "outcome")

    def covariate_noise(self, given: Any) -> Any:
        """`noisy_covariates`, with a name in place of each array of scales."""
        if not isinstance(given, Mapping):
            return given
        return {
            column: [self.name(part, f"scale of {column}") for part in noise]
            if isinstance(noise, tuple | list)
            else noise
            for column, noise in given.items()
        }

    def groups(self, given: Any) -> Any:
        """Names as they are; a label for each row, or a mapping of such, becomes columns."""
        is_column = (
            isinstance(given, list | tuple)
            and isinstance(self.data, pd.DataFrame)
            and len(given) == len(self.data) > len(set(map(str, given)))
        )
        if is_column or isinstance(given, pd.Series | np.ndarray | pd.Categorical):
            given = {getattr(given, "name", None) or "groups": given}
        if isinstance(given, Mapping | pd.DataFrame):
            return [self.name(values, str(name)) for name, values in given.items()]
        return given

    def name(self, value: Any, what: str) -> Any:
        """`value` itself, or if it is an array, the name of a new column that holds it."""
        if not _is_array(value):
            return value
        if not isinstance(self.data, pd.DataFrame):  # Reading a file may leave rows out.
            raise InputError(f"{what} must name columns when data is a file")
        values = _vector(value, what)
        if len(values) != len(self.data):
            raise InputError(f"{what} has {len(values):,} entries for {len(self.data):,} rows")
        if isinstance(value, pd.Series) and not value.index.equals(self.data.index):
            raise InputError(
                f"{what} has another index than the data; reindex it, or pass .to_numpy() "
                "if its order is right"
            )
        if what in self.data.columns and np.array_equal(self.data[what], values):
            return what
        name = what
        while name in self.data.columns:
            name += "_"
        self.data[name] = values.array
        return name

    def covariates(self, given: Any) -> Any:
        """Terms as they are; a mapping, DataFrame or array becomes columns and their names."""
        if _are_terms(given):
            return given
        if not isinstance(self.data, pd.DataFrame):
            raise InputError("covariates must name columns when data is a file")
        if not isinstance(given, Mapping | pd.DataFrame | pd.Series):
            try:
                matrix = np.asarray(given, dtype=float).reshape(len(given), -1)
            except (ValueError, TypeError):
                raise InputError("covariates must be terms or a matrix of numbers") from None
            given = {f"x{j + 1}": column for j, column in enumerate(matrix.T)}
        elif isinstance(given, pd.Series):
            given = {"x1" if given.name is None else given.name: given}
        return [self.name(values, str(name)) for name, values in given.items()]
