"""Serve the page from this process."""

import ipaddress
import os
import socket
import warnings
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from macro.errors import InputError
from mesa_traffic.dashboard.offline import import_solara
from mesa_traffic.dashboard.sources import Source

USUAL_PORT = 8765
App = Callable[[Any, Any, Any], Awaitable[None]]


def serve(source: Source, host: str, port: int | None, ready: Callable[[str], None]) -> None:
    """Serve until interrupted. `ready` gets the address once a browser may open it."""
    scenario = source.read()
    source.measured(scenario)
    import_solara("solara_assets", "uvicorn")
    with _listen(host, port) as listener:
        from mesa_traffic.dashboard import page
        from mesa_traffic.dashboard.limits import check_memory
        from mesa_traffic.dashboard.settings import prepare
        from mesa_traffic.simulation.plan import Plan

        prepared = prepare(scenario)
        page.served = replace(
            source, read=lambda **units: source.read(**units) if units else prepared
        )
        if scenario.record_every:  # Otherwise choosing one has already made these checks.
            (plan := Plan(prepared)).check_traffic()
            check_memory(plan)
        address, port = listener.getsockname()[:2]
        shown = "127.0.0.1" if ipaddress.ip_address(address).is_unspecified else host
        url = f"http://[{shown}]:{port}" if ":" in shown else f"http://{shown}:{port}"
        run_app("mesa_traffic.dashboard", listener, lambda: ready(url))


def run_app(name: str, listener: socket.socket, ready: Callable[[], None]) -> None:
    """Run Solara's server for the module or script `name`, with no use for the internet."""
    import solara.settings
    import uvicorn
    from solara.server import settings

    os.environ["SOLARA_APP"] = name
    settings.main.mode = "production"
    settings.theme.loader, settings.theme.title = "plain", "mesa-traffic"
    settings.kernel.cull_timeout = "30m"  # A tab that vanished without a word still holds a model.
    solara.settings.assets.proxy = True
    solara.settings.assets.cdn = ""  # A script that is not installed is missing, not fetched.
    warnings.filterwarnings("ignore", "Cookies with samesite=none")
    warnings.filterwarnings("ignore", module=r"solara\.|websockets\.", category=DeprecationWarning)
    from solara.server.starlette import app

    config = uvicorn.Config(
        own_pages_only(app, _is_loopback(listener.getsockname()[0])),
        interface="asgi3",
        log_level="error",
        ws_per_message_deflate=False,  # Compressing a frame takes longer than sending it.
        timeout_graceful_shutdown=2,
    )
    # asyncio does this only for sockets of its own. Without it each small frame waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    ready()  # The socket already queues connections.
    uvicorn.Server(config).run(sockets=[listener])


def own_pages_only(app: App, local: bool) -> App:
    """Refuse requests that another web site makes through the user's browser."""

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        headers = {key: value.decode("latin-1") for key, value in scope.get("headers", ())}
        if scope["type"] == "lifespan" or _is_own(
            headers.get(b"host", ""), headers.get(b"origin"), local
        ):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            text = b"This dashboard answers only its own page, at the address that it printed."
            await send({"type": "http.response.body", "body": text})

    return guarded


def _is_own(host: str, origin: str | None, local: bool) -> bool:
    with suppress(ValueError):
        if origin is None or urlsplit(origin).netloc == host:
            return not local or _is_loopback(urlsplit(f"//{host}").hostname or "")
    return False


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _listen(host: str, port: int | None) -> socket.socket:
    """With no port given, the usual one or, if that is taken, any."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if port is None:
        with suppress(OSError, TypeError):
            return socket.create_server((host, USUAL_PORT), family=family)
    try:
        return socket.create_server((host, port or 0), family=family)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(
            f"cannot listen on {host}, port {port or USUAL_PORT}: {cause}. "
            "Give another --port or --host."
        ) from None
