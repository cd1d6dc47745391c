"""The settings that the paper fixes. Names are those of the published tables."""

from typing import Literal

Sampler = Literal["direct", "gibbs", "auto"]

SAMPLERS: tuple[Sampler, ...] = ("direct", "gibbs", "auto")
MECHANISMS = ("laplace", "discrete_gaussian")
SYNTHETIC_PROCESSES = ("iid", "reg", "car")
EMPIRICAL_PROCESSES = {
    "laplace": ("iid", "reg", "icar"),
    "discrete_gaussian": ("iid", "reg", "car"),
}

# Section 3: the coefficients and σ² of each scenario.
IID_SCENARIOS = {"S1": ((1.0,), 1.0), "S2": ((2.0,), 2.0), "S3": ((3.0,), 3.0)}
REGRESSION_SCENARIOS = {"S1": ((0.5, 0.5), 1.0), "S2": ((0.5, 1.5), 2.0), "S3": ((0.5, 2.5), 3.0)}
CAR_RHO = 0.95
BETA_SD = 5.0
LEVEL = 0.95

# A fit counts as converged if every parameter meets these, whatever the sampler aimed for.
CONVERGED_RHAT = 1.05
CONVERGED_ESS = 100

METRICS = ("rmse", "mae", "mrae", "max", "cov", "len")


def parameters_of(process: str) -> tuple[str, ...]:
    """The parameters of a synthetic study's model."""
    return ("mu", "sigma2") if process == "iid" else ("beta0", "beta1", "sigma2")


def published_sampler(study: str, mechanism: str, process: str, method: str) -> Sampler:
    """The paper's Gibbs sampler where it used that (Sections 4 and 6), and for Stan, `direct`."""
    used_gibbs = method == "exact" or (study, process) == ("empirical", "car")
    return "gibbs" if mechanism == "discrete_gaussian" and used_gibbs else "direct"


def published_chain(study: str, mechanism: str, process: str, method: str) -> tuple[int, int]:
    """The paper's numbers of discarded and kept iterations (Sections 3 to 6)."""
    if study == "synthetic" and process == "car":
        return 1000, 2000
    if mechanism == "discrete_gaussian":
        return 2000, 1000
    if process == "icar":
        return 1500, 1500
    # Section 5 gives no lengths for IID and REG, which take the default of Section 3.
    return (1000, 2000) if (study, method) == ("synthetic", "exact") else (1000, 1000)
