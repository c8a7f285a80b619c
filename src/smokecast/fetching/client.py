"""Asks a service over HTTP: through the user's proxy, and again after a transient failure."""

import os
import ssl
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from importlib import metadata
from time import sleep
from typing import Self, TypeVar

import httpx

from smokecast.core.errors import InputError
from smokecast.core.settings import FetchSettings
from smokecast.fetching.failures import Absent, Advanced, Failure, Transient, quote

Result = TypeVar("Result")

TRANSIENT_STATUSES = (408, 425, 429, 500, 502, 503, 504)
MAX_BACKOFF = 60  # seconds
MAX_PAGE_BYTES = 250 * 10**6
GZIP = b"\x1f\x8b"


class Client:
    """A client makes the requests for one source, and remembers when its service is failing.

    It calls `before_fn` before every request, and tells `say_fn` what it is waiting for.
    """

    def __init__(
        self,
        settings: FetchSettings,
        before_fn: Callable[[], None] = lambda: None,
        say_fn: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.max_wait, self._attempts = settings.max_wait, settings.attempts
        self._before_fn, self._say_fn = before_fn, say_fn
        self._refusal: Failure | None = None
        agent = f"smokecast/{metadata.version('smokecast')}"
        try:
            self._http = httpx.Client(
                # A range counts the bytes as sent, so they must be those of the file.
                headers={"User-Agent": agent, "Accept-Encoding": "identity"},
                timeout=settings.timeout,
                verify=_certificates(),
                follow_redirects=True,
                event_hooks={"response": [_check_redirect]},
            )
        except (ValueError, httpx.InvalidURL):
            raise InputError(
                "HTTPS_PROXY, HTTP_PROXY, ALL_PROXY or NO_PROXY is not understood. "
                "Give a proxy as http://HOST:PORT or socks5://HOST:PORT."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    @contextmanager
    def get(self, url: str, headers: Mapping[str, str] | None = None) -> Iterator[httpx.Response]:
        """Make one request, and yield the response with its body unread, or raise a `Failure`."""
        if self._refusal:
            raise self._refusal
        self._before_fn()
        try:
            with self._http.stream("GET", url, headers=headers) as response:
                # These two answer a conditional request and a range, and are for the caller.
                if not response.is_success and not (headers and response.status_code in (304, 416)):
                    raise _status_failure(response)
                yield response
        except (httpx.RequestError, httpx.InvalidURL, UnicodeError) as error:
            raise _network_failure(error) from None

    def read(self, url: str) -> bytes:
        """Make one request for a small body, and return it unpacked."""
        with self.get(url) as response:
            body = start_of(response, MAX_PAGE_BYTES)
        if len(body) >= MAX_PAGE_BYTES:
            raise Failure(f"The service sent a page of over {MAX_PAGE_BYTES // 10**6} MB.")
        return body

    def retried(self, attempt_fn: Callable[[], Result]) -> Result:
        """Call a function until it has no transient failure, or the attempts are used up."""
        failures = 0
        while True:
            try:
                return attempt_fn()
            except Advanced as failure:
                self.pause(1, str(failure))
            except Transient as failure:
                failures += 1
                if failures >= self._attempts or (failure.wait or 0) > self.max_wait:
                    raise self._give_up(failure) from None
                backoff = min(2 ** (failures - 1), MAX_BACKOFF)
                self.pause(max(failure.wait or 0, backoff), str(failure))

    def pause(self, seconds: float, reason: str) -> None:
        """Wait, and say why."""
        self._say_fn(f"{reason} Asking again in {seconds:.0f} s.")
        sleep(seconds)

    def _give_up(self, failure: Transient) -> Failure:
        """Ask once for the source's other files, or not at all if we have been told to wait."""
        self._attempts = 1
        if failure.wait is None:
            return Failure(str(failure))
        when = f"in {failure.wait:.0f} s" if failure.wait else "later"
        self._refusal = Failure(f"{failure} Fetch again {when}.")
        return self._refusal


def start_of(response: httpx.Response, size: int) -> bytes:
    """Read no more than the first `size` bytes of a body, unpacking it if it is gzipped."""
    body = bytearray()
    for chunk in response.iter_raw():
        body += chunk
        if len(body) >= size:
            break
    if not body.startswith(GZIP):
        return bytes(body[:size])
    try:
        return zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(body, size)
    except zlib.error:
        raise Transient("The answer arrived damaged.") from None


def _certificates() -> ssl.SSLContext:
    """Trust the usual authorities, the system's, and those that the user has named."""
    name = "SSL_CERT_FILE"
    try:
        context = httpx.create_ssl_context()
        context.load_default_certs()
        for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
            if bundle := os.environ.get(name):
                context.load_verify_locations(bundle)
    except OSError:
        raise InputError(f"{name} does not name a file of certificates.") from None
    return context


def _check_redirect(response: httpx.Response) -> None:
    """Refuse to follow a redirect to an outage page, or out of HTTPS."""
    if not response.has_redirect_location:
        return
    target = response.url.join(response.headers["Location"])
    if "sorry" in target.host + target.path:
        raise Transient(f"The service is down: it redirects to {target}.")
    if response.url.scheme == "https" and target.scheme != "https":
        raise Failure(f"The service redirects to {target}, which is not secure.")


def _status_failure(response: httpx.Response) -> Failure:
    """Describe an error status, with whatever the service says about it."""
    status, words = response.status_code, b""
    with suppress(httpx.RequestError, Transient):
        words = start_of(response, 20_000).strip()
    message = f"The service answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    message += f": {quote(words)}" if words else "."
    if status not in TRANSIENT_STATUSES:
        return Absent(message) if status in (404, 410) else Failure(message)
    wait = _retry_after(response.headers.get("Retry-After", ""))
    return Transient(message, (wait or 0) if status == 429 else wait)


def _retry_after(header: str) -> float | None:
    """Return the seconds that a Retry-After header asks for, as a number or as a date."""
    if header.replace(".", "", 1).isdecimal():
        return float(header)
    try:
        moment = parsedate_to_datetime(header)
    except ValueError:
        return None
    return max((moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0)


def _network_failure(error: Exception) -> Failure:
    """Describe a failure to get an answer, and say whether to try again."""
    match error:
        case httpx.ConnectError() if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return Failure(
                "The service's certificate is not trusted. If your network inspects HTTPS, "
                "name its authority's certificate in SSL_CERT_FILE."
            )
        case httpx.ProxyError():
            return Transient(f"The proxy refused the connection ({error}).")
        case httpx.ConnectError():
            return Transient(f"The service, or the proxy, cannot be reached ({error}).")
        case httpx.TimeoutException():
            return Transient("The service did not answer in time.")
        case httpx.NetworkError() | httpx.RemoteProtocolError():
            return Transient("The answer was cut off.")
    return Failure(f"The request failed ({error}).")
