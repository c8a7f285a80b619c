"""Keeps the calls to a Prefect server on this machine away from the user's proxy."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from urllib.parse import urlsplit
from urllib.request import getproxies

LOOPBACK = ("127.0.0.1", "localhost")
NAMES = ("no_proxy", "NO_PROXY")  # Python prefers the first, and other programs the second


def exemption(url: str) -> Mapping[str, str]:
    """Return the environment variables that exempt a local server from the proxy, if any.

    They name its port, so that a download from another local server still uses the proxy.
    """
    proxies, parts = getproxies(), urlsplit(url)
    exempt = proxies.pop("no", "")
    if not proxies or exempt == "*" or parts.hostname not in LOOPBACK:
        return {}
    address = parts.netloc.rpartition("@")[2]
    # Desktops write socks://, and httpx makes no client at all while it finds that scheme.
    respelt = {
        name: value.replace("socks://", "socks5://", 1)
        for name, value in os.environ.items()
        if name.lower().endswith("_proxy") and value.startswith("socks://")
    }
    return respelt | dict.fromkeys(NAMES, ",".join(filter(None, [exempt, address])))


@contextmanager
def exempting(url: str) -> Iterator[None]:
    """Exempt a local server for the length of the block. Prefect reads only the environment."""
    changes = exemption(url)
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            os.environ.pop(name, None)
        os.environ.update(before)
