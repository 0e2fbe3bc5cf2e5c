"""MicroPython's non-blocking streams and its `tls` module, for CPython."""

import errno
import selectors
import socket
import ssl
from typing import Any

from pulsecharger.sim.port import POLLERR, POLLIN

PROTOCOL_TLS_CLIENT = ssl.PROTOCOL_TLS_CLIENT
CERT_REQUIRED = ssl.CERT_REQUIRED
_NOT_YET = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Stream:
    """A socket with `read` and `write`, which give None where they would have to wait."""

    def __init__(self, sock: socket.socket) -> None:
        self.sock = sock

    def __getattr__(self, name: str) -> Any:
        return getattr(self.sock, name)

    def connect(self, where: tuple[str, int]) -> None:
        try:
            self.sock.connect(where)
        except BlockingIOError:  # Windows has another number for it
            raise OSError(errno.EINPROGRESS, "connecting") from None

    def ready(self, mask: int) -> int:
        """The events that `poll` gives for one mask."""
        with selectors.DefaultSelector() as selector:
            selector.register(self.sock, selectors.EVENT_READ if mask == POLLIN else selectors.EVENT_WRITE)
            if not selector.select(0):
                return 0
        return POLLERR if self.sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) else mask

    def read(self, count: int) -> bytes | None:
        return self._attempt(self.sock.recv, count)

    def write(self, data: bytes) -> int | None:
        return self._attempt(self.sock.send, data)

    def _attempt(self, method: Any, argument: Any) -> Any:
        try:
            return method(argument)
        except _NOT_YET:
            return None


class _SecureStream:
    """TLS through memory, which unlike ssl's sockets can be wrapped round one that is still connecting."""

    def __init__(self, context: ssl.SSLContext, stream: Stream, name: str) -> None:
        self._stream = stream
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_hostname=name)
        self._unsent = b""

    def read(self, count: int) -> bytes | None:
        return self._attempt(self._tls.read, count)

    def write(self, data: bytes) -> int | None:
        return self._attempt(self._tls.write, data)

    def close(self) -> None:
        self._stream.close()

    def _attempt(self, method: Any, argument: Any) -> Any:
        data = self._stream.read(16384) if self._incoming.pending < 16384 else None
        if data:
            self._incoming.write(data)
        elif data is not None:
            self._incoming.write_eof()
        try:
            return method(argument)
        except _NOT_YET:
            return None
        finally:
            self._unsent += self._outgoing.read()
            if self._unsent:
                self._unsent = self._unsent[self._stream.write(self._unsent) or 0 :]


class SSLContext:
    """Trusts only what it is given, and speaks TLS 1.2 as the boards do."""

    verify_mode = CERT_REQUIRED

    def __init__(self, protocol: int) -> None:
        self._context = ssl.SSLContext(protocol)
        self._context.maximum_version = ssl.TLSVersion.TLSv1_2

    def load_verify_locations(self, der: bytes) -> None:
        self._context.load_verify_locations(cadata=der)

    def wrap_socket(
        self, stream: Stream, server_hostname: str, do_handshake_on_connect: bool
    ) -> _SecureStream:
        self._context.check_hostname = self.verify_mode == CERT_REQUIRED
        self._context.verify_mode = self.verify_mode
        return _SecureStream(self._context, stream, server_hostname)
