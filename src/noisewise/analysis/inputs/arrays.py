"""Gathering a caller's DataFrame and loose arrays into one table with named columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from noisewise.errors import InputError

_COLUMN_KEYWORDS = ("id", "scale", "aggregate")


def _is_array(value: object) -> bool:
    """Whether `value` holds one entry per row, as opposed to a name or a number."""
    return pd.api.types.is_list_like(value)


def _are_terms(covariates: Any) -> bool:
    if not _is_array(covariates):
        return True
    is_labelled = isinstance(covariates, Mapping | pd.DataFrame | pd.Series)
    return not is_labelled and all(isinstance(term, str) for term in covariates)


def require_names(keywords: Mapping[str, Any]) -> None:
    """Refuse arrays beside a file, since reading it may leave rows out."""
    arrays = [key for key in ("outcome", *_COLUMN_KEYWORDS) if _is_array(keywords[key])]
    if arrays or not _are_terms(keywords["covariates"]):
        raise InputError(f"{[*arrays, 'covariates'][0]} must name columns when data is a file")


def _vector(values: Any, what: str) -> pd.Series:
    if isinstance(values, pd.Series):
        return values
    try:
        return pd.Series(values)
    except (ValueError, TypeError):
        raise InputError(f"{what} must be one-dimensional, with an entry for each row") from None


class Columns:
    """The caller's data, to which arrays given in place of column names are added."""

    def __init__(self, data: Any, outcome: Any) -> None:
        if isinstance(data, pd.DataFrame):
            self.frame = data.copy(deep=False)
        elif isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
            try:
                self.frame = pd.DataFrame(data if isinstance(data, np.ndarray) else dict(data))
            except ValueError as error:
                raise InputError(f"data: cannot be made into a table ({error})") from None
        elif hasattr(data, "to_pandas"):  # Arrow, Polars or xarray
            self.frame = pd.DataFrame(data.to_pandas())
        elif _is_array(data):
            if outcome is not None:
                raise InputError("data is a single array, which is the outcome; leave out outcome")
            self.frame, outcome = _vector(data, "data").to_frame("outcome"), "outcome"
        else:
            raise InputError(
                f"data must be a DataFrame, an array or a file's path, not {type(data).__name__}"
            )
        self._outcome = self._name(outcome, "outcome")

    def in_place_of_arrays(self, keywords: Mapping[str, Any]) -> dict[str, Any]:
        """Those of `fit`'s keywords that may hold arrays, with column names in their place."""
        noises = keywords["noisy_covariates"]
        if isinstance(noises, Mapping):
            noises = {
                column: [self._name(part, f"scale of {column}") for part in noise]
                if isinstance(noise, tuple | list)
                else noise
                for column, noise in noises.items()
            }
        return {key: self._name(keywords[key], key) for key in _COLUMN_KEYWORDS} | {
            "outcome": self._outcome,
            "covariates": self._covariates(keywords["covariates"]),
            "noisy_covariates": noises,
        }

    def _name(self, value: Any, what: str) -> Any:
        """`value` itself, or if it is an array, the name of a new column that holds it."""
        if not _is_array(value):
            return value
        values = _vector(value, what)
        if len(values) != len(self.frame):
            raise InputError(f"{what} has {len(values):,} entries for {len(self.frame):,} rows")
        if isinstance(value, pd.Series) and not value.index.equals(self.frame.index):
            raise InputError(
                f"{what} has another index than the data; reindex it, or pass .to_numpy() "
                "if its order is right"
            )
        if what in self.frame.columns and np.array_equal(self.frame[what], values):
            return what
        name = what
        while name in self.frame.columns:
            name += "_"
        self.frame[name] = values.array
        return name

    def _covariates(self, given: Any) -> Any:
        """Terms as they are; a mapping, DataFrame or array becomes columns and their names."""
        if _are_terms(given):
            return given
        if not isinstance(given, Mapping | pd.DataFrame | pd.Series):
            try:
                matrix = np.asarray(given, dtype=float).reshape(len(given), -1)
            except (ValueError, TypeError):
                raise InputError("covariates must be terms or a matrix of numbers") from None
            given = {f"x{j + 1}": column for j, column in enumerate(matrix.T)}
        elif isinstance(given, pd.Series):
            given = {"x1" if given.name is None else given.name: given}
        return [self._name(values, str(name)) for name, values in given.items()]
