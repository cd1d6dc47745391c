"""Simulating what an agency would publish of the true values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from noisewise._types import Bools, Floats
from noisewise.analysis.inputs.noise_options import DEFAULT_MARGIN_LEVEL, NoiseOptions
from noisewise.errors import InputError
from noisewise.noise.base import Mechanism
from noisewise.noise.mechanisms import get_mechanism
from noisewise.noise.rounding import Rounding
from noisewise.releases import ddhca
from noisewise.releases.ddhca.geography import NATION, SUMMED_BY, identify, parent_of
from noisewise.releases.ddhca.groups import PLAIN_GROUP
from noisewise.releases.ddhca.layouts import COUNT
from noisewise.studies.evaluation.truth import Truth


@dataclass(frozen=True)
class Measures:
    """Released `values`, NaN where one fell below its `threshold`, and their noise."""

    values: Floats
    mechanism: Mechanism
    scale: Floats
    threshold: Floats

    @property
    def withheld(self) -> Bools:
        """Which have no value."""
        return np.isnan(self.values)


class Parents(NamedTuple):
    """Published totals. `of_row` is the position in `measures` of the total around each row."""

    of_row: np.ndarray
    measures: Measures


@dataclass(frozen=True)
class Published:
    """One release: its rows, its totals from the finest up, and how `fit` is told of it.

    `ids` are the rows' names in a fit's predictions, where those come in another order.
    """

    rows: Measures
    for_fit: Mapping[str, Any]
    parents: list[Parents] = field(default_factory=list)
    ids: list[str] | None = None


def _by_row(truth: Truth, given: float | str, **checks: Any) -> Floats:
    if isinstance(given, str):
        return truth.table.numbers(given, **checks)
    return np.full(len(truth.values), float(given))


def _with_whole_keys(keywords: Mapping[str, Any]) -> Mapping[str, Any]:
    """In a job's order, the keys of {noise: probability} have become text."""
    if not isinstance(given := keywords.get("mechanism"), Mapping):
        return keywords
    try:
        return {**keywords, "mechanism": {int(str(key)): given[key] for key in given}}
    except ValueError:
        raise InputError("a mechanism's table must be {whole number: probability}") from None


def _with_noise(truth: Truth, keywords: Mapping[str, Any], rng: np.random.Generator) -> Published:
    keywords = _with_whole_keys(keywords)
    noise = NoiseOptions(**keywords).checked()
    if isinstance(noise.mechanism, Rounding):  # Its bounds and variance are those of a count.
        truth.require_counts("and rounding is for counts")
    if isinstance(noise.margin, str):
        margins = _by_row(truth, noise.margin, positive=True)
        keywords = {"margin_level": DEFAULT_MARGIN_LEVEL, **keywords}
        scale = noise.mechanism.scale_from_margin(margins, keywords["margin_level"])
    else:
        scale = _by_row(truth, noise.scale or 1.0, positive=True)
    below = np.nan if noise.suppressed_below is None else noise.suppressed_below
    threshold = _by_row(truth, below, allow_missing=True)
    values = noise.mechanism.release(rng, truth.values, scale)
    values = np.where(values < threshold, np.nan, values)
    for_fit = {"data": truth.with_values(values), "outcome": truth.column, **keywords}
    return Published(Measures(values, noise.mechanism, scale, threshold), for_fit)


def ddhca_measures(rows: pd.DataFrame, group: str, level: str, areas: list[str]) -> Measures:
    """What simulated `rows` say of `areas`. The mark of a negative count is taken as 0."""
    rule, counts = ddhca.rule_for(group, level), rows[rows["level"] == level].set_index("geoid")
    values = counts[COUNT].fillna(0).reindex(areas).to_numpy(np.float64)
    scale, threshold = rule.scale_at(np.nan_to_num(values)), np.full(len(areas), rule.threshold)
    return Measures(values, get_mechanism("discrete-gaussian"), scale, threshold)


def ddhca_parents(rows: pd.DataFrame, group: str, level: str, areas: list[str]) -> list[Parents]:
    """The totals of each coarser level, but for the nation's, which may be absent."""
    parents = []
    for coarser in (each for each in SUMMED_BY.get(level, ()) if each != NATION):
        codes, of_row = np.unique([parent_of(area, coarser) for area in areas], return_inverse=True)
        parents.append(Parents(of_row, ddhca_measures(rows, group, coarser, codes.tolist())))
    return parents


def _by_rules(truth: Truth, keywords: Mapping[str, Any], rng: np.random.Generator) -> Published:
    release, group = keywords["release"], str(keywords.get("group", PLAIN_GROUP))
    if release != "ddhca":
        raise InputError(f"unknown release {release!r}; only ddhca can be simulated")
    if truth.id is None:
        raise InputError("a release's rules need the key id, naming a column of FIPS codes")
    truth.require_counts("and the release is of counts")
    level, areas = identify(truth.table.ids(truth.id))
    rows = ddhca.simulate(pd.Series(truth.values, areas), group, rng)
    measures = ddhca_measures(rows, group, level, areas)
    listed = truth.with_values(measures.values)  # Its totals have been left out already.
    for_fit = {"data": rows, "release": release, "all_areas": listed, "keep_rows": "*"}
    return Published(measures, for_fit, ddhca_parents(rows, group, level, areas), areas)


def publish(truth: Truth, keywords: Mapping[str, Any], rng: np.random.Generator) -> Published:
    """One release of `truth`, by the mechanism or the release that `keywords` describe."""
    return (_by_rules if "release" in keywords else _with_noise)(truth, keywords, rng)
