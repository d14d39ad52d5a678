"""Verifying servers in the same way under every version of Python, and finding out why a connection failed."""

import os
import ssl
import traceback

import requests
from requests.adapters import HTTPAdapter
from urllib3 import HTTPConnectionPool, HTTPSConnectionPool, PoolManager
from urllib3.util import create_urllib3_context

BUNDLE_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


class UnusableBundle(Exception):
    """The trusted certificates cannot be loaded, so no server can be verified."""


def _bundle_variable() -> str | None:
    return next((name for name in BUNDLE_VARIABLES if os.environ.get(name)), None)


def ca_bundle() -> str:
    """Return the path of the trusted certificates: the one that the environment sets, or else certifi's."""
    variable = _bundle_variable()
    return os.environ[variable] if variable else requests.utils.DEFAULT_CA_BUNDLE_PATH


def verifying_session() -> requests.Session:
    """Return a session that verifies every server and every HTTPS proxy against `ca_bundle()`."""
    session = requests.Session()
    session.verify = ca_bundle()
    for scheme in ("http://", "https://"):
        session.mount(scheme, _VerifyingAdapter())
    return session


class _VerifyingAdapter(HTTPAdapter):
    """An adapter that checks the chain and the host name of a server or an HTTPS proxy, by Python 3.12's rules."""

    def __init__(self) -> None:
        self.context = create_urllib3_context()
        # Python 3.13 sets both. The first rejects old public roots, such as those of many Taiwanese hosts.
        self.context.verify_flags &= ~(ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN)
        super().__init__()

    def init_poolmanager(self, connections: int, maxsize: int, block: bool = False, **options: object) -> None:
        super().init_poolmanager(connections, maxsize, block, ssl_context=self.context, **options)

    def proxy_manager_for(self, proxy: str, **options: object) -> PoolManager:
        if proxy.lower().startswith("https:"):
            options["proxy_ssl_context"] = self.context
        return super().proxy_manager_for(proxy, ssl_context=self.context, **options)

    def cert_verify(self, conn: HTTPConnectionPool, url: str, verify: object, cert: object) -> None:
        # The connection decides, not the URL: plain HTTP may go through an HTTPS proxy.
        if isinstance(conn, HTTPSConnectionPool):
            self._load_bundle()
            conn.cert_reqs = "CERT_REQUIRED"

    def _load_bundle(self) -> None:
        bundle = ca_bundle()
        try:
            if os.path.isdir(bundle):
                self.context.load_verify_locations(capath=bundle)
            else:
                self.context.load_verify_locations(cafile=bundle)
        except OSError as error:
            variable = _bundle_variable()
            advice = f"correct or unset {variable}" if variable else "reinstall certifi, or set REQUESTS_CA_BUNDLE"
            raise UnusableBundle(f"the CA bundle {bundle} cannot be loaded ({describe(error)}); {advice}") from None


def root_cause(error: BaseException) -> BaseException:
    """Return the error of the socket or of OpenSSL that requests and urllib3 have wrapped in `error`."""
    while not isinstance(error, ssl.SSLError):
        wrapped = (each for each in error.args if isinstance(each, BaseException))
        inner = error.__cause__ or next(wrapped, None) or getattr(error, "reason", None)
        if not isinstance(inner, BaseException):
            break
        error = inner
    return error


def is_in_handshake(cause: BaseException) -> bool:
    """Return whether `cause` was raised during the TLS handshake."""
    # A reset or an early end has the same type during the handshake as after it, so only the traceback tells.
    return any(frame.f_code.co_name == "do_handshake" for frame, _ in traceback.walk_tb(cause.__traceback__))


def describe(cause: BaseException) -> str:
    """Return the reason that the system or OpenSSL gives for `cause`, without its place in the C source."""
    text = getattr(cause, "verify_message", None) or getattr(cause, "strerror", None) or str(cause)
    return text.partition(" (_ssl.c:")[0].rstrip(".")
