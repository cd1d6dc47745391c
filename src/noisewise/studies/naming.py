"""How captions and reports name the papers and the samplers."""

from collections.abc import Iterable

CITATIONS = {
    "irimata": "Irimata et al. (2022)",
    "raim": "Raim (2021)",
    "kazan": "Kazan and Reiter",
    "klein": "Klein and Sinha (2013)",
}
# What we add to a paper's study is ours, and must not be cited as the authors'.
ADDITIONS_HEADING = "noisewise"
AREAL_SAMPLERS = {
    "direct": "direct (direct draws of the true values, with joint moves of the parameters)",
    "gibbs": "gibbs (direct draws of the true values, in the paper's plain Gibbs sampler)",
    "auto": "auto (Metropolis steps for the true values, with joint moves of the parameters)",
    "published": "gibbs where the paper used its Gibbs sampler, and direct where it used Stan",
}


def departures_note(keys: Iterable[str]) -> str:
    """A sentence to end a caption with, if any of the config's keys is not as in the paper."""
    listed = ", ".join(keys)
    return f" Settings that are not the paper's: {listed}." if listed else ""
