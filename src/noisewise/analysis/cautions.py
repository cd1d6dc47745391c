"""Warnings that only the draws can give: where the answer is the prior's, or out of all scale."""

import logging
from typing import Any

import numpy as np
from scipy import sparse

from noisewise.analysis.inputs.preparation import Prepared
from noisewise.areal.chains.posterior import Posterior
from noisewise.areal.model.description import ArealModel
from noisewise.io.ids import name_some
from noisewise.noise import get_mechanism

_log = logging.getLogger(__name__)

# A coefficient this many prior SDs from zero is one that the prior holds back.
_PRIOR_CONFLICT = 3
# Above this ratio of posterior to prior SD, the data have done little to narrow the prior.
_MOSTLY_PRIOR = 0.3
# With this SD of its log, a row's expected value is unknown to a factor of 10 either way.
_UNKNOWN_LOG_SD = 1.2
_OUT_OF_SCALE = 100
# Withheld rows decide a total if they may well hold this share of it.
_DECISIVE_SHARE = 0.2
_DRAWS_FOR_A_SHARE = 100  # from each chain


def _note_prior_conflicts(posterior: Posterior, beta_sd: float) -> None:
    means = posterior.parameters.mean(axis=(0, 1))
    for name, mean in zip(posterior.parameter_names, means, strict=True):
        if name.startswith("beta[") and abs(mean) > _PRIOR_CONFLICT * beta_sd:
            _log.warning(
                "%s is about %.3g, far out in its prior of SD %g, which may be holding it back; "
                "raise --beta-sd, or leave it out for a prior that suits any units",
                name,
                mean,
                beta_sd,
            )


def _is_mostly_prior(model: ArealModel, posterior: Posterior) -> bool:
    """Whether the typical row is left to the prior. One rare level of a factor is not enough."""
    if posterior.prior_share <= _MOSTLY_PRIOR:
        return False
    columns = len(model.coefficient_names)
    draws = posterior.parameters[:, :, :columns].reshape(-1, columns)
    root = np.linalg.qr(draws - draws.mean(axis=0), mode="r") / np.sqrt(len(draws))
    spread = np.linalg.norm(model.design @ root.T, axis=1)
    limit = _UNKNOWN_LOG_SD
    if model.beta_sd is not None:
        prior_spread = model.beta_sd * np.linalg.norm(model.design, axis=1)
        limit = min(limit, float(np.median(prior_spread)) / 2)
    return bool(np.median(spread) > limit)


def _note_absurd_predictions(prepared: Prepared, posterior: Posterior) -> None:
    model = prepared.model
    unseen = np.isnan(model.observed)
    if unseen.all() or not unseen.any():
        return
    limit: Any = _OUT_OF_SCALE * np.nanmax(np.abs(model.observed) + model.scale)
    if model.totals is not None:  # A row may hold all of a total.
        limit = np.fmax(limit, np.nanmax(model.totals.observed, initial=0))
    if model.exposure is not None:
        limit = limit * np.maximum(model.exposure / max(model.exposure[~unseen].max(), 1e-300), 1)
    absurd = np.flatnonzero(unseen & ~(posterior.latent_mean < limit))
    if len(absurd):
        _log.warning(
            "the prediction for %s is over %d times the largest released value, so it rests on "
            "the model's form alone; if a covariate is a size or a count, take its log",
            name_some([prepared.ids[row] for row in absurd.tolist()]),
            _OUT_OF_SCALE,
        )


def _note_totals_left_to_withheld_rows(prepared: Prepared, posterior: Posterior) -> None:
    """A withheld row says little more than "small", so many with no total add up to a guess."""
    model, aggregate = prepared.model, prepared.aggregate
    if not model.withheld.any():
        return
    published = sparse.csr_array((0, model.withheld.size))
    if model.totals is not None:
        published = model.totals.members[~np.isnan(model.totals.observed)]
    parts = {"all rows": np.ones(model.withheld.size, bool)}
    if aggregate is not None and len(aggregate.labels) > 1:
        parts |= {label: aggregate.codes == code for code, label in enumerate(aggregate.labels)}
    # What a range's lower end vouches for is not the model's guess.
    least = np.zeros(model.withheld.size)
    if model.withheld_from is not None:
        least = np.fmax(model.withheld_from, 0)
    every = max(1, posterior.latent.shape[1] // _DRAWS_FOR_A_SHARE)
    draws, shares = posterior.latent[:, ::every], {}
    for name, rows in parts.items():
        # Only a total that lies within these rows tells how many they hold.
        within = (published @ ~rows == 0).astype(np.float64)
        loose = model.withheld & (within @ published == 0)
        of_withheld = draws[:, :, rows & loose].sum(axis=2)
        total = of_withheld + posterior.latent_mean[rows & ~loose].sum()
        share = (of_withheld - least[rows & loose].sum()) / np.maximum(total, 1)
        if (most := np.quantile(share, 0.975)) > _DECISIVE_SHARE:
            shares[name] = most
    if shares:
        helps = not get_mechanism(model.mechanism).bounded
        _log.warning(
            "withheld rows, and so the model and its priors, decide the total of %s: up to %.0f%% "
            "of %s is their estimate, which no published total settles. If most of those rows are "
            "in truth %s, the total is lower than the fit says%s",
            name_some(list(shares)),
            100 * max(shares.values()),
            "it" if len(shares) == 1 else "one",
            "at the foot of their ranges" if least.any() else "empty",
            "; --totals, with the agency's totals for larger areas, would help" if helps else "",
        )


def note_cautions(prepared: Prepared, posterior: Posterior) -> None:
    """Log each reason not to trust `posterior` that its diagnostics would not show."""
    if prepared.model.beta_sd is not None:
        _note_prior_conflicts(posterior, prepared.model.beta_sd)
    if _is_mostly_prior(prepared.model, posterior):
        _log.warning(
            "the data say so little that the answer is largely the prior's: the regression keeps "
            "up to %.0f%% of its prior SD. The noise may drown the true values; check its scale, "
            "or fit larger areas or fewer covariates",
            100 * posterior.prior_share,
        )
    _note_absurd_predictions(prepared, posterior)
    _note_totals_left_to_withheld_rows(prepared, posterior)
