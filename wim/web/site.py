"""What the handlers share."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar, get_origin, get_type_hints

import msgspec
from aiohttp import web

from wim.model.roster import Roster
from wim.model.settings import Settings
from wim.stream.stall import Stall
from wim.web.credentials import Credentials
from wim.web.history import History
from wim.web.link import Link
from wim.web.messages import Refusal, StationStatus
from wim.web.photos import Photos
from wim.web.search import Finder
from wim.web.sessions import Attempts, Sessions
from wim.web.traffic import Traffic

T = TypeVar("T")
MAX_JSON_BYTES = 16_384


class Site:
    def __init__(self, settings: Settings, credentials: Credentials, folder: Path, *, exposed: bool) -> None:
        """`exposed`: whether other machines can reach it, directly or through a proxy."""
        self.settings, self.credentials, self.exposed = settings, credentials, exposed
        self.sessions = Sessions(folder / "sessions.json", credentials)
        self.attempts = Attempts()
        self.roster = Roster(settings)
        self.photos = Photos(folder / "photos", settings.web.photo_days, settings.web.photo_megabytes)
        self.history = History(folder / "history.sqlite", settings)
        self.finder = Finder(self.history, self.photos, settings)
        self.traffic = Traffic(settings)
        self.link = Link(settings, self.history, self.traffic, self.wake)
        self.paging = Stall("pager") if settings.crews else None
        self.intake_threads = ThreadPoolExecutor(
            2
        )  # its own, since a locked history can hold up the shared ones
        self.stations: list[StationStatus] = []
        self.closing = False
        # Each of these is done for one request at a time: stops so that one crew wins a truck, the
        # others so that they cannot take every thread.
        self.stopping, self.hashing, self.reporting = asyncio.Lock(), asyncio.Lock(), asyncio.Lock()
        self._viewers: set[asyncio.Event] = set()

    def trouble(self) -> str | None:
        """Why this server is not doing all of its work."""
        if not self.link.connected:
            return "Kafka cannot be reached"
        stages = filter(None, (self.paging, self.link.history.stall))
        return "; ".join(filter(None, (stage.trouble() for stage in stages))) or None

    def wake(self) -> None:
        """Tells every live stream to look for news."""
        for viewer in self._viewers:
            viewer.set()

    @contextmanager
    def viewer(self) -> Iterator[asyncio.Event]:
        self._viewers.add(news := asyncio.Event())
        try:
            yield news
        finally:
            self._viewers.remove(news)


def reply(value: object, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), status=status, content_type="application/json")


def query_of(request: web.Request, kind: type[T]) -> T:
    """A parameter with no value is as good as absent."""
    lists = {name for name, hint in get_type_hints(kind).items() if get_origin(hint) is list}
    given = {name: [*filter(None, request.query.getall(name))] for name in request.query}
    values = {name: texts if name in lists else texts[-1] for name, texts in given.items() if texts}
    try:
        return msgspec.convert(values, kind, strict=False)
    except msgspec.ValidationError as error:
        raise Refusal(400, _plain(error)) from None


async def bytes_of(request: web.Request, most: int) -> bytes:
    """The body, refused unread if its stated length is too great."""
    too_large = Refusal(413, f"the body is over the {most:,} bytes that it may take")
    if (request.content_length or 0) > most:
        raise too_large
    try:
        async with asyncio.timeout(60):
            return await request.clone(client_max_size=most).read()
    except web.HTTPRequestEntityTooLarge:
        raise too_large from None
    except TimeoutError:
        raise Refusal(408, "the body took over a minute to arrive") from None
    except web.RequestPayloadError:
        raise Refusal(400, "the body is cut short, or not encoded as its headers say") from None


async def json_of(request: web.Request, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(await bytes_of(request, MAX_JSON_BYTES), type=kind)
    except (ValueError, RecursionError) as error:
        raise Refusal(400, _plain(error)) from None


def _plain(error: Exception) -> str:
    return str(error).replace("`$.", "`")
