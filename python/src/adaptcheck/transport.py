"""HTTP calls that are repeated while the server is away."""

import os
import ssl
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

import httpx

from .errors import Diagnostic, Json, ModelError, ServiceError, SourceOf

PASSING_FAULTS = (429, 502, 503, 504)


class Transport:
    def __init__(self, url: str, token: str | None, ca_file: str | os.PathLike[str] | None, retry_for: float) -> None:
        address = httpx.URL(url)
        if address.scheme not in ("http", "https") or not address.host:
            raise ValueError(f"expected a URL such as http://127.0.0.1:8080, not {url!r}")
        self.url = str(address.copy_with(username=None, password=None)).rstrip("/")
        self.retry_for = retry_for
        self.http = httpx.Client(
            base_url=address,
            headers={"authorization": f"Bearer {token.strip()}"} if token else {},
            verify=ssl.create_default_context(cafile=ca_file) if ca_file else True,
            timeout=httpx.Timeout(120, connect=10),
            # A proxy cannot reach this machine's loopback.
            trust_env=address.host not in ("127.0.0.1", "localhost", "::1"),
        )

    def call(
        self, method: str, route: str, *, source_of: SourceOf | None = None, repeat: bool = True, **request: Any
    ) -> Json:
        """With `repeat`, the call must be one that does no harm if it arrives twice."""
        if self.http.is_closed:
            raise ServiceError(Diagnostic("closed", f"the client of {self.url} has been closed"))
        deadline, pause = None, 0.1
        while True:
            try:
                response = self.http.request(method, route, **request)
            except httpx.RequestError as cause:
                fault = Diagnostic("unreachable", f"no answer from {self.url}: {cause or type(cause).__name__}")
                repeat = repeat and "CERTIFICATE_VERIFY_FAILED" not in str(cause)
            else:
                for warning in response.headers.get_list("adaptcheck-warning"):
                    warnings.warn(warning, stacklevel=2)
                if response.is_success:
                    with suppress(ValueError):
                        return {} if response.status_code == 204 else dict(response.json())
                fault = self.problem(response, source_of)
                if response.status_code == 422:
                    raise ModelError(fault)
                repeat = repeat and response.status_code in PASSING_FAULTS
            deadline = deadline or time.monotonic() + self.retry_for
            if not repeat or time.monotonic() + pause > deadline:
                raise ServiceError(fault)
            time.sleep(pause)
            pause = min(2 * pause, 3)

    def download(self, route: str, output: IO[bytes]) -> None:
        """Copies a file to `output` a piece at a time, so that it need not fit into memory."""
        try:
            with self.http.stream("GET", route) as response:
                if not response.is_success:
                    response.read()
                    raise ServiceError(self.problem(response, None))
                for piece in response.iter_bytes():
                    output.write(piece)
        except httpx.RequestError as cause:
            raise ServiceError(Diagnostic("unreachable", f"the download from {self.url} broke off: {cause}")) from None

    def decode(self, saved: bytes) -> str:
        """The text of a file, as the server reads it."""
        reply = self.call("POST", "/v1/decode", content=saved, headers={"content-type": "application/octet-stream"})
        return str(reply["text"])

    def problem(self, response: httpx.Response, source_of: SourceOf | None) -> Diagnostic:
        with suppress(ValueError, KeyError, TypeError):
            return Diagnostic.read(response.json()["error"], source_of)
        status = f"{response.status_code} {response.reason_phrase}"
        return Diagnostic("bad_response", f"{self.url} answered {status}, and not as adaptcheck does")

    def pages(self, route: str, field: str, **query: object) -> Iterator[Json]:
        while True:
            page = self.call("GET", route, params={"limit": 1000} | query)
            yield from page[field]
            if page["next"] is None:
                return
            query["cursor"] = page["next"]
