"""Makes the link, and the prompt's commands for it. Each takes the app first."""

import asyncio

from link import library
from link.mqtt.settings import checked
from store import files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from link.app import App

_MOST_CERTIFICATE = 4000


def attach(app: "App") -> None:
    """Make `app.link` from the settings, or raise ValueError. This blocks while the radio starts."""
    _need_radio(app)
    try:
        from link.mqtt.announce import info
        from link.mqtt.link import Link

        link = Link(app, checked(app.settings["mqtt"]))
        link.info = info(link)
        app.listen(link.hear)
        app.link = link
    except (ValueError, OSError, ImportError, MemoryError) as error:
        raise ValueError("MQTT is off: %s" % (str(error) or type(error).__name__))
    finally:
        library.unload("link.mqtt.setup link.mqtt.settings link.mqtt.announce bms.types bms.fields")


async def provision(app: "App", broker: str, wifi: str = "", user: str = "", **section: "Any") -> str:
    """Store the settings and connect. Passwords are asked for, so that no echo or history has them."""
    for key in section:
        if "pass" in key:
            app.console.forget()
            raise ValueError("leave passwords out: they are asked for")
    _need_radio(app)
    app.need_idle()
    if not (isinstance(wifi, str) and 0 < len(wifi.encode()) <= 32):
        raise ValueError("wifi: must be the network's name, of 1 to 32 bytes")
    if not (isinstance(user, str) and len(user) <= 200):
        raise ValueError("user: must be text of at most 200 characters")
    section["broker"] = broker
    section["remote_start"] = False  # the permission was for the broker of that time
    settings = checked(section)
    ask = app.console.ask_secret
    secrets = {"for": settings["place"], "ssid": wifi, "wifi_password": await ask("Wi-Fi password: ")}
    if user:
        secrets["user"] = user
        secrets["password"] = await ask("Broker password: ")
    if settings["tls"]:
        secrets["ca"] = await _certificate(ask)
    # Without this, lines meant for the prompt could be saved as passwords.
    if await ask("Type yes to save: ") != "yes":
        raise ValueError("nothing was changed")
    app.need_idle()
    _save(app, section, secrets)
    if app.link:
        app.link.close()
    return _connect(app)


async def _certificate(ask: "Any") -> str:
    """The base64 of one pasted PEM certificate."""
    body = ""
    while True:
        line = (await ask("CA certificate, as PEM: ")).strip()
        if line.startswith("-----END"):
            return body
        if not line or len(body) > _MOST_CERTIFICATE:
            raise ValueError("the certificate has no END line within %d bytes" % _MOST_CERTIFICATE)
        if not line.startswith("-----"):
            body += line


def _save(app: "App", section: "dict[str, Any]", secrets: "dict[str, Any] | None" = None) -> None:
    if app.blocked:
        raise ValueError(app.blocked)
    settings = dict(app.settings, mqtt=section)
    try:
        if secrets:
            files.save("secrets", secrets)
        files.save("settings", settings)
    except OSError:
        raise ValueError("the flash is full")
    app.settings["mqtt"] = section


def _connect(app: "App") -> str:
    app.stalling(lambda: attach(app))
    asyncio.create_task(app.link.run())
    return "Connecting as %s. network() shows how that goes." % app.link.settings["id"]


def _need_radio(app: "App") -> None:
    if not app.board["radio"]:
        raise ValueError("the %s board has no radio; record it through its serial port" % app.board["name"])


def _need_provisioned(app: "App") -> "dict[str, Any]":
    _need_radio(app)
    if not isinstance(app.settings.get("mqtt"), dict):
        raise ValueError("this charger has no broker yet; `pulsecharger provision` gives it one")
    return app.settings["mqtt"]


async def remote(app: "App", on: "bool | None" = None) -> str:
    """Allow or forbid starting over MQTT."""
    section = _need_provisioned(app)
    if on is not None:
        if on is not True and on is not False:
            raise ValueError("give True or False")
        section["remote_start"] = False  # forbidding must hold even if the flash is full
        if app.link:
            app.link.commands.renew()
        async with app.quiet():
            _save(app, dict(section, remote_start=on))
        if app.link:
            app.link.commands.renew()
    on = app.settings["mqtt"].get("remote_start") is True
    return "Starting over MQTT is %s. Stopping always works." % ("on" if on else "off")


def network(app: "App", forget: bool = False) -> str:
    """The state of the link. `forget` erases its settings and passwords."""
    if forget:
        app.need_idle()
        if app.link:
            app.link.close()
        files.remove("secrets")
        if app.settings.pop("mqtt", None) is not None:
            app.save_settings()
        return "The network's settings and passwords are erased."
    _need_provisioned(app)
    link = app.link
    if not link:
        app.need_idle()
        return _connect(app)  # most likely this fails again, and says why
    return "%s: %s\n%s, %d records waiting, remote start %s" % (
        link.settings["place"],
        link.state,
        link.base + "#",
        link.backlog.newest - max(link.backlog.delivered, link.backlog.oldest - 1),
        "on" if link.commands.enabled() else "off",
    )
