"""Refuses any address but loopback, before a name is looked up or a connection is attempted.

tests/conftest.py applies this to its own process, and puts this folder on PYTHONPATH, where every
Python process that a test starts finds it.
"""

import functools
import ipaddress
import socket


def is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    if host in (None, "", "localhost", socket.gethostname()):
        return True
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    return address.is_loopback or address.is_unspecified


def guarded(function, host_fn):
    @functools.wraps(function)
    def checked(*arguments, **options):
        if not is_local(host := host_fn(*arguments, **options)):
            raise PermissionError(f"The tests may not reach {host}.")
        return function(*arguments, **options)

    checked.host_fn = host_fn
    return checked


def named_host(host, *_, **__):
    return host


def peer_host(_, address):
    """The address of a Unix socket is a path."""
    return address[0] if isinstance(address, tuple) else None


def install():
    for owner, names, host_fn in (
        (socket, ("getaddrinfo", "gethostbyname"), named_host),
        (socket.socket, ("connect", "connect_ex"), peer_host),
    ):
        for name in names:
            if not hasattr(function := getattr(owner, name), "host_fn"):
                setattr(owner, name, guarded(function, host_fn))


install()
