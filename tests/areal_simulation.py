"""Draws from each areal model's prior, written from docs/models.md with dense matrices."""

import count_law
import numpy as np
from scipy import sparse, stats

from noisewise.areal.model.description import (
    ArealModel,
    Grouping,
    NoisyCovariate,
    Totals,
    VariancePrior,
)
from noisewise.noise import get_mechanism

MAINLAND, PAIR, AREAS = 20, 2, 23  # a 4 × 5 grid, two areas that touch only each other, an island
BETA_SD = 1.0
MISSING = 7
_AREA = np.arange(AREAS)
# Counties lie within states; one is a single area. Kinds cross both, and area 3 has none.
GROUPINGS = {
    "state": np.minimum(_AREA // 12, 1),
    "county": np.r_[_AREA[:-1] // 6, 4],
    "kind": np.where(_AREA == 3, -1, _AREA % 3),
}
# Members and scale: exact and noisy at each depth, a second measurement, and areas in no total.
TOTALS = [
    (_AREA < 21, 0.0),
    (_AREA < 12, 1.0),
    (_AREA < 6, 0.0),
    ((_AREA >= 6) & (_AREA < 12), 4.0),
    ((_AREA >= 12) & (_AREA < 18), 2.0),
    (_AREA == 0, 2.0),
    (_AREA == 19, 0.0),
]


def grid_adjacency(rows, columns):
    def path(size):
        return sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(size, size))

    return sparse.csr_array(sparse.kronsum(path(columns), path(rows)))


ADJACENCY = sparse.csr_array(
    sparse.block_diag([grid_adjacency(4, 5), grid_adjacency(1, PAIR), np.zeros((1, 1))])
)


def _draw_variance(prior, rng):
    if prior.family == "lognormal":
        return rng.lognormal(np.log(prior.shape), prior.second)
    gamma = rng.gamma(prior.shape) / prior.second
    return gamma if prior.family == "gamma" else 1 / gamma


def _draw_field(process, rho, rng):
    links = ADJACENCY.toarray()
    degrees = links.sum(axis=1)
    if process == "car":
        covariance = np.linalg.inv(np.diag(np.maximum(degrees, 1)) - rho * links)
    else:
        ridge = np.r_[np.zeros(MAINLAND), np.full(PAIR, 1 / PAIR), 1.0]
        covariance = np.linalg.pinv(np.diag(degrees + ridge) - links, hermitian=True, rtol=1e-9)
    return rng.multivariate_normal(np.zeros(AREAS), covariance)


def _draw_covariate(kind, rng):
    """The released column, its noise, the true term, and the term as it looks from the release."""
    if kind is None:
        column = rng.normal(1, 1, AREAS)
        return column, (), column, column
    mechanism, logged = kind
    released = rng.uniform(-1, 8, AREAS) if logged else rng.normal(1, 1, AREAS)
    scale = rng.uniform(0.3, 1.2, AREAS)
    # Under a flat prior the true value is the released one less noise, kept positive for a log.
    candidates = released - get_mechanism(mechanism).draw(
        rng, scale, (40_000 if logged else 1, AREAS)
    )
    noisy = (NoisyCovariate(1, mechanism, scale, logged),)
    if not logged:
        return released, noisy, candidates[0], released
    true = candidates[(candidates > 0).argmax(axis=0), np.arange(AREAS)]
    return released, noisy, np.log(true), np.log(np.maximum(released, scale))


def _draw_groups(names, priors, log_size, measured, truth, rng):
    """What the groups add to each area's log mean, and to its log spread."""
    seen = log_size[measured]
    tilt = np.clip((log_size - seen.mean()) / (seen.std() + 1e-6), -2.5, 2.5)
    sums = np.zeros((3, AREAS))
    for name in names:
        levels = GROUPINGS[name]
        for total, (kind, prior) in zip(sums, priors, strict=False):
            variance = truth[f"{kind}[{name}]"] = prior.rvs(random_state=rng)
            total += np.where(levels < 0, 0, rng.normal(0, variance**0.5, AREAS)[levels])
    return sums[0] + sums[2] * tilt, sums[1]


def _withhold(observed, threshold):
    below = observed < threshold
    return np.where(below, np.nan, observed), np.where(below, threshold, np.nan)


def _draw_totals(values, noise, withholds, rng):
    members, scale = (np.array(column, float) for column in zip(*TOTALS, strict=True))
    observed = members @ values + (scale > 0) * noise.draw(rng, np.maximum(scale, 1))
    observed, below = _withhold(observed, np.where(withholds & (scale > 1), 8, -np.inf))
    return Totals(sparse.csr_array(members), observed, scale, below)


def simulate(rng, process, latent, mechanism, covariate=None, extras=()):
    """A model whose data come from its own prior, its true parameters by name, and true values.

    `extras` may name groupings, and "exposure", "rho", "withheld" and "totals". With "wide" the
    noise is wider than the sampler's windows, and with "exact" there is none, but small counts are
    given only as a range.
    """
    prior = (
        VariancePrior("gamma", 3, 5) if mechanism == "laplace" else VariancePrior("invgamma", 4, 2)
    )
    if latent == "count" and mechanism == "discrete-gaussian":
        prior = VariancePrior("lognormal", 0.1, 1.5)
    released, noisy, term, apparent = _draw_covariate(covariate, rng)
    names = ("intercept",) if process == "iid" else ("intercept", "x")
    is_wide = "wide" in extras
    exposure = rng.lognormal(0.5 + 2.5 * is_wide, 0.7, AREAS) if "exposure" in extras else None
    measured = (_AREA != MISSING) | ("totals" in extras)
    log_size = 1 + 1.5 * apparent

    def with_intercept(column):
        return np.c_[np.ones(AREAS), column][:, : len(names)]

    beta = rng.normal(0, BETA_SD, len(names))
    truth = {f"beta[{name}]": value for name, value in zip(names, beta, strict=True)}
    mean = with_intercept(term) @ beta + (0 if exposure is None else np.log(exposure))
    truth["sigma2"] = nugget = _draw_variance(prior, rng)
    field, rho = np.zeros(AREAS), 0.9
    if "rho" in extras:
        truth["rho"] = rho = 1 / (1 + np.exp(-rng.normal(2, 2)))
    if process in ("car", "icar"):
        field, nugget = np.sqrt(truth["sigma2"]) * _draw_field(process, rho, rng), 0.0
        if process == "icar" or latent == "count":
            truth["phi2"] = nugget = _draw_variance(prior, rng)
    if process == "icar" and latent == "lognormal":
        # This is the part of the intercept that belongs to the mainland's level.
        share = 1 / AREAS / BETA_SD**2
        level = rng.normal(share * beta[0], np.sqrt((1 - share) / AREAS))
        mean -= level
        field[:MAINLAND] += level
    sized = latent == "count" and (process != "iid" or exposure is not None)
    if sized:
        design, typical = with_intercept(apparent), np.exp(log_size)
        gram = design[measured].T @ design[measured] / measured.sum()
        delta = rng.multivariate_normal(0 * beta, 0.5**2 / len(names) * np.linalg.inv(gram))
        truth |= {f"delta[{name}]": value for name, value in zip(names, delta, strict=True)}
        mean = mean + design @ delta / np.sqrt(1 + typical / 100)
    grouped = [name for name in extras if name in GROUPINGS]
    priors = [*count_law.GROUP_PRIORS.items()][: 2 + sized]
    if latent == "lognormal":
        priors = [("group_variance", stats.expon(scale=0.5))]
    shift, log_spread = _draw_groups(grouped, priors, log_size, measured, truth, rng)

    mean = mean + shift + field
    if latent == "count":
        shape, size = count_law.draw_shape_parameters(rng), np.exp(log_size)
        truth |= shape if sized else {"tail": shape["tail"]}
        shape |= {} if sized else {"tau2": 0, "tail_slope": 0}
        shapes = count_law.shapes(np.exp(mean), size, nugget, **shape, log_spread=log_spread)
        values = count_law.draw(rng, *shapes, size)
    else:
        values = np.exp(np.minimum(mean + np.sqrt(nugget) * rng.standard_normal(AREAS), 100))
    scale, noise = np.exp(rng.uniform(np.log(0.3), np.log(10), AREAS)), get_mechanism(mechanism)
    scale *= 20 if is_wide else 1
    if noise.bounded:
        scale = np.ceil(scale) + 1
    observed = noise.release(rng, np.minimum(values, 1e15), scale)
    if "exact" in extras:
        observed, scale = values.copy(), 0 * scale
    observed[MISSING] = np.nan
    threshold, least = 4 if "withheld" in extras else -np.inf, None
    if "exact" in extras:
        threshold = np.where(observed > 0, 10, -np.inf)
        least = np.where(observed < threshold, 1, np.nan)
    observed, below = _withhold(observed, threshold)
    totals = _draw_totals(values, noise, "withheld" in extras, rng) if "totals" in extras else None
    model = ArealModel(
        observed, scale, mechanism, with_intercept(released), names, process, latent, ADJACENCY,
        car_rho=None if "rho" in extras else rho, beta_sd=BETA_SD, variance_prior=prior,
        noisy_covariates=noisy, exposure=exposure, size=log_size, withheld_below=below,
        groupings=tuple(Grouping(name, GROUPINGS[name]) for name in grouped),
        totals=totals, withheld_from=least,
    )  # fmt: skip
    return model, truth, values
