"""The 2020 Census Detailed DHC-A: noisy counts of about 3,000 race, ethnic and tribal groups."""

from noisewise.releases.ddhca.download import Download, read
from noisewise.releases.ddhca.groups import TRIBES, major_race
from noisewise.releases.ddhca.layouts import (
    API_PATH,
    BULK_MEMBER,
    BULK_URL,
    api_query,
    read_rows,
)
from noisewise.releases.ddhca.rules import rule_for
from noisewise.releases.ddhca.simulation import api_reply, simulate, write

__all__ = [
    "API_PATH",
    "BULK_MEMBER",
    "BULK_URL",
    "TRIBES",
    "Download",
    "api_query",
    "api_reply",
    "major_race",
    "read",
    "read_rows",
    "rule_for",
    "simulate",
    "write",
]
