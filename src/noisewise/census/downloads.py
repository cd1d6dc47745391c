"""The folder of downloads and its manifest, through which later runs need no network."""

import datetime
import fcntl
import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from noisewise.census.addresses import MANIFEST, api_key, saved_path, stored_name
from noisewise.census.client import Client, RefusedError
from noisewise.errors import InputError
from noisewise.io.atomic import atomic_path, write_text

FORMAT_VERSION = 1
Parsed = TypeVar("Parsed")


def checksum(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Downloads:
    """Files by URL. `used` says where each one that has been asked for came from."""

    def __init__(self, folder: Path, client: Client) -> None:
        self._folder, self._client = folder, client
        self.used: list[dict[str, str]] = []

    @classmethod
    def configured(cls, settings: Mapping[str, Any]) -> Self:
        """With the folder and the patience that the config gives, and the user's key."""
        timing = (settings[key] for key in ("timeout_seconds", "attempts", "first_wait_seconds"))
        return cls(Path(settings["downloads"]), Client(api_key(), *timing))

    def file(self, url: str, parse: Callable[[Path], Parsed]) -> Parsed:
        """Parse a static file, downloading it unless a saved or intact copy is here.

        A download is kept only if `parse` accepts it.
        """
        return self._fetch(url, self._client.get_file, parse, url)

    def reply(self, url: str, parse: Callable[[Path], Parsed], *, empty: bool = False) -> Parsed:
        """As `file`, for a reply of the data API. With `empty`, no rows give an empty file."""
        with_key = f"{url}{'&' if '?' in url else '?'}key=YOUR_KEY"
        try:
            return self._fetch(
                url, lambda url: self._client.get_api(url, empty=empty), parse, with_key
            )
        except InputError as error:  # It may quote a reply, and a reply may quote the request.
            raise InputError(self._client.redact(str(error))) from None

    def _fetch(
        self,
        url: str,
        download: Callable[[str], bytes],
        parse: Callable[[Path], Parsed],
        in_browser: str,
    ) -> Parsed:
        saved = saved_path(self._folder, url)
        if saved.is_file():
            self.used.append({"url": url, "file": f"saved/{saved.name}", "sha256": checksum(saved)})
            return parse(saved)
        path, entry = self._folder / stored_name(url), self._entries().get(url)
        if entry and path.is_file() and checksum(path) == entry.get("sha256"):
            self.used.append(entry)
            return self._parse(url, path, parse)
        try:
            content = download(url)
        except RefusedError as error:
            saved.parent.mkdir(parents=True, exist_ok=True)
            raise InputError(
                f"{error}. The Bureau sometimes refuses programs but not browsers: open "
                f"{in_browser} in one, save the file as {saved}, and run again"
            ) from None
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)
            parsed = self._parse(url, temporary, parse)
        date = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        self._record({"url": url, "file": path.name, "date": date, "sha256": checksum(path)})
        return parsed

    def _record(self, entry: dict[str, str]) -> None:
        """Jobs fetch side by side, so they take turns, or one would drop another's entry."""
        with (self._folder / ".lock").open("w") as lock:
            with suppress(OSError):  # This file system has no locks.
                fcntl.flock(lock, fcntl.LOCK_EX)
            files = list({**self._entries(), entry["url"]: entry}.values())
            manifest = {"format_version": FORMAT_VERSION, "files": files}
            write_text(self._folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
        self.used.append(entry)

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
