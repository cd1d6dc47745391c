"""Limits on the size of a fit, far above real use, checked before any sampling."""

from noisewise.areal.model import choices
from noisewise.errors import InputError

MAX_ROWS = 1_000_000
MAX_COEFFICIENTS = 200
MAX_DESIGN_CELLS = 50_000_000
MAX_GROUPS = 100_000
MAX_CHAINS = 64
MAX_THREADS = 1024
MAX_SEED = 2**64 - 1
MAX_ITERATIONS = 1_000_000
MAX_PARAMETER_DRAWS = 100_000_000
MAX_MAGNITUDE = choices.MAX_MAGNITUDE
MIN_SCALE = 1e-9


def require_within(amount: int, limit: int, what: str, source: str) -> None:
    """Refuse an `amount` of `what` that is over `limit`."""
    if amount > limit:
        raise InputError(f"{source}: {amount:,} {what} are over a fit's limit of {limit:,}")
