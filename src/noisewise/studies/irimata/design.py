"""The paper's own settings, which the config may replace. Names are those of its tables."""

from typing import Any, Literal

from noisewise.studies.plan import Task

Sampler = Literal["direct", "gibbs", "auto"]

SAMPLERS: tuple[Sampler, ...] = ("direct", "gibbs", "auto")
MECHANISMS = ("laplace", "discrete_gaussian")
EPSILONS = (0.01, 0.1, 0.5)
SYNTHETIC_PROCESSES = ("iid", "reg", "car")
SPATIAL_PROCESSES = ("car", "icar")
VARIANCE_PRIORS = {"laplace": ("gamma", 10.0, 10.0), "discrete_gaussian": ("invgamma", 2.0, 10.0)}

# By their names in a cell's settings. The comparison checks the config against these.
PAPER: dict[str, Any] = {
    "level": 0.95,
    "car_rho": 0.95,
    "beta_sd": 5,
    "variance_priors": VARIANCE_PRIORS,
    # Section 3: IID's mean, the coefficients of REG and CAR, and σ².
    "truths": {
        "S1": {"mu": 1, "beta": [0.5, 0.5], "sigma2": 1},
        "S2": {"mu": 2, "beta": [0.5, 1.5], "sigma2": 2},
        "S3": {"mu": 3, "beta": [0.5, 2.5], "sigma2": 3},
    },
    "covariate": {"mean": 1, "sd": 1},
    "lattice_corners": True,
    "terms": ["log1p(count_2000)", "log1p(count_acs)"],
}

# A fit counts as converged if every parameter meets these, whatever the sampler aimed for.
CONVERGED_RHAT = 1.05
CONVERGED_ESS = 100

METRICS = ("rmse", "mae", "mrae", "max", "cov", "len")


def assumed(task: Task, name: str) -> Any:
    """A setting of `PAPER`. A cell states only those that its rows depend on."""
    return task.settings.get(name, PAPER[name])


def parameters_of(process: str, coefficients: int = 2) -> tuple[str, ...]:
    """The parameters of a synthetic study's model."""
    betas = (f"beta{number}" for number in range(coefficients))
    return ("mu", "sigma2") if process == "iid" else (*betas, "sigma2")


def split_term(term: str) -> tuple[str, str]:
    """The function and the column in a term such as log1p(income). The function may be empty."""
    function, _, column = term.removesuffix(")").rpartition("(")
    return function, column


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
