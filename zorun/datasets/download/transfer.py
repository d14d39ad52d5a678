"""One try at one address, and whether another is worth it."""

import logging
import os
import re
import ssl
import time
from collections.abc import Mapping
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import Any

from zorun.datasets.limits import check_size

log = logging.getLogger(__name__)

PASSING_STATUSES = {408, 429, 500, 502, 503, 504}


class Refused(Exception):
    """This source does not have the file, and asking again will not help."""


class Interrupted(Exception):
    """This source failed in a way that may pass."""

    def __init__(self, cause: str, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after


def fetch(url: str, target: Path, timeouts: tuple[float, float]) -> bool:
    """Save what the address holds, and say whether the server marked its end."""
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
        raise Refused(str(error)) from None
    except requests.Timeout:
        raise Interrupted("it did not answer in time") from None
    except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError) as error:
        raise _connection_fault(error) from None
    except requests.RequestException as error:
        raise Refused(str(error)) from None


def _connection_fault(error: Exception) -> Exception:
    from requests.exceptions import ProxyError

    from zorun.datasets.download import tls

    cause = tls.root_cause(error)
    reason = tls.reason(cause)
    whose = "the proxy's" if isinstance(error, ProxyError) else "its"
    if isinstance(cause, ssl.SSLCertVerificationError):
        return Refused(f"{whose} TLS certificate could not be verified ({reason}); {tls.ca_bundle()} is trusted")
    if not tls.is_in_handshake(cause):
        return Interrupted(f"{whose} connection failed or was cut ({reason})")
    if isinstance(cause, ssl.SSLEOFError | ssl.SSLZeroReturnError | ssl.SSLSyscallError | ConnectionError):
        return Interrupted(f"{whose} TLS handshake was cut ({reason})")
    return Refused(f"{whose} TLS handshake failed ({reason})")


def _check_status(response: Any) -> None:
    status = f"HTTP {response.status_code} {response.reason}"
    if response.status_code in PASSING_STATUSES:
        wait = _retry_after(response.headers)
        raise Interrupted(f"{status}, and it asks to wait {wait:.0f} s" if wait else status, wait)
    if response.status_code != 200:
        raise Refused(status)


def _retry_after(headers: Mapping[str, str]) -> float:
    """In seconds. A date counts from the server's own clock, which may differ from ours."""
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


def _save(response: Any, url: str, target: Path) -> None:
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with bar, open(target, "wb") as file:
        task = bar.add_task(url.rpartition("/")[2], total=response.raw.length_remaining)
        for chunk in response.iter_content(2**16):
            if not file.tell() and chunk.lstrip()[:9].lower().startswith((b"<!doctype", b"<html")):
                raise Refused("it sent a web page, not the data")
            file.write(chunk)
            check_size(url, file.tell())
            bar.update(task, completed=file.tell())
        file.flush()
        os.fsync(file.fileno())
