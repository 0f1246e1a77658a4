"""Requests to one service: each with a timeout, a size limit, bounded retries and the service's pace."""

import ssl
import time
from datetime import UTC
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from typing import Any

import requests
import tenacity
import urllib3

from flex_dagster import clock
from flex_dagster.files import limits
from flex_models.errors import FlexbidError

_LONGEST_WAIT_S = 120  # a service that asks for more is treated as down
_WAIT_SHARE = 0.25  # of the time left before a gate: the other services need theirs
_REPLY_TIMEOUTS = 4  # a whole reply may take this many times the timeout


class SourceError(FlexbidError):
    """Its message never holds a URL, which may hold a key."""


class ClosedError(SourceError):
    """No other request to this service will fare better."""


class PassingError(SourceError):
    """Worth another try."""

    def __init__(self, cause: str, retry_after_s: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


class UnreachableError(PassingError, ClosedError):
    """Worth another try, and if none succeeds the service is down."""


class Web:
    def __init__(self, timeout_s: float, attempts: int, pause_s: float = 0.0, deadline: float = float("inf")) -> None:
        """`deadline` is on the monotonic clock."""
        self._timeout_s, self._attempts, self._pause_s, self._deadline = timeout_s, attempts, pause_s, deadline
        self._next_request = 0.0
        self._http = requests.Session()
        self._http.headers["User-Agent"] = f"flexbid/{version('flexbid')}"

    def get(self, url: str, **options: Any) -> bytes | None:
        """None if the service has no such thing."""
        response = self.request("GET", url, **options)
        return None if response.status_code == 404 else checked(response).content

    def request(self, method: str, url: str, **options: Any) -> requests.Response:
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(PassingError),
            wait=_wait_s,
            stop=lambda state: (
                state.attempt_number >= self._attempts or self._too_long(max(_wait_s(state), self._until_turn_s()))
            ),
            reraise=True,
        )
        return retrying(self._once, method, url, **options)

    def _too_long(self, wait_s: float) -> bool:
        return wait_s > min(_LONGEST_WAIT_S, _WAIT_SHARE * (self._deadline - time.monotonic()))

    def _until_turn_s(self) -> float:
        return max(self._next_request - time.monotonic(), 0)

    def _once(self, method: str, url: str, **options: Any) -> requests.Response:
        if not (too_late := self._too_long(wait_s := self._until_turn_s())):
            time.sleep(wait_s)
        started = time.monotonic()
        if too_late or started >= self._deadline:
            raise ClosedError("no time was left before the gate")
        self._next_request = started + self._pause_s
        timeout_s = min(self._timeout_s, self._deadline - started)
        try:
            with self._http.request(method, url, timeout=timeout_s, stream=True, **options) as response:
                _load(response, until=min(started + _REPLY_TIMEOUTS * timeout_s, self._deadline))
        except (requests.Timeout, urllib3.exceptions.TimeoutError):
            raise UnreachableError(f"no answer within {timeout_s:.3g} s") from None
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            if cause := _certificate_fault(error):
                raise ClosedError(
                    f"its certificate is not trusted ({cause}); REQUESTS_CA_BUNDLE can name a bundle"
                ) from None
            raise UnreachableError(f"no connection ({type(error).__name__})") from None
        except OSError as error:  # such as a certificate bundle that does not exist
            raise ClosedError(str(error)) from None
        if response.status_code == 429:
            raise UnreachableError("status 429", _retry_after_s(response))
        if response.status_code >= 500:
            raise PassingError(f"status {response.status_code}", _retry_after_s(response))
        return response


def _certificate_fault(error: BaseException | None) -> str | None:
    """Why the certificate did not verify, if that is the cause: `requests` raises the same for a cut handshake."""
    while error:
        if isinstance(error, ssl.SSLCertVerificationError):
            return error.verify_message.rstrip(".")
        error = error.__cause__ or error.__context__
    return None


def checked(response: requests.Response) -> requests.Response:
    if not response.ok:
        raise refusal(response.status_code)
    return response


def refusal(status: int) -> SourceError:
    return SourceError(f"status {status}" + "; check the key" * (status in (401, 403)))


def _load(response: requests.Response, until: float) -> None:
    """The timeout of `requests` binds each read, not the whole reply."""
    content = bytearray()
    while chunk := response.raw.read1(limits.MB, decode_content=True):
        content += chunk
        if len(content) > limits.FILE_BYTES:
            raise SourceError(f"its reply is larger than the limit of {limits.FILE_BYTES // limits.MB} MB")
        if time.monotonic() > until:
            raise requests.Timeout
    response._content = bytes(content)


def _wait_s(state: tenacity.RetryCallState) -> float:
    error = state.outcome and state.outcome.exception()
    return max(getattr(error, "retry_after_s", 0.0), 2.0 ** (state.attempt_number - 1))


def _retry_after_s(response: requests.Response) -> float:
    text = response.headers.get("Retry-After", "0").strip()
    try:
        return (
            float(text)
            if text.isdecimal()
            else (parsedate_to_datetime(text).astimezone(UTC) - clock.now()).total_seconds()
        )
    except ValueError:
        return 0.0
