"""Refuses every connection and name look-up that is not for loopback.

tests/conftest.py imports this module and puts its folder on PYTHONPATH, so that Python also runs
it at the start of each process that a test starts. A test that sets PYTHONPATH must extend it.
"""

import ipaddress
import os
import socket
import sys

RECORD = "PLSOS_TEST_REFUSED_HOSTS"
"""The environment variable that names the file in which refused hosts are listed."""


def is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    if host in (None, "", "localhost"):
        return True
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


def check(event, arguments):
    """An audit hook: it runs before the system call, in every thread of this process."""
    if event in ("socket.connect", "socket.sendto", "socket.sendmsg"):
        if not isinstance(arguments[1], tuple):  # a Unix socket's path
            return
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
        if host == socket.gethostname():
            return
    else:
        return
    if not is_local(host):
        if RECORD in os.environ:
            with open(os.environ[RECORD], "a", encoding="utf-8") as record:
                record.write(f"{host}\n")
        raise PermissionError(f"tests may reach only loopback, not {host!r}")


sys.addaudithook(check)
