"""The suite's network guard. No socket here is aimed anywhere but loopback."""

import socket
import subprocess
import sys

import pytest

from tests.guard import sitecustomize as guard


@pytest.mark.parametrize(
    ("event", "arguments", "host"),
    [
        ("socket.connect", (None, ("192.0.2.1", 443)), "192.0.2.1"),
        ("socket.connect", (None, ("::ffff:192.0.2.1", 443, 0, 0)), "::ffff:192.0.2.1"),
        ("socket.sendto", (None, ("2001:db8::1", 53)), "2001:db8::1"),
        ("socket.getaddrinfo", ("service.invalid", 443), "service.invalid"),
    ],
)
def test_the_check_refuses_and_records_another_host(event, arguments, host, refused_hosts):
    with pytest.raises(PermissionError, match="only loopback"):
        guard.check(event, arguments)
    assert refused_hosts() == [host]


@pytest.mark.parametrize("address", [("127.0.0.1", 1), ("::1", 1), ("localhost", 1), "a.sock"])
def test_the_check_lets_loopback_pass(address, refused_hosts):
    guard.check("socket.connect", (None, address))
    assert refused_hosts() == []


def test_a_subprocess_is_guarded_and_cannot_hide_a_refusal(refused_hosts):
    # The child is told that loopback is foreign, so our own listener stands for another host.
    script = (
        "import contextlib, socket, sys\n"
        "sys.modules['sitecustomize'].is_local = lambda host: False\n"
        "with contextlib.suppress(PermissionError), socket.socket() as client:\n"
        "    client.connect(('127.0.0.1', int(sys.argv[1])))\n"
        "    sys.exit('connected')"
    )
    with socket.create_server(("127.0.0.1", 0)) as listener:
        subprocess.run([sys.executable, "-c", script, str(listener.getsockname()[1])], check=True)
    assert refused_hosts() == ["127.0.0.1"]
