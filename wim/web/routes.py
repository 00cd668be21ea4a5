"""Every route: who may use it, what it takes and what it answers. The server and the OpenAPI file read this."""

from collections.abc import Awaitable, Callable
from typing import Any, Literal

from aiohttp import web
from msgspec import Struct

from wim.model.monthly import Monthly
from wim.model.record import Record
from wim.web.handlers import access, events, intake, pages, violations
from wim.web.messages import (
    Login,
    MonthlyQuery,
    PagedSearch,
    Receipt,
    Search,
    StationsQuery,
    StopRequest,
    Truck,
)
from wim.web.state import ServerState


class Route(Struct):
    """A handler's docstring describes its route. `answers` gives each success a type or a media type."""

    method: Literal["GET", "POST"]
    path: str
    handler: Callable[[ServerState, web.Request], Awaitable[web.StreamResponse]]
    # A "monitor" route holds no personal data, and is open over plain HTTP and under any host name.
    who: Literal["crew", "station", "anyone", "monitor"]
    answers: dict[int, Any]
    refusals: tuple[int, ...] = ()
    query: Any = None
    body: Any = None


_PAGE = {200: "text/html"}
_RECEIPTS = {202: Receipt, 400: Receipt}
_STOP = (400, 404, 409, 413, 503)
ROUTES = (
    Route(
        "POST",
        "/api/records",
        intake.post_records,
        "station",
        _RECEIPTS,
        (413, 503),
        body=Record | list[Record],
    ),
    Route("GET", "/api/events", events.events, "crew", {200: "text/event-stream"}, query=StationsQuery),
    Route("GET", "/api/violations", violations.violations, "crew", {200: list[Truck]}, query=PagedSearch),
    Route("GET", "/api/violations.csv", violations.export, "crew", {200: "text/csv"}, query=Search),
    Route("GET", "/api/trucks/{id}", violations.truck, "crew", {200: Truck}, (404,)),
    Route("GET", "/api/trucks/{id}/photo", violations.photo, "crew", {200: "image/*"}, (404,)),
    Route(
        "POST", "/api/trucks/{id}/stop", violations.post_stop, "crew", {200: Truck}, _STOP, body=StopRequest
    ),
    Route("GET", "/api/monthly", pages.monthly, "crew", {200: list[Monthly]}, query=MonthlyQuery),
    Route("POST", "/api/login", access.log_in, "anyone", {204: None}, (400, 401, 413, 429), body=Login),
    Route("POST", "/api/logout", access.log_out, "anyone", {204: None}),
    Route("GET", "/", pages.crew_page, "crew", _PAGE),
    Route("GET", "/trucks/{id}", pages.crew_page, "crew", _PAGE),
    Route("GET", "/report", pages.report, "crew", _PAGE, (400,)),
    Route("GET", "/login", pages.login_page, "anyone", _PAGE | {303: None}),
    Route("GET", "/static/{file}", pages.static, "anyone", {200: "*/*"}, (404,)),
    Route("GET", "/metrics", pages.metrics, "monitor", {200: "text/plain"}),
    Route("GET", "/healthz", pages.healthz, "monitor", {200: "text/plain"}, (503,)),
)
