"""Lets this process reach the test server and nothing else. As a script, it is a guarded CLI."""

import contextlib
import gc
import signal
import sys

HOST = "127.0.0.1"
_ports = []


class LeftLoopback(BaseException):
    """Not an Exception, which the client would catch and retry."""


def _watch(event, arguments):
    if not _ports or not event.startswith("socket."):
        return
    if event in ("socket.connect", "socket.sendto", "socket.sendmsg"):
        allowed = arguments[1] in (None, *((HOST, port) for port in _ports))
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        allowed = arguments[0] == HOST
    else:
        allowed = event not in ("socket.gethostbyaddr", "socket.getnameinfo")
    if not allowed:
        raise LeftLoopback(event, arguments)


@contextlib.contextmanager
def only(port):
    _ports.append(port)
    try:
        yield
    finally:
        _ports.remove(port)


sys.addaudithook(_watch)

if __name__ == "__main__":
    gc.disable()  # A short life is mostly imports, and collecting slows those.
    # A test run in the background inherits a SIGINT that is ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with only(int(sys.argv[1])):
        from ghz_qiskit.cli import main

        sys.exit(main(sys.argv[2:]))
