"""Which code made a run's results."""

import json
import subprocess
from importlib.metadata import distribution
from pathlib import Path

_CHECKOUT = Path(__file__).resolve().parents[3]
# Results are left out, since `reference` itself rewrites the committed ones.
_SOURCES = ("src", "workflow", "Snakefile", "config", "data/published")


def _git(checkout: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(checkout), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def describe_commit(checkout: Path = _CHECKOUT) -> str:
    """Such as "commit 0123..., modified". A wheel has no commit, unless pip built it from git."""
    if (checkout / ".git").exists():
        try:
            commit = _git(checkout, "rev-parse", "HEAD")
            changes = _git(checkout, "status", "--porcelain", "-uno", "--", *_SOURCES)
        except (OSError, subprocess.CalledProcessError):
            return "commit unknown, since git could not be run"
        return f"commit {commit}, {'modified' if changes else 'unmodified'}"
    origin = json.loads(distribution("noisewise").read_text("direct_url.json") or "{}")
    if commit := origin.get("vcs_info", {}).get("commit_id"):
        return f"commit {commit}, as installed"
    return "commit unknown, since it was not installed from git"
