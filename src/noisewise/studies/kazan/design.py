"""The paper's own settings for Section 4.1, which the config may replace."""

from typing import Any

# The comparison checks the config against these.
PAPER: dict[str, Any] = {
    "sd_over_mean": 0.4,
    "mean_share": 0.5,
    "prior": "flat",
    "cap_variance": True,
    "level": 0.95,
}
