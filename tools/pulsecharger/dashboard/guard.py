"""Who may use the dashboard: a page that it served itself, on this machine or holding the token."""

import hmac
import ipaddress
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

HEADERS = {
    # Plotly styles its drawings inline. Scripts come from our own files only.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def is_loopback(host: str) -> bool:
    """Whether a host name or address can only mean this machine."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def refusal(status: int, reason: str) -> web.Response:
    """An error that the page can show as it is."""
    return web.json_response({"error": reason}, status=status)


def _addressed_to_loopback(request: web.Request) -> bool:
    try:
        return is_loopback(urlsplit("//" + request.headers.get("Host", "")).hostname or "")
    except ValueError:
        return False


def _from_our_page(request: web.Request) -> bool:
    if site := request.headers.get("Sec-Fetch-Site"):
        return site in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is None or origin.partition("://")[2] == request.host


def _cookie_name(request: web.Request) -> str:
    # Cookies ignore ports, and one machine may serve two dashboards.
    return "pulsecharger-" + "".join(filter(str.isalnum, request.host.rpartition(":")[2]))


def guard(token: str | None) -> Middleware:
    """The middleware that enforces it. The page itself holds no data, so only /api/ needs the token."""

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        # Another site can point its own name at 127.0.0.1, but cannot hide that name from us.
        if token is None and not _addressed_to_loopback(request):
            return refusal(403, "open the dashboard as localhost, or start it with a token")
        if not request.path.startswith("/api/"):
            return await handler(request)
        if not _from_our_page(request):
            return refusal(403, "requests from other sites are refused")
        # No browser sends JSON to another site without asking it first, and we never agree.
        if request.method == "POST" and request.content_type != "application/json":
            return refusal(415, "send application/json")
        if token is None:
            return await handler(request)
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        given = bearer or request.cookies.get(_cookie_name(request), "")
        if not (given.isascii() and hmac.compare_digest(given, token)):
            return refusal(401, "this dashboard needs its token")
        response = await handler(request)
        if bearer and not response.prepared:  # links to downloads cannot carry a header
            response.set_cookie(_cookie_name(request), token, httponly=True, samesite="Strict")
        return response

    return check
