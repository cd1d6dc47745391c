"""The address of each download, and the names under which it is kept.

The Snakefile imports this module, so it imports nothing heavy.
"""

import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import urlsplit

from noisewise._fingerprints import file_fingerprint

KEY_VARIABLE = "CENSUS_API_KEY"
MANIFEST = "manifest.json"
SAVED = "saved"
# The documented limit is 50, but the 2000 endpoint has failed above about 15.
_VARIABLES_PER_CALL = 12


def api_key() -> str | None:
    """The user's Census API key, if any."""
    return os.environ.get(KEY_VARIABLE, "").strip() or None


def dataset_url(base_url: str, dataset: str) -> str:
    """Where the API serves `dataset`."""
    return f"{base_url.rstrip('/')}/{dataset}"


def label_url(dataset: str, variable: str) -> str:
    """The API's description of a variable of the dataset at `dataset`."""
    return f"{dataset}/variables/{variable}.json"


def county_url(dataset: str, variables: Sequence[str], state: str | None) -> str:
    """The API's table of one state's counties, or of all."""
    within = f"&in=state:{state}" if state else ""
    return f"{dataset}?get={','.join(variables)}&for=county:*{within}"


def calls(variables: Iterable[str]) -> list[list[str]]:
    """The variables, in sets that one call can ask for."""
    names = sorted(set(variables))
    starts = range(0, len(names), _VARIABLES_PER_CALL)
    return [names[start : start + _VARIABLES_PER_CALL] for start in starts]


def stored_name(url: str) -> str:
    """The name of the download from `url` in the folder of downloads."""
    readable = re.sub(r"[^\w.]+", "_", urlsplit(url).path).strip("_")[-60:]
    return f"{hashlib.sha256(url.encode()).hexdigest()[:10]}_{readable}"


def saved_path(downloads: str | Path, url: str) -> Path:
    """Where a user puts `url`, saved from a browser. A static file keeps its own name."""
    address = urlsplit(url)
    name = address.path.rpartition("/")[2]
    if address.query or "/variables/" in address.path or not re.fullmatch(r"\w[\w.-]*", name):
        name = f"{stored_name(url).removesuffix('.json')}.json"
    return Path(downloads, SAVED, name)


def saved_fingerprints(downloads: str | Path, urls: Iterable[str]) -> dict[str, str]:
    """A hash of each saved file that stands in for one of `urls`."""
    paths = {url: saved_path(downloads, url) for url in urls}
    return {url: file_fingerprint(path) for url, path in paths.items() if path.is_file()}
