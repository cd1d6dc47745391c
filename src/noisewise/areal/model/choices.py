"""The choices that make up a model, and what goes with what.

`fit` applies these rules to its options before it reads a file, and the samplers to any model that
they are given. The command's help reads the choices, so nothing heavy is imported.
"""

from typing import Literal, get_args

from noisewise.errors import InputError

Process = Literal["iid", "reg", "car", "icar"]
Latent = Literal["count", "lognormal"]
Sampler = Literal["auto", "direct", "gibbs"]

PROCESSES, LATENTS, SAMPLERS = get_args(Process), get_args(Latent), get_args(Sampler)
SPATIAL_PROCESSES = ("car", "icar")
COVARIATE_MECHANISMS = ("laplace", "gaussian")
# The lognormal model draws its variances exactly, which needs one of the first two.
VARIANCE_FAMILIES = {
    "count": ("gamma", "invgamma", "lognormal"),
    "lognormal": ("gamma", "invgamma"),
}
MAX_MAGNITUDE = 1e15  # Whole numbers are exact in double precision up to 9e15.


def obstacle_to_exact_counts(latent: str, approximate: bool, sampler: str = "auto") -> str | None:
    """Why these choices cannot take totals, ranges, exact values or unusual noise, if they cannot.

    It ends a sentence that starts with the thing that they cannot take.
    """
    if approximate:
        return "needs the exact likelihood; leave out --approximate"
    obstacles = [f"--sampler {sampler}"] * (sampler != "auto")
    obstacles += [f"--latent {latent}"] * (latent != "count")
    if obstacles:
        return f"needs the count model and its sampler; leave out {' and '.join(obstacles)}"
    return None


def check_totals_are_safe(is_bounded: bool, noise: str) -> None:
    if is_bounded:
        raise InputError(
            f"--totals is refused with {noise}: under noise of bounded range, or none, cells and "
            "their totals can be combined to recover confidential counts"
        )


def check_variance_family(family: str, latent: str) -> None:
    if family not in VARIANCE_FAMILIES[latent]:
        allowed = " or ".join(VARIANCE_FAMILIES[latent])
        raise InputError(
            f"with --latent {latent}, --variance-prior must be {allowed}, not {family}"
        )


def check_sampler(sampler: str, latent: str, *, has_groups: bool, estimates_rho: bool) -> None:
    if sampler != "auto" and latent == "count":
        raise InputError(
            f"--sampler {sampler} is for the papers' lognormal model; "
            "add --latent lognormal, or use --sampler auto"
        )
    for name, is_used in {"--groups": has_groups, "--car-rho estimate": estimates_rho}.items():
        if is_used and sampler == "gibbs":
            raise InputError(f"{name} is no part of the papers' algorithm; use --sampler auto")
