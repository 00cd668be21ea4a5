"""The pages, the monthly figures, and what monitoring reads."""

import asyncio
import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from wim.model.errors import WimError
from wim.rules.catalogue import CATALOGUE
from wim.web.handlers.requests import query_of, reply
from wim.web.messages import HttpError, MonthlyQuery
from wim.web.state import ServerState

STATIC = Path(__file__).parent.with_name("static")
# By hand, since Windows may call a script text/plain, and a browser then refuses it.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


async def crew_page(site: ServerState, request: web.Request) -> web.StreamResponse:
    """The crew page."""
    return _file("index.html")


async def login_page(site: ServerState, request: web.Request) -> web.StreamResponse:
    """The login form."""
    if not site.credentials.needs_login:
        raise web.HTTPSeeOther("/")
    return _file("login.html")


async def static(site: ServerState, request: web.Request) -> web.StreamResponse:
    """One of the page's scripts, styles and pictures."""
    if (name := request.match_info["file"]) != "catalogue.js":
        return _file(name)
    labels: dict[str, dict[str, Any]] = {"RULES": CATALOGUE.rules, "READINGS": CATALOGUE.readings}
    lines = (
        f"export const {kind} = {json.dumps({name: entry.label for name, entry in entries.items()})};\n"
        for kind, entries in labels.items()
    )
    return web.Response(
        text="".join(lines), content_type="text/javascript", headers={"Cache-Control": "no-cache"}
    )


async def monthly(site: ServerState, request: web.Request) -> web.Response:
    """Monthly aggregates, by station and month."""
    return reply(await asyncio.to_thread(site.finder.monthly, query_of(request, MonthlyQuery)))


async def report(site: ServerState, request: web.Request) -> web.Response:
    """The monthly report. Takes station, month, shifts, shift_hours and growth, as `wim report` does."""
    async with site.reporting:
        html, policy = await asyncio.to_thread(_report, site, request)
    headers = {"Content-Security-Policy": f"{policy}; frame-ancestors 'none'"}
    return web.Response(text=html, content_type="text/html", headers=headers)


async def metrics(site: ServerState, request: web.Request) -> web.Response:
    """Prometheus metrics of the server and of push alerts."""
    return web.Response(body=generate_latest(), headers={"Content-Type": CONTENT_TYPE_LATEST})


async def healthz(site: ServerState, request: web.Request) -> web.Response:
    """Whether Kafka can be reached, and the pager and the history are making progress."""
    if trouble := site.trouble():
        raise HttpError(503, trouble)
    return web.Response(text="ok\n")


def _file(name: str) -> web.StreamResponse:
    for file in STATIC.iterdir():
        if file.name == name and file.suffix in _TYPES:
            kind = f"{_TYPES[file.suffix]}; charset=utf-8"
            return web.FileResponse(file, headers={"Content-Type": kind, "Cache-Control": "no-cache"})
    raise web.HTTPNotFound


def _report(site: ServerState, request: web.Request) -> tuple[str, str]:
    from wim.reports import page  # brings in pandas
    from wim.reports.figures import Figures
    from wim.reports.options import ReportOptions

    finder = site.finder
    try:
        choice = ReportOptions.from_query(request.query.items())
        figures = Figures(finder.monthly(MonthlyQuery()), finder.stops(), finder.health(), datetime.now(UTC))
        return page.render(figures, site.settings, choice, served=True), page.POLICY
    except WimError as error:
        raise HttpError(400, str(error)) from None
