"""The folder of downloads and its manifest, through which later runs need no network."""

import datetime
import hashlib
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

from noisewise.census.source import MANIFEST
from noisewise.errors import InputError
from noisewise.io.atomic import atomic_path, write_text

FORMAT_VERSION = 1
Parsed = TypeVar("Parsed")


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _file_name(url: str) -> str:
    readable = re.sub(r"[^\w.]+", "_", urlsplit(url).path).strip("_")[-60:]
    return f"{_checksum(url.encode())[:10]}_{readable}"


class Downloads:
    """Files by URL. `used` holds the manifest entries of those that have been asked for."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.used: list[dict[str, str]] = []

    def fetch(
        self, url: str, download: Callable[[str], bytes], parse: Callable[[Path], Parsed]
    ) -> Parsed:
        """Parse the file from `url`, downloading it unless an intact copy is here.

        A download is kept only if `parse` accepts it.
        """
        path, entry = self._folder / _file_name(url), self._entries().get(url)
        if entry and path.is_file() and _checksum(path.read_bytes()) == entry.get("sha256"):
            parsed = self._parse(url, path, parse)
        else:
            content = download(url)
            with atomic_path(path) as temporary:
                temporary.write_bytes(content)
                parsed = self._parse(url, temporary, parse)
            date = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
            entry = {"url": url, "file": path.name, "date": date, "sha256": _checksum(content)}
            files = list({**self._entries(), url: entry}.values())
            manifest = {"format_version": FORMAT_VERSION, "files": files}
            write_text(self._folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
        self.used.append(entry)
        return parsed

    @staticmethod
    def _parse(url: str, path: Path, parse: Callable[[Path], Parsed]) -> Parsed:
        try:
            return parse(path)
        except InputError as error:
            raise InputError(str(error).replace(str(path), url)) from None

    def _entries(self) -> dict[str, dict[str, str]]:
        path = self._folder / MANIFEST
        if not path.exists():
            return {}
        try:
            manifest = json.loads(path.read_bytes())
            if manifest["format_version"] == FORMAT_VERSION:
                return {entry["url"]: entry for entry in manifest["files"]}
        except (ValueError, KeyError, TypeError):
            pass
        raise InputError(
            f"{path}: is damaged or from another version; delete its folder to download afresh"
        )
