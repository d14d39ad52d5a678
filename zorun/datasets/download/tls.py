"""Verifying servers in the same way under every Python, and the reason when a connection fails."""

import os
import ssl
import traceback
from typing import Any

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import create_urllib3_context

BUNDLE_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


class UnusableBundle(Exception):
    """The trusted certificates cannot be loaded, so no server can be verified."""


def _bundle_variable() -> str | None:
    return next((name for name in BUNDLE_VARIABLES if os.environ.get(name)), None)


def ca_bundle() -> str:
    variable = _bundle_variable()
    return os.environ[variable] if variable else requests.utils.DEFAULT_CA_BUNDLE_PATH


def verifying_session() -> requests.Session:
    session = requests.Session()
    session.verify = ca_bundle()
    for scheme in ("http://", "https://"):
        session.mount(scheme, _Adapter())
    return session


class _Adapter(HTTPAdapter):
    """Checks the chain and the host name, of the server and of an HTTPS proxy, by the rules of Python 3.12."""

    def __init__(self) -> None:
        self.context = create_urllib3_context()
        # Python 3.13 sets both. The first rejects old public roots, such as those of many Taiwanese hosts.
        self.context.verify_flags &= ~(ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN)
        super().__init__()

    def init_poolmanager(self, *arguments: Any, **options: Any) -> None:
        super().init_poolmanager(*arguments, ssl_context=self.context, **options)

    def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
        if proxy.lower().startswith("https:"):
            options["proxy_ssl_context"] = self.context
        return super().proxy_manager_for(proxy, ssl_context=self.context, **options)

    def cert_verify(self, conn: Any, url: str, verify: Any, cert: Any) -> None:
        # The connection decides, not the URL: plain HTTP may go through an HTTPS proxy.
        if conn.scheme == "https":
            self.load_bundle()
            conn.cert_reqs = "CERT_REQUIRED"

    def load_bundle(self) -> None:
        bundle = ca_bundle()
        try:
            if os.path.isdir(bundle):
                self.context.load_verify_locations(capath=bundle)
            else:
                self.context.load_verify_locations(cafile=bundle)
        except OSError as error:
            variable = _bundle_variable()
            advice = f"correct or unset {variable}" if variable else "reinstall certifi, or set REQUESTS_CA_BUNDLE"
            raise UnusableBundle(f"the CA bundle {bundle} cannot be loaded ({reason(error)}); {advice}") from None


def root_cause(error: BaseException) -> BaseException:
    """The error of the socket or of OpenSSL, from under the wrappers of requests and urllib3."""
    while not isinstance(error, ssl.SSLError):
        wrapped = (each for each in error.args if isinstance(each, BaseException))
        inner = error.__cause__ or next(wrapped, None) or getattr(error, "reason", None)
        if not isinstance(inner, BaseException):
            break
        error = inner
    return error


def is_in_handshake(cause: BaseException) -> bool:
    # A reset or an early end has the same type during the handshake as after it.
    return any(frame.f_code.co_name == "do_handshake" for frame, _ in traceback.walk_tb(cause.__traceback__))


def reason(cause: BaseException) -> str:
    text = getattr(cause, "verify_message", None) or getattr(cause, "strerror", None) or str(cause)
    return text.partition(" (_ssl.c:")[0].rstrip(".")
