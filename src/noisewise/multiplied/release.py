"""Noise-multiplied values, together with what the agency knows of how they were made."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Bools, Floats
from noisewise.errors import InputError
from noisewise.multiplied._checks import Population, as_floats, check_support, reject_rows
from noisewise.multiplied._maximise import Maximum, maximise, moment_estimates
from noisewise.multiplied._sites import lay_out
from noisewise.multiplied.noise import Noise

_FEWEST_VALUES = 3


def _checked_values(values: ArrayLike, population: Population) -> Floats:
    column = as_floats("values", values)
    if column.ndim != 1:
        raise InputError(
            f"values must be one column, not of shape {column.shape}; "
            "make a Release of each column and pass them to impute_jointly"
        )
    check_support(column, population)
    if len(column) < _FEWEST_VALUES:
        raise InputError(f"at least {_FEWEST_VALUES} values are needed, not {len(column)}")
    return column


def _check_design(noise: Noise | None, threshold: float | None) -> None:
    if not isinstance(noise, Noise | None):
        raise InputError(
            f"noise must be a UniformNoise, SplitUniformNoise or LognormalNoise, not {noise!r}"
        )
    if threshold is not None and not 0 < threshold < math.inf:
        raise InputError(f"the threshold must be a positive number, not {threshold:g}")
    if threshold is not None and noise is None:
        raise InputError("a threshold needs a noise for the values above it")


def _checked_indicator(unperturbed: ArrayLike, size: int, threshold: float | None) -> Bools:
    if threshold is None:
        raise InputError("an indicator of the unperturbed values needs a threshold")
    flags = as_floats("unperturbed", unperturbed)
    if flags.shape != (size,):
        raise InputError(f"unperturbed has shape {flags.shape}, but there are {size} values")
    reject_rows((flags != 0) & (flags != 1), flags, "is not an indicator, which is 0 or 1")
    return flags == 1


class Release:
    """One column of noise-multiplied values and its model.

    Without a `threshold`, every value was multiplied. With one, only the originals above it were
    (Section 3): `unperturbed` then marks the values that were left alone (the paper's Δ, case i),
    or is None if that is not to be used (case ii). `noise=None` is a column of originals.
    """

    def __init__(
        self,
        values: ArrayLike,
        population: Population,
        noise: Noise | None,
        *,
        threshold: float | None = None,
        unperturbed: ArrayLike | None = None,
    ) -> None:
        _check_design(noise, threshold)
        self.values = _checked_values(values, population)
        if self.values.min() == self.values.max():
            raise InputError(f"every value is {self.values[0]:g}, so no variance can be estimated")
        self.values.flags.writeable = False  # The fit is computed once and kept.
        self.population = population
        self.noise = noise
        self.threshold = threshold
        self.unperturbed = (
            None
            if unperturbed is None
            else _checked_indicator(unperturbed, len(self.values), threshold)
        )
        self._layout = lay_out(
            self.values, population == "normal", noise, threshold, self.unperturbed
        )

    def __repr__(self) -> str:
        return (
            f"Release({len(self.values):,} values, {self.population!r}, {self.noise!r}, "
            f"threshold={self.threshold!r})"
        )

    @cached_property
    def _maximum(self) -> Maximum:
        noise_variance = self.noise.variance if self.noise else 0.0
        start = moment_estimates(self._layout, self.population == "normal", noise_variance)
        return maximise(self._layout, *start)

    def _restore(self, working: Floats) -> Floats:
        """Whole data sets from draws of the sites. A value taken as original keeps every digit."""
        uncertain = self._layout.uncertain
        imputed = working if self.population == "normal" else np.exp(working)
        unchanged = working == self._layout.working[uncertain]
        restored = np.tile(self.values, (len(working), 1))
        restored[:, uncertain] = np.where(unchanged, self.values[uncertain], imputed)
        return restored


def multiply(
    originals: ArrayLike,
    population: Population,
    noise: Noise | None,
    rng: np.random.Generator,
    *,
    threshold: float | None = None,
    indicator: bool = False,
) -> Release:
    """Multiply confidential values, or those above `threshold`, by fresh noise.

    With `indicator`, the release remembers which values were left alone (case i).
    """
    _check_design(noise, threshold)
    column = _checked_values(originals, population)
    spared = np.zeros(len(column), dtype=bool) if threshold is None else column <= threshold
    values = np.where(spared, column, column * noise.draw(rng, len(column))) if noise else column
    return Release(
        values, population, noise, threshold=threshold, unperturbed=spared if indicator else None
    )
