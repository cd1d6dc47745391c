"""How captions and reports name the papers and the samplers."""

CITATIONS = {
    "irimata": "Irimata et al. (2022)",
    "raim": "Raim (2021)",
    "kazan": "Kazan and Reiter",
    "klein": "Klein and Sinha (2013)",
}
AREAL_SAMPLERS = {
    "direct": "direct (direct draws of the true values, with joint moves of the parameters)",
    "gibbs": "gibbs (direct draws of the true values, in the paper's plain Gibbs sampler)",
    "auto": "auto (Metropolis steps for the true values, with joint moves of the parameters)",
    "published": "gibbs where the paper used its Gibbs sampler, and direct where it used Stan",
}
