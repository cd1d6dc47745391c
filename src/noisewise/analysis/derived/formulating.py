"""From a question and one fit to the formula whose draws answer it."""

import logging
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from noisewise._streams import stream
from noisewise._types import Bools, Floats
from noisewise.analysis.derived import estimating
from noisewise.analysis.derived.event_model import Events, draw_rates
from noisewise.analysis.derived.events import read_events
from noisewise.analysis.derived.joining import Joined, match_rows, name_chosen
from noisewise.analysis.derived.quantities import LEAST_WEIGHT, Formula, Term
from noisewise.analysis.derived.question import Question, Source
from noisewise.analysis.derived.region_rates import RegionRates
from noisewise.analysis.outputs.spelling import without_folders
from noisewise.analysis.result import FitData
from noisewise.errors import InputError

_log = logging.getLogger(__name__)

# Fewer effective draws of the rate model's parameters than this make its limits unsteady.
_FEWEST_EFFECTIVE_DRAWS = 100
# Events in a row that the fit is this sure is empty suggest that the two count different people.
_SURELY_EMPTY = 0.99
# A rate this many times the usual one is more often a slip than a finding.
_OUTLYING_RATIO = 10


@dataclass
class Formulated:
    """A formula with its number of draws, and what a result records of its parts.

    Attributes:
        troubles: Why the answer may be wrong, such as a fit that has not converged.
        events: Each row's, or NaN where they were not published.
        region_rates: With events, what gives the rates of several rows together.
        extra: Further entries of run.json.
    """

    formula: Formula
    draws: int
    troubles: list[str]
    events: Floats | None = None
    region_rates: RegionRates | None = None
    extra: dict[str, Any] = field(default_factory=dict)

    def for_regions(
        self, members: sparse.csr_array, rng: np.random.Generator
    ) -> tuple[Formula, sparse.csr_array]:
        """A formula and its regions' members. For rates, each region becomes a single row."""
        rows = self.formula
        if self.region_rates is None or rows.weight is None:
            return rows, members
        weights, is_listed = rows.weight.mean + LEAST_WEIGHT, np.diff(members.indptr) > 0
        sizes = np.where(is_listed, members @ weights, np.nan)
        minus, per = (
            side and Term.known(members @ (weights * side.mean) / sizes)
            for side in (rows.minus, rows.per)
        )
        rates, counts = (
            Term.drawn(draws, ~is_listed) for draws in self.region_rates.draw(members, rng)
        )
        each_alone = sparse.diags_array(is_listed.astype(float), format="csr")
        each_alone.eliminate_zeros()
        return Formula(rates, minus, per, counts), each_alone


def random_stream(fit: FitData, level: str | None, purpose: str) -> np.random.Generator:
    """From the seed of `fit`, which is that of a stack's `level`."""
    return stream(fit.run["settings"].get("seed") or 0, "derive", purpose, level or "")


def _absent(fit: FitData) -> Bools:
    return fit.predictions["observed"].isna().to_numpy()


def repeat_notes(run: dict[str, Any], name: str) -> None:
    """A fit's warnings hold for whatever is derived from it."""
    for note in run["notes"]:
        _log.warning("%s came with a warning: %s", name, without_folders(note, run["inputs"]))


def _inherit(fit: FitData, name: str, troubles: list[str]) -> None:
    repeat_notes(fit.run, name)
    if not fit.converged:
        troubles.append(f"{name} has not converged")


def _other_fit(fit: FitData, other: FitData, name: str, rng: np.random.Generator) -> Term:
    ids = fit.predictions["id"].tolist()
    positions = match_rows(ids, other.predictions["id"].tolist(), name)
    theirs = other.predictions["observed"].to_numpy()[positions]
    ours = fit.predictions["observed"].to_numpy()
    if np.array_equal(ours, theirs, equal_nan=True) and not np.isnan(ours).all():
        _log.warning(
            "%s has the same published values as the fit. If the two are fits of one release, "
            "they are not independent, and the intervals are wrong",
            name,
        )
    _log.warning(
        "the fit and %s are taken as independent. That suits separate releases; if one is a "
        "covariate of the other, or part of it, the intervals are likely to be too wide",
        name,
    )
    # Shuffled, since two fits that had the same seed share their random numbers.
    order = rng.permutation(other.latent_draws.shape[0] * other.latent_draws.shape[1])
    order = np.resize(order, fit.latent_draws.shape[0] * fit.latent_draws.shape[1])
    return Term.drawn(other.latent_draws, _absent(other)).paired(positions, order)


def _note_events_without_people(fit: FitData, events: Events, ids: list[str]) -> None:
    with_events = np.flatnonzero(events.fewest > 0)
    empty = np.zeros(len(ids), bool)
    doubtful = with_events[fit.predictions["lower"].to_numpy()[with_events] == 0]
    empty[doubtful] = [
        (fit.latent_draws[..., row] == 0).mean() >= _SURELY_EMPTY for row in doubtful
    ]
    if empty.any():
        _log.warning(
            "there are events in %s, where the fit is all but sure that the count is 0; check "
            "that the events are those of the people counted",
            name_chosen(ids, empty),
        )


def _note_outlying_events(events: Events, formula: Formula, ids: list[str]) -> None:
    """The events are judged, and not the rates, since shrinking hides how far out a row lies."""
    assert formula.weight is not None
    per = np.where(formula.per.mean > 0, formula.per.mean, np.nan) if formula.per else 1
    usual = formula.weight.mean * per * pd.Series(formula.value.mean / per).median()
    # The 1s keep chance from being named where few events are expected.
    too_many = events.fewest > _OUTLYING_RATIO * (usual + 1)
    too_few = usual > _OUTLYING_RATIO * (events.most + 1)
    if (outlying := too_many | too_few).any():
        _log.warning(
            "the rate in %s is over %d times the usual one, or as far below it, and sways the "
            "other rows' rates; check the events there, and that any withheld were few",
            name_chosen(ids, outlying),
            _OUTLYING_RATIO,
        )


def _note_unlikely_expected(question: Question, formula: Formula) -> None:
    if formula.per is None or formula.weight is None:
        return
    counts = np.where(np.isnan(formula.per.mean), 0, formula.weight.mean)
    found, expected = counts @ formula.value.mean, counts @ np.nan_to_num(formula.per.mean)
    if max(found, expected) > _OUTLYING_RATIO * (min(found, expected) + 1):
        _log.warning(
            "the rates in %r would give %s events, where there are about %s. With --events, --per "
            "takes the events expected for each one counted: not a number of events or of people, "
            "nor a rate per 1,000",
            question.per,
            f"{expected:,.0f}",
            f"{found:,.0f}",
        )


def _is_one_fit(question: Question, level: str | None) -> bool:
    """Whether --minus and --per are the same fit, however each was opened."""
    sides = question.minus, question.per
    fits = [s.counterpart(level, question.source.levels) for s in sides if isinstance(s, Source)]
    estimates = [fit.predictions[["id", "mean"]] for fit in fits]
    return len(estimates) == 2 and estimates[0].equals(estimates[1])


def _with_events(
    question: Question, fit: FitData, joined: Joined, rng: np.random.Generator, found: Formulated
) -> None:
    ids = fit.predictions["id"].tolist()
    events = read_events(joined, str(question.events), question.marks, ids)
    _note_events_without_people(fit, events, ids)
    per = found.formula.per
    rates = draw_rates(fit.latent_draws, events, rng, per.mean if per else None)
    if rates.model.effective_draws < _FEWEST_EFFECTIVE_DRAWS:
        found.troubles.append(
            f"the rates rest on {rates.model.effective_draws:.0f} effective draws"
        )
    published = events.fewest == events.most
    weight = Term.drawn(rates.counts, _absent(fit) | ~published)
    value = Term.drawn(rates.rates, np.zeros(len(ids), bool))
    found.formula = Formula(value, found.formula.minus, per, weight)
    _note_outlying_events(events, found.formula, ids)
    _note_unlikely_expected(question, found.formula)
    found.draws, found.events = rates.rates.shape[1], np.where(published, events.fewest, np.nan)
    found.region_rates = RegionRates(rates.model, fit.latent_draws)
    parameters = rates.model.parameters.items()
    withheld = events.fewest < events.most
    found.extra["rate_model"] = {
        **{name: estimating.record(draws, question.level) for name, draws in parameters},
        "effective_draws": rates.model.effective_draws,
        "rows_withheld": int(withheld.sum()),
        "withheld_range": [int(events.fewest[withheld].min()), int(events.most[withheld].max())]
        if withheld.any()
        else None,
    }


def formulate(question: Question, fit: FitData, level: str | None) -> Formulated:
    """For `fit`, which is that of a stack's `level`. What is doubtful is logged."""
    ids, troubles = fit.predictions["id"].tolist(), list[str]()
    _inherit(fit, "the fit", troubles)
    joined = question.data.joined(level, ids) if question.data else None

    def rng(purpose: str) -> np.random.Generator:
        return random_stream(fit, level, purpose)

    def term(keyword: str) -> Term | None:
        if (side := getattr(question, keyword)) is None:
            return None
        if isinstance(side, Source):
            other = side.counterpart(level, question.source.levels)
            _inherit(other, side.name, troubles)
            found, lack = (
                _other_fit(fit, other, side.name, rng(keyword)),
                f"{side.name}: has no row",
            )
        else:
            assert joined is not None
            found = Term.known(joined.numbers(side, is_divisor=keyword == "per"))
            lack = f"{joined.table.source}: has no value of {side!r}"
        if (lacking := np.isnan(found.mean)).all():
            raise InputError(f"{lack} for any row of the fit")
        if lacking.any():
            names = name_chosen(ids, lacking)
            _log.warning("%s for %s, so whatever includes them has no estimate", lack, names)
        return found

    per = term("per")
    # A relative change has the same draws of the earlier fit above and below the line.
    is_relative = question.minus == question.per or _is_one_fit(question, level)
    minus = per if is_relative else term("minus")
    formula = Formula(Term.drawn(fit.latent_draws, _absent(fit)), minus, per)
    found = Formulated(formula, fit.latent_draws.shape[0] * fit.latent_draws.shape[1], troubles)
    if joined and question.events:
        _with_events(question, fit, joined, rng("events"), found)
    return found
