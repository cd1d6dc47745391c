"""HTTP requests to the Census Bureau, with retries, and messages that never hold the key."""

import math
import time
from dataclasses import dataclass, field
from http import HTTPStatus
from urllib.parse import quote, quote_plus, urlsplit

import requests

from noisewise.census.addresses import KEY_VARIABLE
from noisewise.errors import InputError
from noisewise.io import limits

_LONGEST_WAIT_SECONDS = 120
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_EXCERPT_CHARACTERS = 200


class DownloadError(InputError):
    """A request that failed, or a reply that cannot be used."""


class RefusedError(DownloadError):
    """Status 403, which a browser may not meet."""


@dataclass(frozen=True)
class _Reply:
    status: int
    headers: requests.structures.CaseInsensitiveDict[str]
    content: bytes

    @property
    def is_html(self) -> bool:
        return self.content[:200].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")

    @property
    def refuses_key(self) -> bool:
        """The API does so with a redirect or a web page, often under status 200."""
        return (
            "X-DataWebAPI-KeyError" in self.headers
            or 300 <= self.status < 400
            or (self.is_html and self.status in (200, 401, 403))
        )

    @property
    def error(self) -> type[DownloadError]:
        return RefusedError if self.status == HTTPStatus.FORBIDDEN else DownloadError

    @property
    def is_temporary_failure(self) -> bool:
        return self.status == HTTPStatus.TOO_MANY_REQUESTS or self.status >= 500

    @property
    def requested_wait(self) -> float:
        seconds = self.headers.get("Retry-After", "")
        return float(seconds) if seconds.isdecimal() else 0.0


@dataclass(frozen=True)
class Client:
    """Makes up to `attempts` tries of each request, doubling the wait between them."""

    key: str | None = field(repr=False)
    timeout_seconds: float
    attempts: int
    first_wait_seconds: float

    def get_file(self, url: str) -> bytes:
        """A static file. The key is not sent."""
        reply = self._get(url, key=None)
        if reply.status == HTTPStatus.OK and reply.is_html:
            raise DownloadError(f"{url}: the reply is a web page, not the file")
        return self._content(url, reply)

    def get_api(self, url: str, *, empty: bool = False) -> bytes:
        """A reply of the data API, which may be `empty`. `url` is without the key."""
        if not self.key:
            raise DownloadError(
                f"{url}: is not among the downloads, and the Census API needs a key: "
                f"set {KEY_VARIABLE}"
            )
        address = urlsplit(url)
        if address.scheme != "https" and address.hostname not in _LOOPBACK:
            raise DownloadError(f"{url}: the key is sent only over https; see data.api.base_url")
        reply = self._get(url, key=self.key)
        if reply.refuses_key:  # It sometimes refuses a valid key, and accepts it the next time.
            time.sleep(min(self.first_wait_seconds, _LONGEST_WAIT_SECONDS))
            reply = self._get(url, key=self.key)
        if reply.refuses_key:
            raise reply.error(
                f"{url}: the Census API twice answered with a web page (status {reply.status}), "
                f"as it does when the key is missing, wrong or not yet activated; check "
                f"{KEY_VARIABLE}, and follow the activation link in the Bureau's email"
            )
        if reply.status == HTTPStatus.NO_CONTENT:
            if empty:
                return b""
            raise DownloadError(f"{url}: the Census API has no rows for this; see data.api.states")
        return self._content(url, reply)

    def redact(self, text: str) -> str:
        """`text` without the key, however that is spelled in a URL."""
        for spelling in (self.key, quote(self.key), quote_plus(self.key)) if self.key else ():
            text = text.replace(spelling, "<key>")
        return text

    def _content(self, url: str, reply: _Reply) -> bytes:
        if reply.status == HTTPStatus.OK and not reply.content.lstrip().startswith(b"error:"):
            return reply.content
        said = " ".join(self.redact(reply.content.decode(errors="replace")).split())
        excerpt = "" if reply.is_html or not said else f": {said[:_EXCERPT_CHARACTERS]}"
        raise reply.error(f"{url}: the server answered with status {reply.status}{excerpt}")

    def _get(self, url: str, key: str | None) -> _Reply:
        for attempt in range(self.attempts):
            wait = math.ldexp(self.first_wait_seconds, attempt)
            # The exceptions of requests quote the URL with its key, so only their kind is kept.
            try:
                reply = self._get_once(url, key)
            except requests.Timeout:
                failure = f"no answer within {self.timeout_seconds:g} s"
            except requests.RequestException as error:
                failure = f"the connection failed ({type(error).__name__})"
            else:
                if not reply.is_temporary_failure:
                    return reply
                failure, wait = f"status {reply.status}", max(wait, reply.requested_wait)
            if attempt + 1 < self.attempts:
                time.sleep(min(wait, _LONGEST_WAIT_SECONDS))
        raise DownloadError(
            f"{url}: {failure}, on the last of {self.attempts} attempts; "
            "what has been downloaded is kept, so run again to carry on"
        )

    def _get_once(self, url: str, key: str | None) -> _Reply:
        with requests.get(
            url,
            params={"key": key},
            timeout=self.timeout_seconds,
            allow_redirects=key is None,
            stream=True,
        ) as response:
            content = bytearray()
            for chunk in response.iter_content(1 << 16):
                content += chunk
                limits.check_limit(url, len(content), limits.MAX_BYTES, "bytes")
            return _Reply(response.status_code, response.headers, bytes(content))
