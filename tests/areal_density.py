"""Each areal model's log posterior in plain NumPy, written from docs/models.md.

A *sample* maps each unknown's name to its values, with a row for each point. Parameters have the
names that users see. The others are `values`, `field`, a noisy covariate's true `term`, and for
each variance of group effects, such as `group_variance[state]`, `effects of group_variance[state]`.
The map must be connected, `beta_sd` must be set, and every row needs a value or a range.
"""

import count_law
import numpy as np
from scipy import special, stats

from noisewise.noise import get_mechanism


def _normal(values, mean, variance):
    return (-0.5 * ((values - mean) ** 2 / variance + np.log(variance))).sum(axis=1)


def _coefficients(model, sample, kind):
    return np.hstack([sample[f"{kind}[{name}]"] for name in model.coefficient_names])


def priors(model):
    """The prior of each parameter but the coefficients and ρ, in the order of a result."""
    family, shape, second = vars(model.variance_prior).values()
    on_variance = {
        "gamma": stats.gamma(shape, scale=1 / second),
        "invgamma": stats.invgamma(shape, scale=second),
    }[family]
    found, is_count = {"sigma2": on_variance}, model.latent == "count"
    if model.process == "icar" or (is_count and model.process == "car"):
        found["phi2"] = on_variance
    kinds = count_law.GROUP_PRIORS if is_count else {"group_variance": stats.expon(scale=0.5)}
    for grouping in model.groupings:
        found |= {f"{kind}[{grouping.name}]": prior for kind, prior in kinds.items()}
    return found | (count_law.SHAPE_PRIORS if is_count else {})


def _log_field(model, sample, field):
    links, size = model.adjacency.toarray(), field.shape[1]
    degrees, variance = links.sum(axis=1), sample["sigma2"][:, 0]
    rho = (
        sample["rho"][:, 0] if "rho" in sample else 1 if model.process == "icar" else model.car_rho
    )
    energy = (degrees * field**2).sum(axis=1) - rho * ((field @ links) * field).sum(axis=1)
    density = -0.5 * (energy / variance + (size - (model.process == "icar")) * np.log(variance))
    if "rho" in sample:
        eigenvalues, log_odds = np.linalg.eigvals(links / degrees).real, special.logit(rho)
        density += 0.5 * np.log1p(-np.outer(rho, eigenvalues)).sum(axis=1)
        density += stats.truncnorm.logpdf(log_odds, -4, 4, 2, 2) - np.log(rho * (1 - rho))
    return density


def _log_release(model, values):
    noise, withheld = get_mechanism(model.mechanism), model.withheld
    terms = noise.log_likelihood(np.nan_to_num(model.observed), values, model.scale)
    if withheld.any():
        below = model.withheld_below[withheld]
        terms[:, withheld] = noise.log_below(below, values[:, withheld], model.scale[withheld])
    density = np.where(np.isnan(model.observed) & ~withheld, 0, terms).sum(axis=1)
    if totals := model.totals:
        sums, noisy = values @ totals.members.T, totals.scale > 0
        density += noise.log_likelihood(
            totals.observed[noisy], sums[:, noisy], totals.scale[noisy]
        ).sum(axis=1)
        density[(sums != totals.observed)[:, ~noisy].any(axis=1)] = -np.inf
    return density


def _group_sums(model, sample, kind):
    """What the effects of one kind add to each row, and their log prior."""
    sums = density = 0
    for grouping in model.groupings:
        name = f"{kind}[{grouping.name}]"
        effects = sample[f"effects of {name}"]
        sums = sums + np.where(grouping.levels < 0, 0, effects[:, grouping.levels])
        density = density + _normal(effects, 0, sample[name])
    return sums, density


def _log_counts(model, sample, mean):
    size, delta = np.exp(model.size), _coefficients(model, sample, "delta")
    departure = delta @ model.design.T
    density = -0.5 * delta.shape[1] * (departure**2).mean(axis=1) / 0.5**2
    (slope, of_slopes), (log_spread, of_spreads) = (
        _group_sums(model, sample, kind) for kind in ("group_slope", "group_spread")
    )
    tilt = np.clip(stats.zscore(model.size), -2.5, 2.5)
    mean = mean + departure / np.sqrt(1 + size / 100) + slope * tilt
    shape = {name: sample[name] for name in count_law.SHAPE_PRIORS}
    nugget = sample.get("phi2", sample["sigma2"])
    shapes = count_law.shapes(np.exp(mean), size, nugget, **shape, log_spread=log_spread)
    of_counts = np.log(count_law.probability(sample["values"], *shapes, size)).sum(axis=1)
    return density + of_slopes + of_spreads + of_counts


def log_density(model, sample):
    """Up to a constant. A whole number has a probability, and any other unknown a density."""
    beta, values = _coefficients(model, sample, "beta"), sample["values"]
    density = _log_release(model, values)
    density += sum(prior.logpdf(sample[name][:, 0]) for name, prior in priors(model).items())
    variances = np.full(beta.shape[1], model.beta_sd**2)
    if model.process == "icar" and model.latent == "lognormal":
        # Its sampler keeps a part of the intercept, of variance 1/n, as the field's mean.
        variances[0] -= 1 / values.shape[1]
        density += _normal(sample["field"].mean(axis=1, keepdims=True), 0, 1 / values.shape[1])
    shift, of_shifts = _group_sums(model, sample, "group_variance")
    density += _normal(beta, 0, variances) + of_shifts
    mean = beta @ model.design.T + shift + sample.get("field", 0)
    for covariate in model.noisy_covariates:
        released, term = model.design[:, covariate.column], sample["term"]
        mean = mean + beta[:, [covariate.column]] * (term - released)
        true, noise = np.exp(term) if covariate.log else term, get_mechanism(covariate.mechanism)
        density += (
            noise.log_likelihood(released, true, covariate.scale) + covariate.log * term
        ).sum(axis=1)
    if "field" in sample:
        density += _log_field(model, sample, sample["field"])
    if model.latent == "count":
        return density + _log_counts(model, sample, mean)
    logs = np.log(values)
    if model.process == "car":
        return density + _log_field(model, sample, logs - mean) - logs.sum(axis=1)
    return density + _normal(logs, mean, sample.get("phi2", sample["sigma2"])) - logs.sum(axis=1)
