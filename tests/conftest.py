"""For every test: no network beyond loopback, and the optional folder of shared data."""

import ipaddress
import os
import socket
import sys
from pathlib import Path

import pytest

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
# A proxy on loopback would carry a request past the guard.
for _name in ("http_proxy", "https_proxy", "all_proxy"):
    os.environ.pop(_name, None)
    os.environ.pop(_name.upper(), None)

_refused: list[str] = []


def _is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    if host in (None, "", "localhost"):
        return True
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


def _guard(event, arguments):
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
    if not _is_local(host):
        _refused.append(host)
        raise PermissionError(f"tests may reach only loopback, not {host!r}")


sys.addaudithook(_guard)


@pytest.fixture(autouse=True)
def refused_hosts():
    """Fails the test even if a library caught the guard's error."""
    yield _refused
    hosts = _refused[:]
    _refused.clear()
    assert not hosts, f"the test tried to reach {hosts}"


@pytest.fixture(scope="session")
def shared():
    """The folder `shared` beside the checkout, with problems and public data."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the folder ../shared, with problems and public data, is absent")
    return folder
