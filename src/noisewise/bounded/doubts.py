"""Reasons to doubt a release or a fit, in words."""

import numpy as np

from noisewise.bounded.model import MomentRelease, Prior
from noisewise.bounded.posterior import MOST_DRAWS, TARGET, Posterior
from noisewise.bounded.regression import RegressionPosterior

# Laplace noise exceeds this many scales about once in 20,000 releases.
_UNLIKELY_SCALES = 10


def unlikely_moments(release: MomentRelease) -> list[str]:
    """A note if the least noise that explains the release is too much to believe."""
    mean, variance = release.on_unit_scale
    # The nearest possible release has the same mean, or lies on the parabola of Theorem 3.
    means = np.append(np.linspace(0, 1, 100_001), np.clip(mean, 0, 1))
    variances = np.clip(variance, 0, means * (1 - means) * release.n / (release.n - 1))
    distances = release.epsilon_mean * np.abs(means - mean)
    distances += release.epsilon_variance * np.abs(variances - variance)
    scales = release.n * distances.min()
    if scales <= _UNLIKELY_SCALES:
        return []
    return [
        f"the release is {scales:,.0f} noise scales from any mean and variance that the bounds "
        "allow; check --bounds, --n, the epsilons and the units"
    ]


def unlikely_sums(posterior: RegressionPosterior) -> list[str]:
    release = posterior.release
    released = np.array([*release.sums, *release.powers])
    beyond = np.abs(released - np.clip(released, 0, release.n)).max()
    unexplained = np.abs(posterior.sums.mean(axis=(0, 1)) - release.sums).max()
    scales = max(beyond, unexplained) / release.scale
    if scales <= _UNLIKELY_SCALES:
        return []
    return [
        f"a released sum is {scales:,.0f} noise scales from what the model allows; check the "
        "order of the sums, and that x and y were scaled to [0, 1]"
    ]


def infinite_sd(n: int, prior: Prior) -> list[str]:
    """A note if, with no ceiling on σ², its inverse gamma tail is too heavy for an SD."""
    shape = (n - 3 if prior == "flat" else n + prior.nu0) / 2
    if shape > 1:
        return []
    return [
        f"with n = {n} and no constraints the posterior has no finite SD; "
        "use the mode and the interval"
    ]


def not_converged(posterior: Posterior, draws_were_given: bool) -> str:
    """What fell short, and what may mend it."""
    found, (chains, draws, _) = posterior.diagnostics, posterior.parameters.shape
    if draws_were_given:
        advice = "leave out --draws, so that they run for longer"
    elif (most := MOST_DRAWS // chains) >= 2 * draws:
        advice = f"check the release, then try --draws {most}"
    else:
        advice = "they can run no longer, so check the release and the prior"
    return (
        f"the chains have not converged (largest R-hat {found.rhat.max():.3f}, smallest ESS "
        f"{min(found.ess_bulk.min(), found.ess_tail.min()):.0f}; they should be at most "
        f"{TARGET.rhat} and at least {TARGET.ess}), so do not rely on the results; {advice}"
    )
