"""Multiple imputation of one column's originals (Sections 2.2 and 3)."""

import warnings
from typing import Literal, get_args

import numpy as np

from noisewise._types import Floats
from noisewise.errors import ConvergenceWarning
from noisewise.multiplied._checks import check_choice, check_count
from noisewise.multiplied._draws import augment
from noisewise.multiplied._starts import Starts, draw_starts
from noisewise.multiplied.likelihood import VARIANCE_AT_ZERO
from noisewise.multiplied.release import Release

ImputationType = Literal["a", "b"]

PAPER_SWEEPS = 50
# The error of a chain's start falls as 1/√n, which leaves little for the sweeps of a large file.
_LARGE_FILE, _LARGE_FILE_SWEEPS = 20_000, 5

_VARIANCE_POORLY_KNOWN = (
    "the noise hides most of what the values say about their variance, and the prior 1/variance "
    "may give an improper posterior; using a flat prior on the SD instead"
)


def check_request(imputations: int, type: str, sweeps: int | None) -> None:
    check_count("imputations", imputations)
    check_choice("type", type, get_args(ImputationType))
    if sweeps is not None:
        check_count("sweeps", sweeps)


def impute(
    release: Release,
    rng: np.random.Generator,
    *,
    imputations: int = 5,
    type: ImputationType = "a",
    sweeps: int | None = None,
) -> Floats:
    """Draw versions of the originals, as an array of shape (imputations, values).

    Type "a" draws from the posterior predictive distribution, by an independent chain of data
    augmentation for each imputation. A chain has `sweeps` steps: by default the paper's 50, or 5
    if over 20,000 values are uncertain. Type "b" draws at the maximum likelihood estimate.
    """
    check_request(imputations, type, sweeps)
    layout, maximum = release._layout, release._maximum
    if type == "a":
        starts = draw_starts(layout, maximum, imputations, rng)
        if starts.flat_in_sd:
            warnings.warn(_VARIANCE_POORLY_KNOWN, ConvergenceWarning, stacklevel=2)
        if sweeps is None:
            sweeps = _LARGE_FILE_SWEEPS if len(layout.uncertain) > _LARGE_FILE else PAPER_SWEEPS
    else:
        if maximum.penalised:
            warnings.warn(VARIANCE_AT_ZERO, ConvergenceWarning, stacklevel=2)
        starts = Starts(np.full(imputations, maximum.mu), np.full(imputations, maximum.sd), False)
        sweeps = 1

    degrees = len(release.values) - (2.0 if starts.flat_in_sd else 1.0)
    working = np.empty((imputations, len(layout.uncertain)))
    for mu, sd, out in zip(starts.mu, starts.sd, working, strict=True):
        augment(layout.sites, layout.known, mu, sd, int(sweeps), degrees, rng, out)
    return release._restore(working)
