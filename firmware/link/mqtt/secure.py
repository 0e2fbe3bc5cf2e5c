"""TLS, always with the broker's certificate checked.

The handshake's arithmetic is done in C calls that can take seconds and cannot be split, so they are made
with the outputs off, and only when the broker has sent something to work on.
"""

import select
import time
from binascii import a2b_base64

import tls

from hw.wifi import advance_calendar

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RETRY_IN_RUN_MS = 300_000


class Tls:
    """The trusted certificate, and then the stream of one connection at a time."""

    def __init__(self, app: "Any", settings: dict, ca_base64: str) -> None:
        if not ca_base64:
            raise ValueError("TLS needs the certificate of the broker's authority: provision again")
        self._app = app
        self._settings = settings
        self._context = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
        self._context.verify_mode = tls.CERT_REQUIRED
        self._context.load_verify_locations(a2b_base64(ca_base64))
        self._stalled_ms: int | None = None
        self._stream: Any = None

    async def prepare(self, address: "Any") -> None:
        """Set the calendar. Raises OSError if a handshake would now disturb a run too much."""
        settings = self._settings
        if self._stalled_ms is not None:
            since_ms = time.ticks_diff(time.ticks_ms(), self._stalled_ms)  # type: ignore[attr-defined]
            if self._running() and 0 <= since_ms < _RETRY_IN_RUN_MS:
                raise OSError("during a run, TLS is tried once in five minutes")
            self._stalled_ms = None
        self._check_allowed()
        advance_calendar(settings["provisioned"])
        if settings["time_server"]:
            from link.mqtt.lookup import unix_time

            try:
                advance_calendar(await unix_time(await address(settings["time_server"]), 6000))
            except OSError:
                pass  # the date of provisioning may well do

    def wrap(self, sock: "Any") -> "Tls":
        """Take over a connecting socket."""
        name = self._settings["broker"]
        self._stream = self._context.wrap_socket(sock, server_hostname=name, do_handshake_on_connect=False)
        self._sock = sock
        self._poll: Any = select.poll()  # None once the handshake is done
        self._poll.register(sock, select.POLLOUT)
        self._greeted = False
        return self

    def write(self, data: bytes) -> "int | None":
        """Like a socket's. The first write drives the handshake."""
        if not self._poll:
            return self._stream.write(data)
        ready = self._poll.poll(0)
        if not ready:
            return None
        if ready[0][1] & (select.POLLERR | select.POLLHUP):
            raise OSError("the broker refused or closed the connection")
        self._check_allowed()
        if not self._greeted:  # a TLS 1.2 hello costs no arithmetic
            self._greeted = True
            self._poll.modify(self._sock, select.POLLIN)
            return self._stream.write(data)
        if self._running():
            self._stalled_ms = time.ticks_ms()  # type: ignore[attr-defined]
        count = self._app.stalling(lambda: self._stream.write(data))
        if count:
            self._poll = None
        return count

    def read(self, count: int) -> "bytes | None":
        """Like a socket's."""
        return None if self._poll else self._stream.read(count)

    def close(self) -> None:
        """Close the connection and free its buffers."""
        stream, self._stream = self._stream, None
        try:
            stream.close()
        finally:
            self._sock.close()  # after a failed handshake the stream no longer owns it

    def _running(self) -> bool:
        return self._app.state in ("checking", "running")

    def _check_allowed(self) -> None:
        if self._running() and not self._settings["tls_in_run"]:
            raise OSError("TLS waits until the run is paused or over")
