"""Warnings that only the draws can give: where the answer is the prior's, or out of all scale."""

import logging

import numpy as np

from noisewise.analysis.inputs.preparation import Prepared
from noisewise.areal.chains.posterior import Posterior
from noisewise.io.ids import name_some

_log = logging.getLogger(__name__)

# A coefficient this many prior SDs from zero is one that the prior holds back.
_PRIOR_CONFLICT = 3
# Above this ratio of posterior to prior SD, the data have hardly narrowed the prior.
_MOSTLY_PRIOR = 0.4
_OUT_OF_SCALE = 100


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


def _note_prior_share(share: float) -> None:
    if share > _MOSTLY_PRIOR:
        _log.warning(
            "the data say so little that the answer is largely the prior's: the regression is "
            "still %.0f%% as uncertain as before seeing them, in its least informed direction. "
            "The noise may drown the true values; check its scale, or fit larger areas or fewer "
            "covariates",
            100 * share,
        )


def _note_absurd_predictions(prepared: Prepared, posterior: Posterior) -> None:
    model = prepared.model
    unseen = np.isnan(model.observed)
    if unseen.all() or not unseen.any():
        return
    limit = _OUT_OF_SCALE * np.nanmax(np.abs(model.observed) + model.scale)
    if model.exposure is not None:
        limit *= np.maximum(model.exposure / max(model.exposure[~unseen].max(), 1e-300), 1)
    absurd = np.flatnonzero(unseen & ~(posterior.latent_mean < limit))
    if len(absurd):
        _log.warning(
            "the prediction for %s is over %d times the largest released value, so it rests on "
            "the model's form alone; if a covariate is a size or a count, take its log",
            name_some([prepared.ids[row] for row in absurd.tolist()]),
            _OUT_OF_SCALE,
        )


def note_cautions(prepared: Prepared, posterior: Posterior) -> None:
    """Log each reason not to trust `posterior` that its diagnostics would not show."""
    if prepared.model.beta_sd is not None:
        _note_prior_conflicts(posterior, prepared.model.beta_sd)
    _note_prior_share(posterior.prior_share)
    _note_absurd_predictions(prepared, posterior)
