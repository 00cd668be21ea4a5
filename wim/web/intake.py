"""What stations post."""

import asyncio
import logging

import msgspec
from aiohttp import web

from wim.formats import Photograph, read_body
from wim.formats.files import admit
from wim.web.access import station_of
from wim.web.messages import Fault, Receipt, Refusal
from wim.web.photos import photo_key
from wim.web.site import Site, bytes_of, reply

log = logging.getLogger(__name__)
MAX_BODY_BYTES = 8_000_000
FAULTS_LISTED = 100


async def post_records(site: Site, request: web.Request) -> web.Response:
    """Take a record, a list, JSON lines or virtual weigh station XML, whatever the content type says."""
    own = station_of(site, request)
    data = await bytes_of(request, MAX_BODY_BYTES)
    body = await asyncio.to_thread(read_body, data, site.settings, station=own)
    stations = {record.station for record in body.records} | {photo.station for photo in body.photographs}
    if own is not None and (others := stations - {own}):
        raise Refusal(403, f"this token is for station {own}, not {min(others)}; nothing was taken")

    admit(body, site.roster)
    photographs = []
    for photo in body.photographs:
        if refusal := site.roster.refusal(photo.station):
            body.rejected.append(refusal)
        else:
            photographs.append(photo)
    # Photographs first: if Kafka then fails, sending it all again doubles nothing.
    if photographs:
        await asyncio.to_thread(_keep, site, photographs)
        site.wake()
    if body.records:
        messages = ((record.station, msgspec.json.encode(record)) for record in body.records)
        await site.link.publish(site.link.topics.records, messages)

    receipt = Receipt(len(body.records), len(photographs))
    if body.rejected:
        receipt.rejected = [Fault(bad.place or "body", bad.cause) for bad in body.rejected[:FAULTS_LISTED]]
        receipt.error = f"{receipt.rejected[0].place}: {receipt.rejected[0].cause}"
    return reply(receipt, 400 if body.rejected else 202)


def _keep(site: Site, photographs: list[Photograph]) -> None:
    for photo in photographs:
        when = photo.time.replace(tzinfo=photo.time.tzinfo or site.settings.station(photo.station).zone)
        key = photo_key(photo.station, photo.id, when)
        try:
            site.photos.save(key, photo.image)
        except OSError as error:
            log.error("cannot keep a photograph: %s", error)
            raise Refusal(503, "the photograph cannot be stored; try again", {"Retry-After": "60"}) from None
        site.history.photographed(key)
