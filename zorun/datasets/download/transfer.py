"""One attempt to download one address, and whether a failure is worth another attempt.

`requests`, `rich` and the `tls` module are slow to import, so they are imported only when something is downloaded.
"""

import logging
import os
import re
import ssl
import time
from collections.abc import Mapping
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import TYPE_CHECKING

from zorun.datasets.limits import check_size

if TYPE_CHECKING:
    from requests import Response

log = logging.getLogger(__name__)

TEMPORARY_STATUSES = {408, 429, 500, 502, 503, 504}


class PermanentFailure(Exception):
    """A source did not give the file, and asking it again will not help."""


class TemporaryFailure(Exception):
    """A source failed in a way that may pass. `retry_after` is how many seconds the server asked us to wait."""

    def __init__(self, cause: str, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after


def fetch(url: str, target: Path, timeouts: tuple[float, float]) -> bool:
    """Download `url` to `target`, with `timeouts` in seconds for connecting and for reading.

    Returns:
        Whether the server marked the end of the file, by its length or by a last chunk.

    Raises:
        TemporaryFailure: Another attempt may succeed.
        PermanentFailure: Another attempt would fail too.
    """
    import requests

    from zorun.datasets.download import tls

    log.info("downloading %s", url)
    try:
        with (
            tls.verifying_session() as session,
            session.get(url, stream=True, timeout=timeouts, verify=session.verify) as response,
        ):
            _check_status(response)
            has_marked_end = response.raw.chunked or response.raw.length_remaining is not None
            _save(response, url, target)
            return has_marked_end
    except tls.UnusableBundle as error:
        raise PermanentFailure(str(error)) from None
    except requests.Timeout:
        raise TemporaryFailure("it did not answer in time") from None
    except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError) as error:
        raise _connection_failure(error) from None
    except requests.RequestException as error:
        raise PermanentFailure(str(error)) from None


def _connection_failure(error: Exception) -> PermanentFailure | TemporaryFailure:
    """Return the failure to report for a connection that broke with `error`."""
    from requests.exceptions import ProxyError

    from zorun.datasets.download import tls

    cause = tls.root_cause(error)
    reason = tls.describe(cause)
    whose = "the proxy's" if isinstance(error, ProxyError) else "its"
    if isinstance(cause, ssl.SSLCertVerificationError):
        return PermanentFailure(
            f"{whose} TLS certificate could not be verified ({reason}); {tls.ca_bundle()} is trusted"
        )
    if not tls.is_in_handshake(cause):
        return TemporaryFailure(f"{whose} connection failed or was cut ({reason})")
    if isinstance(cause, ssl.SSLEOFError | ssl.SSLZeroReturnError | ssl.SSLSyscallError | ConnectionError):
        return TemporaryFailure(f"{whose} TLS handshake was cut ({reason})")
    return PermanentFailure(f"{whose} TLS handshake failed ({reason})")


def _check_status(response: "Response") -> None:
    status = f"HTTP {response.status_code} {response.reason}"
    if response.status_code in TEMPORARY_STATUSES:
        wait = _retry_after(response.headers)
        raise TemporaryFailure(f"{status}, and it asks to wait {wait:.0f} s" if wait else status, wait)
    if response.status_code != 200:
        raise PermanentFailure(status)


def _retry_after(headers: Mapping[str, str]) -> float:
    """Return the seconds that the server asks us to wait. A date counts from its clock, which may differ from ours."""
    asked = headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", asked):
        return float(asked)
    now = _timestamp(headers.get("Date", "")) or time.time()
    return max((_timestamp(asked) or now) - now, 0)


def _timestamp(date: str) -> float | None:
    try:
        parts = parsedate_tz(date)
        return mktime_tz(parts) if parts else None
    except (ValueError, OverflowError):
        return None


def _save(response: "Response", url: str, target: Path) -> None:
    """Write the body of `response` to `target`, with a progress bar if there is a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with bar, open(target, "wb") as file:
        task = bar.add_task(url.rpartition("/")[2], total=response.raw.length_remaining)
        for chunk in response.iter_content(2**16):
            if not file.tell() and chunk.lstrip()[:9].lower().startswith((b"<!doctype", b"<html")):
                raise PermanentFailure("it sent a web page, not the data")
            file.write(chunk)
            check_size(url, file.tell())
            bar.update(task, completed=file.tell())
        file.flush()
        os.fsync(file.fileno())
