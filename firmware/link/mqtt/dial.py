"""From no Wi-Fi to a non-blocking stream towards the broker."""

import asyncio
import errno
import socket

from hw import wifi
from store import files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Dialler:
    """Holds the radio and the logins. Fills in the settings' `id` if they have none."""

    def __init__(self, app: "Any", settings: dict) -> None:
        self._settings = settings
        settings["id"] = settings["id"] or wifi.serial_number()
        self.secrets = files.load("secrets") or {}
        self._tls: Any = None
        if settings["tls"]:
            from link.mqtt.secure import Tls

            self._tls = Tls(app, settings, self.secrets.pop("ca", ""))
        self._wifi = wifi.Wifi()
        self._silences = 0

    def silent(self) -> None:
        """Note that a call went unanswered. A radio can say that it has joined long after it has not."""
        self._silences += 1

    async def dial(self) -> "Any":
        """A stream that may still be connecting. Raises OSError."""
        if self._silences >= 3 or not self._wifi.up():
            self._silences = 0
            self._wifi.join(self.secrets.get("ssid", ""), self.secrets.get("wifi_password", ""))
            for _ in range(60):
                await asyncio.sleep(0.5)
                if self._wifi.up():
                    break
            else:
                raise OSError("cannot join the Wi-Fi network")
        if self._tls:
            await self._tls.prepare(self._address)
        where = socket.getaddrinfo(await self._address(self._settings["broker"]), self._settings["port"])[0][-1]
        sock = socket.socket()
        try:
            sock.setblocking(False)
            try:
                sock.connect(where)
            except OSError as error:
                if error.errno != errno.EINPROGRESS:
                    raise
            return self._tls.wrap(sock) if self._tls else sock
        except Exception:
            sock.close()
            raise

    async def _address(self, host: str) -> str:
        """Only this may be given to getaddrinfo, which blocks on anything but a dotted quad."""
        parts = host.split(".")
        if len([part for part in parts if part.isdigit() and int(part) < 256]) == len(parts) == 4:
            return ".".join([str(int(part)) for part in parts])
        from link.mqtt.lookup import address

        try:
            return await address(host, self._wifi.name_server(), self._settings["keepalive_s"] * 200)
        except OSError:
            self.silent()
            raise
