"""How Figures 4-9 name the sampler of a noisy fit."""

import pandas as pd


def algorithm_of(row: pd.Series) -> str:
    """The paper's number for its own algorithm, and for any other sampler that one's name."""
    if row["sampler"] != "gibbs":
        return f"sampler {row['sampler']}"
    return f"Algorithm {2 if row['covariate_scale'] else 3}"
